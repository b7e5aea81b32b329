"""The types of keys that are written with a unit and held in SI."""

import re
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from rig.units import to_si


def in_units(kind: str) -> Any:
    """Return a validator that marks a pydantic field as a quantity of this kind."""
    return BeforeValidator(partial(to_si, kind=kind))


_ANGLES = {
    0: r"horizontal( ?(facing ?)?up(ward)?)?|facing ?up(ward)?s?|up(ward)? ?facing",
    90: r"vertical|(vertical ?)?up(ward)? ?flow",
    180: r"(horizontal ?)?facing ?down(ward)?s?|down(ward)? ?facing",
    270: r"(vertical ?)?down(ward)? ?flow",
}


def _as_angle(value: object) -> object:
    """Return the angle for an orientation in words, such as "vertical".

    Leave other values alone.
    """
    words = re.sub(r"[-_,\s]+", " ", str(value)).strip().lower()
    return next(
        (f"{deg} deg" for deg, names in _ANGLES.items() if re.fullmatch(names, words)), value
    )


_POSITIVE, _NOT_NEGATIVE = Field(gt=0), Field(ge=0)
Temperature = Annotated[float, in_units("temperature")]
TemperatureDifference = Annotated[float, in_units("temperature difference"), _NOT_NEGATIVE]
TemperatureDrift = Annotated[float, in_units("temperature drift"), _POSITIVE]
Pressure = Annotated[float, in_units("pressure"), _POSITIVE]
PressureDrift = Annotated[float, in_units("pressure drift"), _POSITIVE]
MassFlow = Annotated[float, in_units("mass flow"), _POSITIVE]
MassVelocity = Annotated[float, in_units("mass velocity"), _POSITIVE]
HeatFlux = Annotated[float, in_units("heat flux"), _POSITIVE]
Power = Annotated[float, in_units("power"), _POSITIVE]
Resistance = Annotated[float, in_units("resistance"), _POSITIVE]
Length = Annotated[float, in_units("length"), _POSITIVE]
Area = Annotated[float, in_units("area"), _POSITIVE]
Duration = Annotated[float, in_units("time"), _POSITIVE]
Rate = Annotated[float, in_units("rate"), _POSITIVE]
Acceleration = Annotated[float, in_units("acceleration"), _NOT_NEGATIVE]
Conductivity = Annotated[float, in_units("conductivity"), _POSITIVE]
HeatCapacity = Annotated[float, in_units("heat capacity"), _POSITIVE]
Density = Annotated[float, in_units("density"), _POSITIVE]
SpecificHeat = Annotated[float, in_units("specific heat"), _POSITIVE]
Resistivity = Annotated[float, in_units("resistivity"), _POSITIVE]
Degrees = Annotated[float, in_units("angle"), BeforeValidator(_as_angle), Field(ge=0, le=360)]
ContactAngle = Annotated[float, in_units("angle"), Field(ge=0, le=180)]
Share = Annotated[float, in_units("share"), Field(gt=0, le=1)]
