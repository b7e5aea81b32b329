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
from rig.detection.detected import Detected
from rig.reduction.gauges import Gauges
from rig.safety.interlock import Interlock
from rig.safety.off_evidence import METER_OFF_SHARE, OffEvidence, powers_by_meter
from rig.units import show

_ROLES = {"flow": "flow", "pressure": "inlet_pressure", "temperature": "inlet_temperature"}
_SMOOTHED_S = 4.0
_ASK_AGAIN_S = 10.0  # of being off target
_KNOB_MEDIAN_S, _TICKS_A_SECOND = 0.9, 10.0
_DEAD_METER = 3.0  # one meter shows this many times the power that the two show together


class Knob:
    """The level that a heater has been left at, as its meters show it."""

    def __init__(self, rating: float, rate_hz: float) -> None:
        self._rating = rating
        self._recent: deque[float] = deque(maxlen=max(round(_KNOB_MEDIAN_S * rate_hz), 3))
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
        if level < METER_OFF_SHARE * self._rating:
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
        rate_hz = min(setup.rig.sample_rate, _TICKS_A_SECOND)
        self.knobs = {n: Knob(h.max_power, rate_hz) for n, h in heaters.items() if h.is_metered}
        self._uncuttable = {n: OffEvidence(setup, n) for n, h in heaters.items() if h.is_uncuttable}
        self.are_needed = bool(heaters or setup.rig.held_by_hand)
        self._smoothed: dict[str, float] = {}
        self._on_target_at: dict[str, float] = {}
        self._time, self._is_ending, self._zero_of = 0.0, False, ""
        self._alarmed: list[str] = []
        self.tasks: dict[str, str] = {}  # by heater or loop; replaced, so other threads may read it
        self.moving_within: dict[str, float] = {}  # how near a set-point that is moved must come
        self.alarm: str | None = None
        self.question: str | None = None  # that the operator must confirm before a wall is heated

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
        """Ask for an uncuttable preheater to be turned off, when there is no cause for alarm."""
        if PREHEATER in self._uncuttable:
            self._logbook.log("by-hand", f"{self.words(PREHEATER)} to zero", key=PREHEATER, value=0)

    def ask_for_zero(self, wall: str) -> None:
        """Its meters read nothing until its relay closes, so only the operator can tell."""
        if not (self.question or self._interlock.may_close_on(wall)):
            self.question, self._zero_of = f"{self.words(wall)} to zero", wall
            self._logbook.log("prompt", self.question, key=wall, value=0.0)

    def confirm_zero(self) -> None:
        self.question = None
        self._interlock.confirm_zero(self._zero_of)

    def drop_question(self) -> None:
        self.question = None

    def alarm_for_all(self) -> None:
        """The last case is ending, so a preheater that is still on is a cause for alarm too."""
        self._is_ending = True
        self._sound_alarm()

    @property
    def still_on(self) -> list[str]:
        """Uncuttable heaters that are on, or may be."""
        return [name for name, evidence in self._uncuttable.items() if not evidence.is_off]

    @property
    def alarm_awaits_answer(self) -> bool:
        """Whether no meter can show that the alarm has been heeded."""
        return any(self._uncuttable[name].needs_a_word for name in self._alarmed)

    def confirm_off(self) -> None:
        for name in self._alarmed:
            self._uncuttable[name].confirm()
        self._sound_alarm()

    def update(self, seen: Detected, targets: Targets | None, preheating: bool) -> None:
        """Call it at every control tick. With no `targets`, nothing is to be held."""
        for name, knob in self.knobs.items():
            power = seen.power_W[name]
            alone = max(
                (p for p in powers_by_meter(self._setup, name, seen.values) if p == p), default=0
            )
            knob.update(power if _DEAD_METER * power >= alone or not alone else alone)
            self._interlock.follow(name, knob.power)
            is_stuck = "heater-not-off" in self._interlock.trips and knob.power > 0
            if is_stuck and name not in self._uncuttable:  # its relay has welded
                self._uncuttable[name] = OffEvidence(self._setup, name)
        for name, evidence in self._uncuttable.items():
            evidence.follow(seen, name in self._interlock.allowed_by_hand)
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
            and (name != PREHEATER or interlock.trips or self._is_ending or name in self._alarmed)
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
        allowed = min(allowed, self.moving_within.get(key, math.inf))
        if not is_new and abs(self._smoothed.get(key, math.nan) - target) <= allowed:
            self._on_target_at[key] = seen.time
            self.done(key)
        elif is_new or (
            key not in self.tasks and seen.time > self._on_target_at[key] + _ASK_AGAIN_S
        ):
            self._on_target_at[key] = seen.time
            self.ask(key, target, self._instruction(key, words, targets))

    def hold_within(self, tolerances: dict[str, float]) -> None:
        """Tighten the tolerances of the set-points that are being moved, and of no others."""
        self.moving_within = tolerances

    def ask_to_hold(self, key: str, targets: Targets) -> None:
        """Ask for a new target, however near to the last it is."""
        words = self._setup.rig.held_by_hand[key]
        self.ask(key, getattr(targets, key), self._instruction(key, words, targets))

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
