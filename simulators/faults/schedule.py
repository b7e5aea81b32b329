"""Reads `--fault KIND:TARGET=SIZE@SECONDS+DURATION`, and sets each fault off at its time."""

import math
from bisect import insort
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from rig.config.rig_file import Rig
from rig.errors import InputError, suggest
from simulators.faults.kinds import KINDS
from simulators.faults.named import FAULTS, HOST_FAULTS
from simulators.world import World


class Strike(NamedTuple):
    """One fault at one time. A named fault has no target, size or duration."""

    name: str
    target: str
    at_s: float
    size: float | None = None
    lasts_s: float | None = None

    @property
    def label(self) -> str:
        return f"{self.name}:{self.target}" if self.target else self.name

    def __str__(self) -> str:
        size = "" if self.size is None else f"={self.size:.10g}"
        duration = "" if self.lasts_s is None else f"+{self.lasts_s:.10g}"
        return f"{self.label}{size}@{self.at_s:.10g}{duration}"


def _number(text: str, problem: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise ValueError(problem)
    return value


def _check_target(rig: Rig, name: str, target: str) -> None:
    targets = KINDS[name].targets(rig)
    if not targets:
        raise ValueError(f"{rig.name} has no such part; choose another")
    if targets == [""] and target:
        raise ValueError(f"{name} takes no target; write it like {name}@300")
    if not target and targets != [""]:
        raise ValueError(f"name its target, like {name}:{targets[0]}@300")
    if target not in targets:
        raise ValueError(f"{name} cannot strike {target!r}; {suggest(target, targets)}")


def parse_fault(text: str, rig: Rig) -> Strike:
    """Parse a fault. Raise `InputError` if it is mistyped, or if this rig cannot have it."""
    what, _, when = text.partition("@")
    label, sized, size = what.partition("=")
    name, _, target = (part.strip() for part in label.partition(":"))
    start, timed, duration = when.replace("e+", "e").partition("+")
    try:
        if name in KINDS:
            _check_target(rig, name, target)
        elif name not in FAULTS:
            raise ValueError(f"unknown fault; {suggest(name, [*FAULTS, *KINDS])}")
        elif not FAULTS[name].needs(rig):
            raise ValueError(f"{rig.name} has no such part; choose another")
        elif target or sized or timed:
            raise ValueError(f"{name} takes no target, size or duration; write it like {name}@300")
        how_long = f"say for how many seconds, like {label}@300+2"
        return Strike(
            name,
            target,
            _number(start.removesuffix("s"), f"say when, in seconds, like {label}@300"),
            _number(size, f"give a plain number as its size, like {label}=8@300")
            if sized
            else None,
            _number(duration.removesuffix("s"), how_long) if timed else None,
        )
    except ValueError as problem:
        raise InputError(f"--fault {text}: {problem}") from None


class Schedule:
    """Looks for faults that are due after every step of the plant."""

    def __init__(self, world: World, faults: Iterable[str], served: bool = False) -> None:
        """Schedule the faults.

        A rig that is `served` to another process cannot strike that process.
        """
        self._world = world
        self._pending: list[tuple[float, Callable[[], None]]] = []
        for text in faults:
            name = (strike := parse_fault(text, world.rig)).name
            if served and (name in HOST_FAULTS or (name in KINDS and KINDS[name].is_request)):
                raise InputError(f"--fault {text}: it strikes the controller; use `rig run --sim`")
            self.add(strike)
        world.timers.insert(0, self._set_off_due)

    def add(self, strike: Strike) -> None:
        self.call_at(strike.at_s, partial(self._start, strike))

    def call_at(self, time: float, action: Callable[[], None]) -> None:
        insort(self._pending, (time, action), key=lambda entry: entry[0])

    def cancel(self) -> None:
        self._pending.clear()

    def _set_off_due(self) -> None:
        while self._pending and self._pending[0][0] <= self._world.time:
            self._pending.pop(0)[1]()

    def _start(self, strike: Strike) -> None:
        if strike.name in FAULTS:
            FAULTS[strike.name].start(self._world)
            return
        kind = KINDS[strike.name]
        lasts_s = kind.lasts_s if strike.lasts_s is None else strike.lasts_s
        if (undo := kind.start(self._world, strike.target, strike.size)) and lasts_s < math.inf:
            self.call_at(self._world.time + lasts_s - 1e-6, undo)
