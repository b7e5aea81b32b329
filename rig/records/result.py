"""How a run ended."""

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict, dataclass_transform

from rig.records.event import ChfEnding, Event
from rig.records.step import StepEnding

Outcome = Literal["chf", "no_chf", "tripped", "aborted", "failed", "interrupted", "imported"]
_ONLY_IF_GIVEN = ("events", "what_if", "truth", "recorded", "changes")


@dataclass_transform(kw_only_default=True)
class _JsonObject(dict[str, Any]):
    """A dict whose keys are declared, made and read as a dataclass's fields are."""

    def __init_subclass__(cls) -> None:
        declared = [key for key in cls.__annotations__ if key in vars(cls)]
        if declared:
            cls._defaults = {key: vars(cls)[key] for key in declared}  # type: ignore[attr-defined]
        for key in declared:
            delattr(cls, key)

    @classmethod
    def from_json(cls, entry: Mapping[str, object]) -> Self:
        """Make one from a JSON object. Keys that it does not know are kept."""
        return cls(**entry)

    if not TYPE_CHECKING:  # so that mypy knows only the declared keys

        def __init__(self, entry=(), /, **keys):
            usual = {k: copy.copy(v) for k, v in self._defaults.items() if k not in _ONLY_IF_GIVEN}
            super().__init__({**usual, **dict(entry), **keys})

        def __getattr__(self, key):
            if key in self or key in _ONLY_IF_GIVEN:
                return self.get(key)
            raise AttributeError(key)

        def __setattr__(self, key, value):
            self[key] = value


class StepInBrief(TypedDict):
    """The few values of a step that a what-if replay compares."""

    ending: StepEnding
    heat_flux_W_m2: float
    wall_K: float
    dwell_s: float | None


class ComparedStep(TypedDict):
    """One step as it was recorded, and as it is under the changed rules."""

    step: int
    recorded: StepInBrief
    changed: StepInBrief | None  # None if it would not have been reached


class WhatIfReport(TypedDict):
    """What a replay under other rules found, beside what was recorded."""

    settings: dict[str, object]
    known: bool  # False if the recording ends before some answer does
    recorded: "Result"
    steps: list[ComparedStep]


class Inlet(TypedDict):
    """The flow, pressure and temperature at the inlet."""

    mass_velocity_kg_m2s: float
    inlet_pressure_Pa: float
    inlet_temperature_K: float


class Contribution(TypedDict):
    """What one source adds to the uncertainty of CHF."""

    source: str
    """A channel, a key of the rig file, `bracket` or `scatter`."""
    W_m2: float | None
    """The source's part of the uncertainty, or None for a sensor that states no uncertainty."""


class Truth(TypedDict):
    """What the simulator knows of a run, and the controller does not."""

    chf_W_m2: float | None
    """The true CHF when a wall first ran away, or else when one was last heated."""
    peak_wall_C: float
    """The hottest place on any wall, at any time."""
    heater_W: float
    """What all the heaters took after the end."""


