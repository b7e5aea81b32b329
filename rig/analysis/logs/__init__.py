"""Finds steps, onset, sensor faults and excursions in a log, from its readings alone."""
