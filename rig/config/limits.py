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
    cutoff: Temperature  # any wall thermocouple: CHF, the normal end of a run
    trip: Temperature  # any wall thermocouple: a safety trip
    preheater_fluid: Temperature | None = None
    preheater_surface: Temperature | None = None
    pressure: Pressure | None = None
    least_flow: MassFlow | None = None  # while any heater is on
    dry_power: Annotated[float, in_units("power"), Field(ge=0)] = 0.0  # a wall, when drained
    cool: Temperature = 328.15  # the pump runs on until walls and preheater are below this
    longest_cool_down: Duration = 600.0
    power_tolerance: Share = 0.25  # between measured and commanded power
    power_delay: Duration = 3.0  # for which they may disagree
    sensor_noise: Annotated[TemperatureDifference, Field(gt=0)] = 1.0  # between two samples
    least_rise: Annotated[TemperatureDifference, Field(gt=0)] = 5.0  # over the fluid, at max_power
    guardian_patience: Annotated[Duration, Field(ge=0.3, le=10)] = 0.8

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
