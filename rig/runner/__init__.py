"""Runs the control core against instruments, a simulator or a recording."""
