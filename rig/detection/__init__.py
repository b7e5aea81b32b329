"""Steady state, dry-out and failed sensors, for live runs and imported logs alike."""
