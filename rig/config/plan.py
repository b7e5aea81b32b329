"""The plan: what to run on a rig. Its top-level keys are those of a case."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from rig.config.case import Case
from rig.config.documents import KeyProblem, Overrides, Section, Text
from rig.config.heaters import Names
from rig.config.levels import HeatLevel, HeatRise, Level
from rig.config.quantities import (
    Duration,
    HeatFlux,
    Power,
    Pressure,
    PressureDrift,
    Share,
    TemperatureDifference,
    TemperatureDrift,
    in_units,
)
from rig.config.restlessness import Restlessness
from rig.config.rig_file import FORMAT, Format
from rig.errors import InputError

WATCH = "watch"  # in a procedure's place: every channel is logged, and nothing is heated
LOGGED = "log"  # in its place too: another program ran the rig, and wrote a log
RECORD_KEYS = ("operator", "surface", "fluid_batch")


class SteadyRule(Section):
    """When a step has [settled](../explanation/detectors.md#steady-state). A default drift or
    tolerance is widened by what noise explains. One that you state means just what it says: a drift
    under it always passes, and a mean outside the tolerance never does. Scatter has a limit only if
    you state one. A rig file's own `[steady]` replaces these defaults."""

    window: Annotated[Duration, Field(le=3600)] = 20.0
    """The span of time over which a step is judged and averaged."""
    least_dwell: Duration | None = None
    """The shortest time that a step lasts. Default: the window plus 2 s."""
    greatest_dwell: Duration = 600.0
    """The longest time that a step lasts. One that has not settled by then is recorded as
    `unsettled`. At the second in a row, a warning says which key to change."""
    fixed_dwell: Duration | None = None
    """Every step lasts just this long. `"120 s"` is the published schedule."""
    longest_conditioning: Duration = 1800.0
    """The longest wait for a steady inlet. After it, the case fails."""
    wall_drift: TemperatureDrift = 0.15 / 60
    """The fastest that each wall thermocouple, and their mean, may drift."""
    wall_scatter: TemperatureDifference | None = None
    """The greatest standard deviation that they may have about that drift."""
    inlet_drift: TemperatureDrift = 0.1 / 60
    """The fastest that the inlet temperature may drift."""
    inlet_scatter: TemperatureDifference | None = None
    """The most that the inlet temperature may scatter."""
    inlet_tolerance: TemperatureDifference = 0.2
    """How far the inlet temperature may be from its set-point."""
    pressure_drift: PressureDrift = 500.0 / 60
    """The fastest that the inlet pressure may drift."""
    pressure_scatter: Pressure | None = None
    """The most that the inlet pressure may scatter."""
    pressure_tolerance: Pressure = 700.0
    """How far the inlet pressure may be from its set-point."""
    flow_scatter: Share | None = None
    """The most that the flow may scatter."""
    flow_tolerance: Share = 0.01
    """How far the flow may be from its set-point, and the most that it may drift in a window."""

    @property
    def shortest_step(self) -> float:
        return self.fixed_dwell or self.least_dwell or self.window + 2.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.shortest_step < self.window:
            key = "fixed_dwell" if self.fixed_dwell else "least_dwell"
            raise KeyProblem(key, "is shorter than steady.window; raise it or shorten the window")
        if not self.fixed_dwell and self.greatest_dwell < self.shortest_step:
            raise KeyProblem(
                "greatest_dwell", "is shorter than steady.least_dwell or its default; raise it"
            )
        return self


class Ramp(Section):
    """The [steps of a boiling curve](../explanation/ramp.md). A rig file's own `[ramp]` replaces
    these defaults."""

    coarse_steps: int = Field(default=12, ge=0, le=1000)
    """The greatest number of large steps with which the curve begins."""
    coarse_up_to: Share = 0.75
    """The share of the expected CHF at which the coarse steps end. If only a model gives that CHF,
    the steps [keep clear](../explanation/ramp.md) of this share."""
    fine_step: HeatRise = Level("power", 1.25)
    """The size of the small steps near CHF. It may be a power for each wall, a heat flux, a
    voltage, a current, a temperature difference, or a share of the last step's power like `"3
    %"`."""
    steps: tuple[HeatLevel, ...] = ()
    """Your own levels in place of coarse and fine steps, like `["10 W", "8 W/cm2", "40 V", "95
    C"]`."""
    hold: str | None = None
    """The thermocouple that a step of temperature holds. Default: the mean of the surface."""
    learn: bool = True
    """Whether the coarse steps are laid out from the calibrated estimate."""
    expected_chf: HeatFlux | None = None
    """The CHF that you expect. The coarse steps are then laid out from it, and not from the
    model."""
    max_power: Power | None = None
    """The most power for one wall. Default: the heater's own."""
    pause_power: Annotated[float, in_units("power"), Field(ge=0)] = 0.0
    """The most power that a wall takes while the run is paused."""


class ChfWhen(Section):
    """Signs of CHF that may come before the cut-off, which stays in force. A rise counts only above
    saturation, beyond what a step of power explains, and beyond six standard deviations of the
    wall's usual wander. Spikes do not count."""

    rate: TemperatureDrift | None = None
    """Any wall thermocouple rises this fast."""
    rate_over: Annotated[Duration, Field(le=10)] = 1.0
    """How long that rate must last."""
    jump: Annotated[TemperatureDifference, Field(gt=0)] | None = None
    """Any wall thermocouple rises by this much."""
    jump_within: Annotated[Duration, Field(le=120)] = 10.0
    """The time within which that jump must come."""
    surface_rise: Annotated[TemperatureDifference, Field(ge=5)] = 40.0
    """A block's or rod's flux has fallen, and its surface is this much hotter than when the flux
    peaked."""


class SimSettings(Restlessness):
    """These keys are for the simulator. They override a rig file's `[simulator]`."""

    chf: HeatFlux | None = None
    """The true CHF of the simulated wall."""


class Plan(Case):
    """A plan is TOML, and says what to run. Every quantity carries its unit. `--set KEY=VALUE`
    changes any key, with a dot for a table: `--set steady.window="30 s"`."""

    format: Format = FORMAT
    """The version of this file format."""
    name: str = ""
    """The name of the plan. Default: the name of its file."""
    description: str = ""
    """Any text that describes the plan."""
    rig: str | None = None
    """The name of a shipped rig, or the path of a rig file from this file's folder."""
    procedure: str = "boiling-curve"
    """One of the [procedures](procedures.md), or [your own](../how-to/write-a-procedure.md) in a
    file beside this one, like `"mine.py:my_procedure"`."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """The procedure's own keys."""
    corrections: Names = ()
    """Files of [corrections](procedures.md#corrections) to lay over the rig file."""
    operator: Text = ""
    """Who runs it. This, `surface`, `fluid_batch` and the labels are the [lab's
    record](../how-to/keep-a-record.md)."""
    fluid_batch: Text = ""
    """The name of the batch of fluid in the rig."""
    labels: dict[str, str | float | bool] = Field(default_factory=dict)
    """Any keys of your own, which are kept with the run."""
    steady: SteadyRule = Field(default_factory=SteadyRule)
    ramp: Ramp = Field(default_factory=Ramp)
    chf_when: ChfWhen = Field(default_factory=ChfWhen)
    limits: dict[str, Any] = Field(default_factory=dict)
    """Limits that are tighter than the [rig's](rig-file.md#limits)."""
    sim: SimSettings = Field(default_factory=SimSettings)

    @property
    def record(self) -> dict[str, str]:
        """Return the lab's record.

        A label of the same name stands in for a key that is not given.
        """
        named = {key: text for key in RECORD_KEYS if (text := getattr(self, key))}
        labels = {
            k: f"{v:.15g}" if isinstance(v, float) else str(v) for k, v in self.labels.items()
        }
        return named | {key: text for key, text in labels.items() if key not in named}


def record_settings(record: Mapping[str, object]) -> Overrides:
    """Return a record's keys as settings of a plan."""
    settings = {}
    for written, text in record.items():
        if not (key := str(written).strip()):
            raise InputError(f"record: {text!r} has no key; write it like operator=AB")
        named = re.sub(r"[ -]", "_", key.lower())
        settings[named if named in RECORD_KEYS else f"labels.{key.replace('.', '_')}"] = str(text)
    return settings