class Result(_JsonObject):
    """A dict whose keys also read as attributes. `rig run --json` prints a list of them under
    `runs`. What is unknown is `None`. Later releases may add keys."""

    file: str | None = None
    """The path of the run file."""
    outcome: Outcome = "interrupted"
    """How the run ended. Only a loaded file can be `interrupted` or `imported`."""
    cause: str | None = None
    """Why it tripped, failed or was aborted."""
    chf_W_m2: float | None = None
    """The critical heat flux. The rig file's `chf_rule` places it within the bracket. For a block
    or rod it is the peak of the flux."""
    chf_low_W_m2: float | None = None
    """The highest flux that the wall survived. With `no_chf`, a lower bound."""
    chf_high_W_m2: float | None = None
    """The flux that reached the cut-off."""
    chf_uncertainty_W_m2: float | None = None
    """The root sum of the squares of `chf_budget`."""
    chf_budget: list[Contribution] = []  # noqa: RUF012
    """What each `source` adds to that uncertainty, as `W_m2`. The largest comes first."""
    chf_W: float | None = None
    """CHF as a power. It is given only for a log that has a power and no heated area."""
    dry_out_W_m2: float | None = None
    """Where part of the wall began to dry, if that was steps before it reached the cut-off."""
    chf_mass_velocity_kg_m2s: float | None = None
    """The flow at which `chf_W_m2` is critical, if CHF was reached by lowering the flow."""
    chf_mass_velocity_low_kg_m2s: float | None = None
    """The low end of the bracket around that flow."""
    chf_mass_velocity_high_kg_m2s: float | None = None
    """The high end of the bracket around that flow."""
    moved_to: "Inlet | None" = None
    """The `mass_velocity_kg_m2s`, `inlet_pressure_Pa` and `inlet_temperature_K` at which CHF, its
    bounds and `predicted_W_m2` hold, if the procedure moved a set-point."""
    ending: ChfEnding | None = None
    """How the wall reached the cut-off."""
    chf_position_m: float | None = None
    """Where CHF occurred, measured from the start of the heated length. It needs the `positions` of
    the wall's thermocouples."""
    model: str | None = None
    """The model that gave `predicted_W_m2`."""
    predicted_W_m2: float | None = None
    """The plain model at the planned conditions, or at `moved_to`."""
    calibrated_W_m2: float | None = None
    """The model, corrected by earlier results."""
    calibrated_low_W_m2: float | None = None
    """The low end of its 90 % interval."""
    calibrated_high_W_m2: float | None = None
    """The high end of its 90 % interval."""
    findings: dict[str, Any] = {}  # noqa: RUF012
    """What the procedure returned, as JSON; and `quench`, if a dry wall is seen to rewet."""
    steps: int = 0
    """The number of steps that were recorded."""
    duration_s: float = 0.0
    """The time from the first sample to the last."""
    peak_wall_C: float | None = None
    """The hottest reading of a wall that was believed."""
    warnings: list[str] = []  # noqa: RUF012
    """Whatever a reader of the result should know."""
    doubts: list[str] = []  # noqa: RUF012
    """Why the CHF or its bounds may be wrong, and what to check. Empty for a sound result."""
    simulated: bool = False
    """Whether its values come from a simulator."""
    interrupted: bool = False
    """Whether the file has no ending, because the run was killed or is still going."""
    skipped: bool = False
    """Whether the case failed or was aborted, and its matrix went on."""
    case: int = 1
    """The number of the case in its matrix."""
    truth: Truth | None = None
    """The simulator's own `chf_W_m2`, `peak_wall_C` and `heater_W`. Only a run with `--sim` has
    it."""
    recorded: "Result | None" = None
    """The earlier result. A replay gives the file's result here if its own verdict differs, and
    `rig reduce` gives the result of the original run."""
    changes: list[str] | None = None
    """Each key of the rig file that differs, with both values. Only `rig reduce` gives it."""
    events: list[Event] | None = None
    """The events that were found in a log. Only the replay of a log gives it."""
    what_if: WhatIfReport | None = None
    """The `settings`, `known`, `recorded` and `steps` of a replay under other rules."""


class Quench(TypedDict):
    """A dry wall that cools until the liquid wets it again: `findings["quench"]`."""

    rewetting_K: float
    """The wall's temperature as its cooling began to quicken."""
    rewetting_s: float
    """The time at which the wall rewetted."""
    peak_heat_flux_W_m2: float | None
    """The highest flux afterwards: as measured, or else from the wall's `heat_capacity` and its
    cooling rate. It is no CHF of a steady wall."""
    peak_s: float
    """When that was. With no flux, when the wall cooled fastest."""
    peak_cooling_K_s: float
    """The fastest that it cooled."""


def flux(value: float | None) -> str:
    return "unknown" if value is None else f"{value / 1e4:.2f} W/cm²"


def where_it_holds(result: Result) -> str | None:
    """Return a sentence that gives the conditions of a result whose set-points were moved."""
    if not (inlet := result.moved_to) or not (result.chf_low_W_m2 or result.chf_high_W_m2):
        return None
    celsius = inlet["inlet_temperature_K"] - 273.15
    state = f"{inlet['inlet_pressure_Pa'] / 1e3:.4g} kPa and {celsius:.1f} °C"
    low, high = result.chf_mass_velocity_low_kg_m2s, result.chf_mass_velocity_high_kg_m2s
    between = f" (between {low:.4g} and {high:.4g})" if low and high else ""
    flow = inlet["mass_velocity_kg_m2s"]
    return f"This is at {f'{flow:.4g} kg/m²s{between}, ' * bool(flow)}{state}"
