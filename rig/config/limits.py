"""The limits of a rig. A plan may tighten them, never loosen them."""

from collections.abc import Iterable
from typing import Annotated, Self

from pydantic import Field, model_validator

from rig.config.documents import KeyProblem, Section
from rig.config.quantities import (
    Duration,
    MassFlow,
    Pressure,
    Share,
    Temperature,
    TemperatureDifference,
    in_units,
)


class Limits(Section):
    """A plan may tighten these, never loosen them. [Safety](../explanation/safety.md) says what
    each one sets off."""

    cutoff: Temperature
    """Any wall thermocouple here is CHF, the normal end of a run."""
    trip: Temperature
    """Any wall thermocouple here is a safety trip."""
    preheater_fluid: Temperature | None = None
    """The highest. A preheater needs this or the next."""
    preheater_surface: Temperature | None = None
    """The highest."""
    pressure: Pressure | None = None
    """The highest, at inlet or outlet."""
    least_flow: MassFlow | None = None
    """With any heater on. Required in a loop."""
    dry_power: Annotated[float, in_units("power"), Field(ge=0)] = 0.0
    """The most that a wall may take with the rig drained, to measure heat loss. Only then is flow
    not needed."""
    cool: Temperature = 328.15
    """The pump runs until walls and preheater are below this."""
    longest_cool_down: Duration = 600.0
    """After this the run ends with the pump running."""
    power_tolerance: Share = 0.25
    """Between measured and commanded power."""
    power_delay: Duration = 3.0
    """For which they may disagree."""
    sensor_noise: Annotated[TemperatureDifference, Field(gt=0)] = 1.0
    """A change between samples that is never held against a thermocouple. Greater noise is
    learnt."""
    least_rise: Annotated[TemperatureDifference, Field(gt=0)] = 5.0
    """The least that a wall stands over the fluid at `max_power`; scaled with power."""
    guardian_patience: Annotated[Duration, Field(ge=0.3, le=10)] = 0.8
    """How long the control loop may stand still."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.cutoff >= self.trip:
            raise KeyProblem("cutoff", "must be below limits.trip; lower it")
        return self


# Raising these is the safer direction; every other limit is a ceiling.
_FLOORS = ("least_flow", "longest_cool_down", "least_rise")


def loosened(rig: Limits, plan: Limits, keys: Iterable[str]) -> str | None:
    """The first of `keys` in which the plan is less safe than the rig."""
    for key in keys:
        allowed, asked = getattr(rig, key), getattr(plan, key)
        if allowed is not None and (asked < allowed if key in _FLOORS else asked > allowed):
            return key
    return None
