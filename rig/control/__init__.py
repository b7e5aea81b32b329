"""The control core: samples in, commands and events out. No clock and no I/O."""
