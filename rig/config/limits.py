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
    """A wall thermocouple that reaches this temperature shows CHF, which is the normal end of a
    run."""
    trip: Temperature
    """A wall thermocouple that reaches this temperature trips the run, for safety."""
    preheater_fluid: Temperature | None = None
    """The highest temperature of the fluid in the preheater. A preheater needs this key or the
    next."""
    preheater_surface: Temperature | None = None
    """The highest temperature of the preheater's surface."""
    pressure: Pressure | None = None
    """The highest pressure at the inlet or the outlet."""
    least_flow: MassFlow | None = None
    """The least flow that is allowed with any heater on. A loop needs this key."""
    dry_power: Annotated[float, in_units("power"), Field(ge=0)] = 0.0
    """The most power that a wall may take with the rig drained, to measure its heat loss. Only then
    is no flow needed."""
    cool: Temperature = 328.15
    """The pump runs until walls and preheater are below this."""
    longest_cool_down: Duration = 600.0
    """The longest wait for the rig to cool. After it, the run ends with the pump running."""
    power_tolerance: Share = 0.25
    """How far the measured power may differ from the commanded power."""
    power_delay: Duration = 3.0
    """How long the two powers may differ by more than that."""
    sensor_noise: Annotated[TemperatureDifference, Field(gt=0)] = 1.0
    """A change between two samples that is never taken as a thermocouple's fault. If the noise is
    greater, the program learns that."""
    least_rise: Annotated[TemperatureDifference, Field(gt=0)] = 5.0
    """The least by which a wall must be hotter than the fluid at `max_power`. It is scaled with the
    power."""
    guardian_patience: Annotated[Duration, Field(ge=0.3, le=10)] = 0.8
    """How long the control loop may stand still before the guardian switches off."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.cutoff >= self.trip:
            raise KeyProblem("cutoff", "must be below limits.trip; lower it")
        return self


# Raising these is the safer direction; every other limit is a ceiling.
_FLOORS = ("least_flow", "longest_cool_down", "least_rise")


def loosened(rig: Limits, plan: Limits, keys: Iterable[str]) -> str | None:
    """Return the first of `keys` in which the plan is less safe than the rig, or None."""
    for key in keys:
        allowed, asked = getattr(rig, key), getattr(plan, key)
        if allowed is not None and (asked < allowed if key in _FLOORS else asked > allowed):
            return key
    return None
