"""Rig files and plans: TOML with units in, validated SI out."""
