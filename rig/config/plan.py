"""The plan: what to run on a rig. Its top-level keys are those of a case."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from rig.config.case import Case
from rig.config.documents import KeyProblem, Section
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
from rig.config.rig_file import FORMAT, Format, Names


class SteadyRule(Section):
    """When a step has settled. Drift is the slope over the window; scatter is what is left,
    and has no limit unless one is stated."""

    window: Annotated[Duration, Field(le=3600)] = 20.0  # also what a step's values average over
    least_dwell: Duration | None = None  # default: the window and two seconds
    greatest_dwell: Duration = 600.0
    fixed_dwell: Duration | None = None  # every step lasts exactly this long
    longest_conditioning: Duration = 1800.0
    wall_drift: TemperatureDrift = 0.15 / 60
    wall_scatter: TemperatureDifference | None = None
    inlet_drift: TemperatureDrift = 0.1 / 60
    inlet_scatter: TemperatureDifference | None = None
    inlet_tolerance: TemperatureDifference = 0.2
    pressure_drift: PressureDrift = 500.0 / 60
    pressure_scatter: Pressure | None = None
    pressure_tolerance: Pressure = 700.0
    flow_scatter: Share | None = None
    flow_tolerance: Share = 0.01  # also the most that flow may drift in a window

    @property
    def shortest_step(self) -> float:
        return self.fixed_dwell or self.least_dwell or self.window + 2.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.shortest_step < self.window:
            key = "fixed_dwell" if self.fixed_dwell else "least_dwell"
            raise KeyProblem(key, "is shorter than steady.window; raise it or shorten the window")
        if not self.fixed_dwell and self.greatest_dwell < self.shortest_step:
            raise KeyProblem("greatest_dwell", "is shorter than the least dwell; raise it")
        return self


class Ramp(Section):
    coarse_steps: int = Field(default=12, ge=0, le=1000)
    coarse_up_to: Share = 0.75  # of the predicted CHF: the ILM can be 29 % too high
    fine_step: HeatRise = Level("power", 1.25)
    steps: tuple[HeatLevel, ...] = ()  # in place of coarse and fine steps
    learn: bool = True  # lay out the coarse steps from the calibrated estimate
    expected_chf: HeatFlux | None = None  # lays out the coarse steps in place of the model
    max_power: Power | None = None  # a wall; default: the heater's own limit
    pause_power: Annotated[float, in_units("power"), Field(ge=0)] = 0.0  # the most, while paused


class ChfWhen(Section):
    """Signs of CHF that may come before the cut-off."""

    rate: TemperatureDrift | None = None  # of any wall thermocouple
    rate_over: Annotated[Duration, Field(le=10)] = 1.0
    jump: Annotated[TemperatureDifference, Field(gt=0)] | None = None
    jump_within: Annotated[Duration, Field(le=120)] = 10.0


class SimSettings(Restlessness):
    chf: HeatFlux | None = None  # the simulator's true CHF


class Plan(Case):
    format: Format = FORMAT
    name: str = ""
    description: str = ""
    rig: str | None = None
    procedure: str = "boiling-curve"
    parameters: dict[str, Any] = Field(default_factory=dict)  # the procedure's
    corrections: Names = ()  # files; what they hold is in the rig file by the time it is used
    labels: dict[str, str | float | bool] = Field(default_factory=dict)
    steady: SteadyRule = Field(default_factory=SteadyRule)
    ramp: Ramp = Field(default_factory=Ramp)
    chf_when: ChfWhen = Field(default_factory=ChfWhen)
    limits: dict[str, Any] = Field(default_factory=dict)
    sim: SimSettings = Field(default_factory=SimSettings)
