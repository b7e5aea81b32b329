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
        """Keys that it does not know are kept."""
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
    ending: StepEnding
    heat_flux_W_m2: float
    wall_K: float
    dwell_s: float | None


class ComparedStep(TypedDict):
    step: int
    recorded: StepInBrief
    changed: StepInBrief | None  # None if it would not have been reached


class WhatIfReport(TypedDict):
    settings: dict[str, object]
    known: bool  # False if the recording ends before some answer does
    recorded: "Result"
    steps: list[ComparedStep]


class Inlet(TypedDict):
    mass_velocity_kg_m2s: float
    inlet_pressure_Pa: float
    inlet_temperature_K: float


class Contribution(TypedDict):
    """What one source adds to the uncertainty of CHF."""

    source: str
    """A channel, a key of the rig file, `bracket` or `scatter`."""
    W_m2: float | None
    """None for a sensor that states no uncertainty."""


class Truth(TypedDict):
    """What the simulator knows of a run, and the controller does not."""

    chf_W_m2: float | None
    """As a wall first ran away, or else when one was last heated."""
    peak_wall_C: float
    """The hottest place on any wall, at any time."""
    heater_W: float
    """What all the heaters took after the end."""


class Result(_JsonObject):
    """A dict whose keys also read as attributes. `rig run --json` prints a list of them under
    `runs`. What is unknown is `None`. Later releases may add keys."""

    file: str | None = None
    """The run file."""
    outcome: Outcome = "interrupted"
    """Only a loaded file is `interrupted` or `imported`."""
    cause: str | None = None
    """Why it tripped, failed or was aborted."""
    chf_W_m2: float | None = None
    """Within the bracket, by the rig file's `chf_rule`. Of a block or rod, its flux's peak."""
    chf_low_W_m2: float | None = None
    """The highest flux that the wall survived. With `no_chf`, a lower bound."""
    chf_high_W_m2: float | None = None
    """The flux that reached the cut-off."""
    chf_uncertainty_W_m2: float | None = None
    """The root sum of the squares of `chf_budget`."""
    chf_budget: list[Contribution] = []  # noqa: RUF012
    """What each `source` adds to that uncertainty, as `W_m2`. The largest comes first."""
    chf_W: float | None = None
    """Only of a log with a power and no heated area: CHF in watts."""
    dry_out_W_m2: float | None = None
    """Where part of the wall began to dry, if that was steps before it reached the cut-off."""
    chf_mass_velocity_kg_m2s: float | None = None
    """If lowering the flow brought CHF about: the flow at which `chf_W_m2` is critical."""
    chf_mass_velocity_low_kg_m2s: float | None = None
    """The low end of its bracket."""
    chf_mass_velocity_high_kg_m2s: float | None = None
    """The high end of its bracket."""
    moved_to: "Inlet | None" = None
    """If the procedure moved a set-point: the `mass_velocity_kg_m2s`, `inlet_pressure_Pa` and
    `inlet_temperature_K` at which CHF, its bounds and `predicted_W_m2` hold."""
    ending: ChfEnding | None = None
    """How the wall reached the cut-off."""
    chf_position_m: float | None = None
    """From the start of the heated length, if the wall's thermocouples have `positions`."""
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
    """How many were recorded."""
    duration_s: float = 0.0
    """From the first sample to the last."""
    peak_wall_C: float | None = None
    """The hottest reading of a wall that was believed."""
    warnings: list[str] = []  # noqa: RUF012
    """Whatever a reader of the result should know."""
    doubts: list[str] = []  # noqa: RUF012
    """Why the CHF or its bounds may be wrong, and what to check. Empty for a sound result."""
    simulated: bool = False
    """Whether its values come from a simulator."""
    interrupted: bool = False
    """The file has no ending: the run was killed, or is still going."""
    skipped: bool = False
    """It failed or was aborted, and its matrix went on."""
    case: int = 1
    """Its number in a matrix."""
    truth: Truth | None = None
    """Only with `--sim`: the simulator's own `chf_W_m2`, `peak_wall_C` and `heater_W`."""
    recorded: "Result | None" = None
    """From a replay whose verdict differs from the file's, the result that the file holds. From
    `rig reduce`, the parent's."""
    changes: list[str] | None = None
    """Only from `rig reduce`: each key of the rig file that differs, with both values."""
    events: list[Event] | None = None
    """Only from the replay of a log: what was found in it."""
    what_if: WhatIfReport | None = None
    """Only from a replay under other rules: `settings`, `known`, `recorded` and `steps`."""


class Quench(TypedDict):
    """A dry wall that cools until the liquid wets it again: `findings["quench"]`."""

    rewetting_K: float
    """The wall's temperature as its cooling began to quicken."""
    rewetting_s: float
    """When that was."""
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
