"""Fluids and CHF models: pure functions in SI units."""
