"""Getting a rig ready: its first files, what a plan would do, and the instruments' health."""
