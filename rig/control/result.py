"""How a run ended, and CHF as a bracket between two steps."""

from typing import Any


class Result(dict[str, Any]):
    """The entry that `rig run --json` prints for a run. Keys also read as attributes."""

    file: str | None
    outcome: str
    cause: str | None
    chf_W_m2: float | None
    chf_low_W_m2: float | None
    chf_high_W_m2: float | None
    chf_uncertainty_W_m2: float | None
    ending: str | None  # how the wall reached the cut-off
    model: str | None
    predicted_W_m2: float | None
    calibrated_W_m2: float | None
    calibrated_low_W_m2: float | None
    calibrated_high_W_m2: float | None
    findings: dict[str, Any]  # what the procedure returned
    steps: int
    duration_s: float
    peak_wall_C: float | None
    warnings: list[str]
    simulated: bool
    interrupted: bool
    skipped: bool
    case: int  # its number in a matrix

    @classmethod
    def of(cls, **known: Any) -> "Result":
        """What is not given is unknown."""
        defaults = {"steps": 0, "warnings": [], "findings": {}, "case": 1}
        flags = dict.fromkeys(("simulated", "interrupted", "skipped"), False)
        return cls({**dict.fromkeys(cls.__annotations__), **defaults, **flags, **known})

    def __getattr__(self, key: str) -> Any:
        try:
            return self[key]
        except KeyError:
            raise AttributeError(key) from None
