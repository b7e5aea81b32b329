"""How a run ended, and CHF as a bracket between two steps."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from rig.control.steps import Step

WIDE_BRACKET = 0.05  # half its width over CHF; the published campaign averaged 2.2 %


class Result(dict[str, Any]):
    """The entry that `rig run --json` prints for a run. Keys also read as attributes."""

    file: str | None
    outcome: str
    cause: str | None
    chf_W_m2: float | None
    chf_low_W_m2: float | None
    chf_high_W_m2: float | None
    predicted_W_m2: float | None
    steps: int
    duration_s: float
    peak_wall_C: float | None
    warnings: list[str]
    simulated: bool
    interrupted: bool

    @classmethod
    def of(cls, **known: Any) -> "Result":
        """What is not given is unknown."""
        defaults = {"steps": 0, "warnings": [], "simulated": False, "interrupted": False}
        return cls({**dict.fromkeys(cls.__annotations__), **defaults, **known})

    def __getattr__(self, key: str) -> Any:
        try:
            return self[key]
        except KeyError:
            raise AttributeError(key) from None


class Bracket(NamedTuple):
    chf: float | None
    low: float | None
    high: float | None
    warning: str | None = None

    def result_keys(self) -> dict[str, Any]:
        return {"chf_W_m2": self.chf, "chf_low_W_m2": self.low, "chf_high_W_m2": self.high}


def bracket(steps: Sequence[Step]) -> Bracket:
    """CHF is midway between the flux that reached the cut-off and the last steady flux below it.

    With no cut-off, the highest steady flux is a lower bound.
    """
    cut = next((n for n, step in enumerate(steps) if step["ending"] == "cutoff"), len(steps))
    high = steps[cut]["heat_flux_W_m2"] if cut < len(steps) else math.inf
    steady = [step["heat_flux_W_m2"] for step in steps[:cut] if step["ending"] == "steady"]
    low = max((flux for flux in steady if 0 < flux < high), default=None)
    if cut == len(steps):
        return Bracket(None, low, None)
    if low is None:
        return Bracket(None, None, high, "no steady step came before the cut-off; start lower")
    half_width, warning = (high - low) / (high + low), None
    if half_width > WIDE_BRACKET:
        warning = (
            f"the CHF bracket is wide (±{half_width:.1%}); repeat with "
            f'ramp.expected_chf = "{low / 1e4:.3g} W/cm2" or a smaller ramp.fine_step'
        )
    return Bracket((low + high) / 2, low, high, warning)
