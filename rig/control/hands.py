"""What the operator sets by hand. The program says what to aim at and watches the readings, and
it sounds the alarm for a heater that it cannot cut."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER
from rig.control.criteria import tolerances
from rig.control.logbook import Logbook
from rig.control.loops import Targets
from rig.control.walls import WallHeaters
from rig.detection.detected import Detected
from rig.reduction.gauges import Gauges
from rig.safety.interlock import Interlock
from rig.safety.monitor import POWER_FLOOR
from rig.units import show

_ROLES = {"flow": "flow", "pressure": "inlet_pressure", "temperature": "inlet_temperature"}
_SMOOTHED_S = 4.0
_ASK_AGAIN_S = 10.0  # of being off target
_JUST_ON_W = 1e-3


class Knob:
    """The level that a heater has been left at, as its meters show it."""

    def __init__(self, rating: float) -> None:
        self._rating = rating
        self._recent: deque[float] = deque(maxlen=9)
        self._jitter = 0.0
        self.power = 0.0

    def update(self, measured: float) -> None:
        if math.isnan(measured):
            return
        recent, least = self._recent, 0.004 * max(self.power, 0.1 * self._rating)
        change = abs(measured - recent[-1]) if recent else 0.0
        self._jitter += 0.02 * (min(change, 3 * self._jitter + least) - self._jitter)
        recent.append(measured)
        level = median(recent)
        if level < POWER_FLOOR / 4 * self._rating:
            self.power = 0.0
        elif abs(level - self.power) > max(least, 2 * self._jitter):
            self.power = level


class Hands:
    def __init__(
        self, setup: Setup, gauges: Gauges, interlock: Interlock, logbook: Logbook
    ) -> None:
        self._setup, self._gauges, self._interlock, self._logbook = (
            setup,
            gauges,
            interlock,
            logbook,
        )
        heaters = {name: each for name, each in setup.rig.heaters.items() if each.by_hand}
        self.knobs = {name: Knob(h.max_power) for name, h in heaters.items() if h.is_metered}
        self._uncuttable = [name for name, heater in heaters.items() if heater.is_uncuttable]
        self.are_needed = bool(heaters or setup.rig.held_by_hand)
        self._smoothed: dict[str, float] = {}
        self._on_target_at: dict[str, float] = {}
        self._time, self._said_to_be_off = 0.0, False
        self._alarmed: list[str] = []
        self.tasks: dict[str, str] = {}  # by heater or loop; replaced, so other threads may read it
        self.alarm: str | None = None

    def ask(self, key: str, value: float, text: str) -> None:
        self.tasks = self.tasks | {key: text}
        self._logbook.log("by-hand", text, key=key, value=value)

    def done(self, key: str) -> None:
        if key in self.tasks:
            self.tasks = {each: text for each, text in self.tasks.items() if each != key}

    def words(self, heater: str) -> str:
        words = self._setup.rig.heaters[heater].by_hand
        return words if isinstance(words, str) else f"Set the supply of {heater}"

    def ask_off(self) -> None:
        """For an uncuttable preheater, when there is no cause for alarm."""
        if PREHEATER in self._uncuttable:
            self._logbook.log("by-hand", f"{self.words(PREHEATER)} to zero", key=PREHEATER, value=0)

    @property
    def still_on(self) -> list[str]:
        """Uncuttable heaters that are on, or may be."""
        return [
            name
            for name in self._uncuttable
            if (self.knobs[name].power if name in self.knobs else not self._said_to_be_off)
        ]

    @property
    def alarm_awaits_answer(self) -> bool:
        """No meter can show that it has been heeded."""
        return any(name not in self.knobs for name in self._alarmed)

    def confirm_off(self) -> None:
        self._said_to_be_off = True
        self._sound_alarm()

    def update(self, seen: Detected, targets: Targets | None, preheating: bool) -> None:
        """At every control tick. With no `targets`, nothing is to be held."""
        for name, knob in self.knobs.items():
            knob.update(seen.power_W[name])
            self._interlock.follow(name, knob.power)
        self._sound_alarm()
        elapsed, self._time = seen.time - self._time, seen.time
        for key, words in self._setup.rig.held_by_hand.items():
            if targets and (preheating or key != "temperature"):
                self._hold(key, words, seen, targets, elapsed)
            else:
                self.done(key)
                self._on_target_at.pop(key, None)

    def _sound_alarm(self) -> None:
        interlock = self._interlock
        alarmed = [
            name
            for name in self.still_on
            if name not in interlock.allowed_by_hand
            and (name != PREHEATER or interlock.trips or name in self._alarmed)
        ]
        for name in alarmed:
            if name not in self._alarmed:
                self._logbook.log("alarm", _turn_off([name]), key=name, value=0.0)
        if self._alarmed and not alarmed:
            self._logbook.log("notice", "the alarm is over")
        self._alarmed, self.alarm = alarmed, _turn_off(alarmed) if alarmed else None

    def _hold(
        self, key: str, words: str | bool, seen: Detected, targets: Targets, elapsed: float
    ) -> None:
        if not math.isnan(value := self._gauges.sensor(seen.values, _ROLES[key])):
            before = self._smoothed.get(key, value)
            self._smoothed[key] = value + (before - value) * math.exp(-elapsed / _SMOOTHED_S)
        target, allowed = getattr(targets, key), getattr(tolerances(self._setup, targets), key)
        is_new = key not in self._on_target_at
        if not is_new and abs(self._smoothed.get(key, math.nan) - target) <= allowed:
            self._on_target_at[key] = seen.time
            self.done(key)
        elif is_new or (
            key not in self.tasks and seen.time > self._on_target_at[key] + _ASK_AGAIN_S
        ):
            self._on_target_at[key] = seen.time
            self.ask(key, target, self._instruction(key, words, targets))

    def _instruction(self, key: str, words: str | bool, targets: Targets) -> str:
        wanted, is_pool = self._setup.conditions, self._setup.rig.geometry.is_pool
        what = key if key != "temperature" else "bath" if is_pool else "inlet"
        value = show(getattr(targets, key), "mass flow" if key == "flow" else key)
        if key == "flow":
            volume = targets.flow / wanted.fluid.at_temperature(targets.temperature).rho_f
            value += f" ({show(volume, 'volume flow', 3)})"
        if isinstance(words, str):
            return f"{words} until the {what} is at {value}"
        return f"Bring the {what} to {value}"


def _turn_off(heaters: Sequence[str]) -> str:
    return f"TURN OFF {' AND '.join(heaters)} NOW: the program cannot"


class HandSetWall(WallHeaters):
    """A step is whatever level the operator leaves the heater at, near the one asked for or not."""

    def __init__(self, setup: Setup, gauges: Gauges, interlock: Interlock, hands: Hands) -> None:
        super().__init__(setup, gauges, interlock)
        self._name, self._hands = setup.heated_walls[0], hands
        self._knob = hands.knobs[self._name]
        self._asked_W = self._from_W = 0.0

    @property
    def awaited_hand(self) -> str | None:
        return self._hands.tasks.get(self._name)

    @property
    def short_of_level(self) -> str | None:
        return self.awaited_hand

    def restore(self, time: float) -> None:
        self.since = time
        self._apply(self.wanted, time)

    def forget(self) -> None:
        super().forget()
        self._hands.done(self._name)

    def update(self, time: float, values: Sequence[float]) -> None:
        if not self.applied:
            return
        if (power := max(self._knob.power, _JUST_ON_W)) != self.applied:
            self.applied, self.peak, self.since = power, max(power, self.peak), time
        way = self._asked_W - self._from_W
        is_near = abs(power - self._asked_W) < 0.01 * self._asked_W
        if is_near or (power - self._from_W) * way > 0.3 * way**2:
            self._hands.done(self._name)

    def _apply(self, power: float, time: float) -> None:
        name, self._asked_W, self._from_W = self._name, power, self._knob.power
        if power > 0:
            self.applied = max(self._knob.power, _JUST_ON_W)  # so that the cut-off is in force
            self.peak = max(self.applied, self.peak)
            self._interlock.heat(name, 0.0, power)
            text = f"{self._hands.words(name)} until {name} takes {show(power, 'power', 3)}"
            self._hands.ask(name, power, text)
        else:
            self.applied = 0.0
            self._hands.done(name)
            self._interlock.heater_off(name)
