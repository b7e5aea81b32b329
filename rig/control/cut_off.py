"""Takes the walls' power away when they are hot or in doubt, and says what came of it."""

import math
from collections.abc import Callable
from typing import NamedTuple

from rig.config.loading import Setup
from rig.control.interruption import Finding, Interruptions
from rig.control.walls import WallHeaters
from rig.detection.endings import ChfEnding
from rig.detection.sensors import JUMPED
from rig.reduction.steps import Step
from rig.safety.interlock import Interlock, Trip
from rig.safety.monitor import Monitor
from rig.units import show


class AtCutOff(NamedTuple):
    """What was so as the power was cut. It may be judged some seconds later."""

    step: Step
    ending: ChfEnding
    objections: list[Trip]


class Reached(NamedTuple):
    """A wall has truly reached the cut-off, or met the plan's own rule for CHF."""

    cut: AtCutOff
    sign: str
    column: int
    wall_K: float
    jumped: bool = False


class Interrupted(NamedTuple):
    """An interruption has begun, or has ended with nothing amiss."""

    message: str
    redo: bool = False


class CutOff:
    def __init__(
        self,
        setup: Setup,
        monitor: Monitor,
        interlock: Interlock,
        walls: WallHeaters,
        interruptions: Interruptions | None,
        describe: Callable[[], AtCutOff],
    ) -> None:
        """With no `interruptions`, only readings that are believed cut the power."""
        self._setup, self._monitor, self._interlock, self._walls = setup, monitor, interlock, walls
        self._sensors, self._interruptions = monitor.thermometers, interruptions
        self._describe = describe
        self._in_doubt: AtCutOff | None = None
        self.limit = setup.limits.cutoff  # lower only for a trial
        self.hurry: Callable[[], None] = lambda: None  # lets commands out before slower work

    @property
    def is_judging(self) -> bool:
        return bool(self._interruptions and self._interruptions.reason)

    @property
    def unjudged_trip(self) -> Trip | None:
        """What the readings that are being judged would be, if they are true."""
        return self._interruptions.trip if self._interruptions and self.is_judging else None

    def stop_judging(self) -> None:
        if self._interruptions:
            self._interruptions.reason = None

    def check(
        self, time: float, values: list[float], due: bool, tripping: bool
    ) -> list[Reached | Interrupted | Trip]:
        """For every sample; `due` at a control tick. The power is off by the time it returns."""
        hottest, heating = self._monitor.hottest_wall, self._walls.applied > 0
        if heating and (hottest >= self.limit or (due and self._sign_by_rule())):
            sign = _reached(hottest) if hottest >= self.limit else self._sign_by_rule()
            return [Reached(self._cut_power(), sign, self._hottest_column(values), hottest)]
        if not (interruptions := self._interruptions) or self._interlock.trips:
            return []
        found: list[Reached | Interrupted | Trip] = []
        if not interruptions.reason and (doubt := self._doubt(heating, due and not tripping)):
            interruptions.begin(time, doubt, self._walls.applied)
            self._in_doubt = self._cut_power() if heating else None
            self._walls.lower_to(0.0, time)
            found.append(Interrupted(f"{doubt}: the power is cut while that is judged"))
        if interruptions.reason:
            was_past_trip, finding = interruptions.trip, interruptions.judge(time)
            if interruptions.trip and not was_past_trip:
                self._interlock.all_heaters_off()
            found += self._outcome(interruptions, finding, values) if finding else []
        return found

    def _sign_by_rule(self) -> str:
        return next((each.chf for each in self._sensors.balances.values() if each.chf), "")

    def _hottest_column(self, values: list[float]) -> int:
        read = self._sensors.for_limits(values)
        known = (column for column in self._sensors.wall_columns if not math.isnan(read[column]))
        return max(known, key=read.__getitem__, default=self._sensors.wall_columns[0])

    def _cut_power(self) -> AtCutOff:
        for wall in self._setup.heated_walls:
            self._interlock.heater_off(wall)
        self.hurry()
        return self._describe()

    def _doubt(self, heating: bool, due: bool) -> str | None:
        for hot in self._monitor.hot_readings:
            if heating or hot.trip:
                name, value = self._sensors.names[hot.column], show(hot.value, "temperature")
                return f"{name} reads {value} and {hot.why}"
        if not (heating and due):
            return None
        return next(filter(None, map(self._sensors.why_unseen, self._sensors.balances)), None)

    def _outcome(
        self, interruptions: Interruptions, finding: Finding, values: list[float]
    ) -> list[Reached | Interrupted | Trip]:
        if finding.verdict == "redo":
            return [Interrupted(finding.message, redo=True)]
        found: list[Reached | Interrupted | Trip] = []
        hot, believed = interruptions.hottest_wall, self._monitor.hottest_wall
        column, value = hot[:2] if hot else (self._hottest_column(values), believed)
        if finding.verdict == "hot" and value >= self.limit and self._in_doubt:
            jumped = bool(hot and hot.why == JUMPED)
            found.append(Reached(self._in_doubt, _reached(value), column, value, jumped))
        return [*found, finding.trip] if finding.trip else found


def _reached(wall: float) -> str:
    return f"reached {show(wall, 'temperature')}"
