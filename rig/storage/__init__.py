"""Run files, and readers for the tables that people hand us."""
