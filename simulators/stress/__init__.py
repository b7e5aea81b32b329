"""`rig stress`: simulated runs with random faults, each judged by what truly happened."""
