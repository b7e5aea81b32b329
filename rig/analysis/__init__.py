"""Reduction, plots and reports, all made from run files."""
