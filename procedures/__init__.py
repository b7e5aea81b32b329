"""What an operator runs: the procedures, and the shipped rig files and plans."""

from pathlib import Path

from procedures.boiling_curve import boiling_curve, boiling_curve_up_and_down
from procedures.degassing import degassing
from procedures.energy_balance import energy_balance
from procedures.heat_loss import heat_loss
from procedures.interlock_check import interlock_check
from procedures.manual_hold import manual_hold
from procedures.thermocouple_offsets import thermocouple_offsets

LIBRARY = Path(__file__).parent
PROCEDURES = {
    each.__name__.replace("_", "-"): each
    for each in (
        boiling_curve,
        boiling_curve_up_and_down,
        degassing,
        energy_balance,
        heat_loss,
        interlock_check,
        manual_hold,
        thermocouple_offsets,
    )
}
