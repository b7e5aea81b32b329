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
    """The highest temperature of the preheater's surface."""
    pressure: Pressure | None = None
    """The highest, at inlet or outlet."""
    least_flow: MassFlow | None = None
    """The least flow that is allowed with any heater on. A loop needs this key."""
    dry_power: Annotated[float, in_units("power"), Field(ge=0)] = 0.0
    """The most that a wall may take with the rig drained, to measure heat loss. Only then is flow
    not needed."""
    cool: Temperature = 328.15
    """The pump runs until walls and preheater are below this."""
    longest_cool_down: Duration = 600.0
    """The longest wait for the rig to cool. After it, the run ends with the pump running."""
    power_tolerance: Share = 0.25
    """How far the measured power may differ from the commanded power."""
    power_delay: Duration = 3.0
    """How long the two powers may differ by more than that."""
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
    """Return the first of `keys` in which the plan is less safe than the rig, or None."""
    for key in keys:
        allowed, asked = getattr(rig, key), getattr(plan, key)
        if allowed is not None and (asked < allowed if key in _FLOORS else asked > allowed):
            return key
    return None
