"""What an operator runs: procedures, and the shipped rig files and plans."""

from pathlib import Path

from procedures.boiling_curve import boiling_curve

LIBRARY = Path(__file__).parent
PROCEDURES = {"boiling-curve": boiling_curve}
