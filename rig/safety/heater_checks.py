"""Whether each heater takes the power that it should, and each supply says that it is well."""

import math
from collections.abc import Callable, Mapping

from drivers import SupplyState
from rig.acquisition.derived import mean_power_s
from rig.config.heaters import Heater
from rig.config.loading import Setup
from rig.config.rig_file import Rig
from rig.detection.detected import Detected
from rig.detection.outliers import pulse_W
from rig.detection.sensors import LONGEST_DROP_OUT_S
from rig.safety.analog_supply import AnalogSupply
from rig.safety.concerns import Concern
from rig.safety.interlock import Trip
from rig.safety.limits import LOW_CUT_S, unread
from rig.safety.off_evidence import powers_by_meter

POWER_FLOOR_SHARE = 0.02
"""Under this share of a heater's rating, its meters are not trusted."""
LOST_SHARE = 0.25
"""A wall whose meters all fall under this share of its power has lost it, as in a mains dip."""
LOST_FOR_S = 0.2
"""It is cut after this long, so that its power comes back through the gate."""
OVER_RATING_TIMES = 1.05
"""A heater that is set by hand to this many times its rating is cut."""

_WORKING = {  # or any state below it
    "voltage": float(SupplyState.CONSTANT_VOLTAGE),
    "current": float(SupplyState.CONSTANT_CURRENT),
}


def power_floor_W(rig: Rig, heater: Heater) -> float:
    """Return how far a heater's measured power may be off, beyond `power_tolerance`."""
    return POWER_FLOOR_SHARE * heater.max_power + pulse_W(rig, heater)


class HeaterChecks:
    def __init__(self, setup: Setup, warn_once: Callable[[int, str], None]) -> None:
        rig, limits = setup.rig, setup.limits
        self._tolerance, self._period_s = limits.power_tolerance, 1 / rig.sample_rate
        self._warn_once = warn_once
        self._analog = [
            AnalogSupply(setup, name)
            for name, wall in rig.walls.items()
            if wall.output and rig.outputs[wall.output].kind == "analog"
        ]
        self._metered = [
            (
                name,
                power_floor_W(rig, h),
                limits.power_delay + mean_power_s(h) * rig.is_switched(h),
            )
            for name, h in rig.heaters.items()
            if h.is_metered
        ]
        self._setup = setup
        # The power that each wall was last seen to take as asked. A relay's pulses would hide it.
        self._taken_W = {n: 0.0 for n, wall in rig.walls.items() if not rig.is_switched(wall)}
        self._by_hand = [(n, h.max_power) for n, h in rig.heaters.items() if h.by_hand]
        self._supplies = [
            (name, rig.column[state], _WORKING[heater.control])
            for name, heater in rig.heaters.items()
            if (state := f"{name}_supply_state") in rig.column
        ]
        self._unanswered: set[str] = set()  # supplies that fell silent while they were on

    @property
    def unconfirmed_supplies(self) -> list[str]:
        return [supply.name for supply in self._analog if supply.unconfirmed]

    def check(self, seen: Detected, demand: Mapping[str, float]) -> list[Concern]:
        powers, found = seen.power_W, []
        for supply in self._analog:
            name = supply.name
            if stuck := supply.check(seen.time, powers[name], demand[name], seen.hottest_possible):
                found.append(Concern(f"stuck {name}", stuck))
        for name, rating in self._by_hand:
            if powers[name] > OVER_RATING_TIMES * rating:
                message = f"{name} takes {powers[name]:.4g} W, over its max_power of {rating:g} W"
                trip = Trip("power-mismatch", message)
                found.append(Concern(f"rating {name}", trip, LOW_CUT_S, LOW_CUT_S + self._period_s))
        for name, column, working in self._supplies:
            if not seen.raw[column] <= working:
                found += self._supply(name, column, seen.raw[column], demand[name])
            elif self._unanswered:
                self._unanswered.discard(name)
        for name, floor, delay_s in self._metered:
            power, wanted = powers[name], demand[name]
            if not abs(power - wanted) <= self._tolerance * wanted + floor:
                found += _wrong_power(name, power, wanted, delay_s)
                found += self._lost_power(name, seen, wanted)
            elif name in self._taken_W:
                self._taken_W[name] = power if power > floor else 0.0
        return found

    def _lost_power(self, name: str, seen: Detected, wanted: float) -> list[Concern]:
        if name not in self._taken_W:
            return []
        self._taken_W[name] = min(self._taken_W[name], wanted)
        least_W = LOST_SHARE * self._taken_W[name]
        powers = powers_by_meter(self._setup, name, seen.values)
        if not (least_W and all(power < least_W for power in powers)):
            return []
        trip = Trip("power-mismatch", f"{name} has lost its power")
        after_s = LOST_FOR_S if len(powers) > 1 else LONGEST_DROP_OUT_S  # one meter may drop out
        return [Concern(f"lost {name}", trip, after_s, math.inf)]

    def _supply(self, name: str, column: int, state: float, wanted: float) -> list[Concern]:
        if state == SupplyState.FAULT:
            message = f"the supply of {name} reports a fault; see its panel"
            return [Concern(f"supply {name}", Trip("supply-fault", message))]
        if state == SupplyState.CONSTANT_CURRENT:
            self._warn_once(column, "shows the supply at its current limit")
        elif wanted or name in self._unanswered:
            self._unanswered.add(name)
            trip = Trip("supply-fault", f"the supply of {name} does not answer")
            return [unread(f"supply {name}", trip, self._period_s)]
        return []


def _wrong_power(name: str, power: float, wanted: float, delay_s: float) -> list[Concern]:
    """Return the concern about a wrong power.

    Too much is timed apart from too little, since a heater has too much just after a cut.
    """
    key = f"{'over' if power > wanted else 'under'} {name}"
    if math.isnan(power):
        message = f"the power of {name} is not being read"
    else:
        message = f"{name} takes {power:.4g} W but is set to {wanted:.4g} W"
    if wanted:
        return [Concern(key, Trip("power-mismatch", message), delay_s, delay_s)]
    message = f"{name} takes {power:.4g} W though it is off; CHECK ITS SUPPLY BY HAND"
    trip = Trip("heater-not-off", message)
    return [] if math.isnan(power) else [Concern(key, trip, delay_s, delay_s)]
