"""Reads instruments into scaled samples, and sends commands to instruments."""
