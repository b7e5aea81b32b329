"""Simulated plants, and instruments that speak their real protocols."""
