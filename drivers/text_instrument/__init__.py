"""An instrument that is described wholly in the rig file."""
