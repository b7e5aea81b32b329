"""Run files: writing, reading and recovering them."""
