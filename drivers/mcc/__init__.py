"""Measurement Computing's boards."""
