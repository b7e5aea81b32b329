"""Figures, HTML reports and exports, all made from run files."""
