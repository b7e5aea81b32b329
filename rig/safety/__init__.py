"""Limits, trips and the guardian. Every command passes through here."""
