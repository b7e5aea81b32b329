"""What an operator runs: the procedures, and the shipped rig files and plans."""

from pathlib import Path

from procedures.boiling_curve import boiling_curve, boiling_curve_up_and_down
from procedures.degassing import degassing
from procedures.interlock_check import interlock_check
from procedures.manual_hold import manual_hold

LIBRARY = Path(__file__).parent
PROCEDURES = {
    each.__name__.replace("_", "-"): each
    for each in (boiling_curve, boiling_curve_up_and_down, degassing, interlock_check, manual_hold)
}
