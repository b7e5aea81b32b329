"""From instruments to scaled samples, and from commands to instruments."""
