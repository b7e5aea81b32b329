"""Steps and a verdict from samples of a rig that this program does not drive."""
