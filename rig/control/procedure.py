"""What a procedure is: a generator that the core resumes at every control tick."""

from collections.abc import Callable, Generator, Mapping
from typing import TypeVar

from rig.config.levels import Level

T = TypeVar("T")
Waiting = Generator[None, None, T]  # each `yield` waits for the next sample
Findings = Mapping[str, object] | None  # what a procedure returns; kept in the result
Procedure = Callable[..., Waiting[Findings]]
Heat = Level | str | float  # "20 W", "8 W/cm2", "25 V", "80 C", or watts


class CriticalHeatFlux(Exception):
    """Raised in a procedure when a wall reaches the cut-off. The wall heaters are off already."""


class CaseFailed(Exception):
    """Raise this in a procedure to end the case as `failed`, when the rig itself is safe."""
