"""What an operator runs: the procedures, and the shipped rig files and plans.

Its modules import one another relatively, so that it can stand beside a lab's own `procedures`.
"""

from pathlib import Path
from pkgutil import extend_path

from .boiling_curve import boiling_curve, boiling_curve_up_and_down
from .degassing import degassing
from .energy_balance import energy_balance
from .flow_reduction import flow_reduction
from .heat_loss import heat_loss
from .interlock_check import interlock_check
from .manual_hold import manual_hold
from .one_power import one_power
from .pressure_drop_curve import pressure_drop_curve
from .sensor_calibration import sensor_calibration
from .thermocouple_offsets import thermocouple_offsets
from .timed_program import timed_program
from .tune_loops import tune_loops

__path__ = extend_path(__path__, __name__)  # a lab's plain folder of this name stays importable
LIBRARY = Path(__file__).parent
PROCEDURES = {
    each.__name__.replace("_", "-"): each
    for each in (
        boiling_curve,
        boiling_curve_up_and_down,
        degassing,
        energy_balance,
        flow_reduction,
        heat_loss,
        interlock_check,
        manual_hold,
        one_power,
        pressure_drop_curve,
        sensor_calibration,
        thermocouple_offsets,
        timed_program,
        tune_loops,
    )
}
