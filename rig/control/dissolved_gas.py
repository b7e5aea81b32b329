"""Holds a closed, boiling pool's pressure against saturation at its temperature."""

import math

from rig.config.loading import Setup
from rig.control.logbook import Logbook
from rig.detection.history import History
from rig.physics.fluids import PropertyError
from rig.reduction.averages import medians
from rig.reduction.gauges import Gauges, is_saturated
from rig.units import show

AGREES_WITHIN_SHARE = 0.02
"""The two pressures agree within this share, or within their sensors' uncertainty if more."""
NEAR_SATURATION_SHARE = 0.5
"""A bath whose vapour pressure is under this share of the measured pressure is only cold."""
STILL_K = 0.1
"""A bath that moves by less than this in `LOOK_EVERY_S` has come as near to boiling as it will."""
LOOK_EVERY_S = 60.0
"""While a rig conditions, its bath is looked at this often."""


class GasWatch:
    def __init__(self, setup: Setup, gauges: Gauges, history: History, logbook: Logbook) -> None:
        self._setup, self._gauges, self._history, self._logbook = setup, gauges, history, logbook
        rig = setup.rig
        is_closed = rig.geometry.is_pool and rig.sensors.inlet_pressure
        self.due_at = LOOK_EVERY_S if is_closed and is_saturated(setup.conditions) else math.inf

    def look(self, is_steady: bool) -> None:
        """Warn once of a disagreement, if the bath `is_steady` or has stopped warming."""
        setup, gauges, time = self._setup, self._gauges, self._logbook.time
        if self.due_at == math.inf:
            return
        values = medians(self._history.after(time - setup.plan.steady.window)[1]).tolist()
        times, rows = self._history.after(time - LOOK_EVERY_S - setup.plan.steady.window)
        earlier = medians(rows[times <= times[0] + setup.plan.steady.window]).tolist()
        bath_K = gauges.sensor(values, "inlet_temperature")
        warmed_K = bath_K - gauges.sensor(earlier, "inlet_temperature")
        self.due_at, pressure = time + LOOK_EVERY_S, gauges.pressure(values)
        if not (is_steady or abs(warmed_K) < STILL_K):
            return
        to_come_K = warmed_K if warmed_K > 0 else 0.0  # it may warm by as much again
        sensors, fluid = setup.rig.sensors, setup.conditions.fluid
        columns = setup.rig.columns(sensors.inlet_temperature, sensors.inlet_pressure)
        of_bath, of_gauge = (
            u if u >= 0 else 0.0 for u in gauges.uncertainties(values, columns).values()
        )
        try:
            vapour, highest, at_last = (
                fluid.at_temperature(bath_K + more).pressure for more in (0, of_bath, to_come_K)
            )
        except PropertyError:
            return
        allowed = max(AGREES_WITHIN_SHARE * pressure, math.hypot(highest - vapour, of_gauge))
        agrees = vapour - allowed <= pressure <= at_last + allowed
        if vapour > NEAR_SATURATION_SHARE * pressure and not agrees:
            self.due_at = math.inf
            remedy = "degas the liquid, see that it boils, and " * (pressure > vapour)
            self._logbook.warn(
                f"the pressure is {show(pressure, 'pressure')}, but saturation at the bath's "
                f"{show(bath_K, 'temperature')} is {show(vapour, 'pressure')}; {remedy}"
                "check both sensors"
            )
