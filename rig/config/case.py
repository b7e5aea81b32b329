"""One operating point as people give it, and its resolution against a rig."""

from collections.abc import Callable
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from rig.config.documents import KeyProblem, Section
from rig.config.rig_file import Rig
from rig.config.units import (
    Acceleration,
    Degrees,
    HeatFlux,
    Length,
    MassVelocity,
    Pressure,
    Temperature,
    TemperatureDifference,
    in_units,
    show,
)
from rig.errors import InputError
from rig.physics.conditions import STANDARD_GRAVITY, Conditions
from rig.physics.fluids import PropertyError, find_fluid

ATMOSPHERE = 101_325.0
INLET_KEYS = ("inlet_temperature", "inlet_subcooling", "inlet_quality")
# The kind of quantity that each key holds; the other keys are plain numbers or text.
KEY_KINDS = {
    "mass_velocity": "mass velocity",
    "inlet_pressure": "pressure",
    "inlet_temperature": "temperature",
    "inlet_subcooling": "temperature difference",
    "orientation": "angle",
    "gravity": "acceleration",
    "diameter": "length",
    "heated_length": "length",
    "chf": "heat flux",
}


def _no_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be 1 or 2")
    return value


class Case(Section):
    mass_velocity: MassVelocity | None = None
    inlet_pressure: Pressure | None = None
    inlet_temperature: Temperature | None = None
    inlet_subcooling: TemperatureDifference | None = None
    inlet_quality: Annotated[float, in_units("share"), Field(gt=-3, lt=1)] | None = None
    heated_walls: Annotated[int, BeforeValidator(_no_boolean), Field(ge=1, le=2)] = 1
    orientation: Degrees | None = None
    gravity: Acceleration | None = None
    fluid: str | None = None
    diameter: Length | None = None
    heated_length: Length | None = None
    chf: HeatFlux | None = None  # measured

    @model_validator(mode="after")
    def _one_inlet_state(self) -> Self:
        given = [key for key in INLET_KEYS if getattr(self, key) is not None]
        if len(given) > 1:
            raise KeyProblem(given[1], f"{given[0]} is given too; keep only one of them")
        return self

    @property
    def inlet_key(self) -> str:
        return next((key for key in INLET_KEYS if getattr(self, key) is not None), INLET_KEYS[0])


def resolve(case: Case, rig: Rig | None, place: Callable[[str], str]) -> Conditions:
    """The case, with whatever it leaves out taken from the rig."""

    def missing(key: str, example: str) -> InputError:
        return InputError(f"{place(key)}: is missing; give it, like {key} = {example!r}")

    shape = rig.geometry if rig else None
    pool = shape.kind == "pool" if shape else case.diameter is None and not case.mass_velocity
    length = case.heated_length or (shape.heated_length if shape else None)
    pressure = case.inlet_pressure or (ATMOSPHERE if pool else None)
    fluid_name = case.fluid or (rig.fluid if rig else None)
    if shape is None and not pool and case.diameter is None:
        raise InputError(f"{place('diameter')}: give a tube's diameter, or a rig with --rig")
    if fluid_name is None:
        raise missing("fluid", "nPFH")
    if pressure is None:
        raise missing("inlet_pressure", "150 kPa")
    if length is None:
        raise missing("heated_length", "114.6 mm")
    if not pool and case.mass_velocity is None:
        raise missing("mass_velocity", "800 kg/m2s")
    if not pool and getattr(case, case.inlet_key) is None:
        raise missing("inlet_temperature", "60 C")
    key = "fluid"
    try:
        fluid = find_fluid(fluid_name)
        key = "inlet_pressure"
        saturated = fluid.at_pressure(pressure)
        key = case.inlet_key
        if case.inlet_quality is not None:
            quality = case.inlet_quality
            temperature = fluid.liquid_temperature(quality, pressure)
        else:
            subcooling = case.inlet_subcooling or 0.0
            temperature = case.inlet_temperature or saturated.temperature - subcooling
            if temperature > saturated.temperature:
                raise InputError(
                    f"{place(key)}: {show(temperature, 'temperature')} is above saturation "
                    f"({show(saturated.temperature, 'temperature')} at "
                    f"{show(pressure, 'pressure')}); lower it, raise inlet_pressure, "
                    "or give inlet_quality"
                )
            liquid = temperature < saturated.temperature
            quality = min(fluid.quality(temperature, pressure), 0.0) if liquid else 0.0
    except PropertyError as error:
        raise InputError(f"{place(key)}: {error}") from None

    def chosen(own: float | None, rigs: float | None, default: float) -> float:
        return next(value for value in (own, rigs, default) if value is not None)

    return Conditions(
        fluid=fluid,
        pressure=pressure,
        inlet_temperature=temperature,
        inlet_quality=quality,
        heated_length=length,
        mass_velocity=case.mass_velocity or 0.0,
        width=(shape.width if shape else None) or 0.0,
        height=(shape.height if shape else None) or 0.0,
        diameter=case.diameter or (shape.diameter if shape else None),
        heated_walls=case.heated_walls,
        orientation_deg=chosen(
            case.orientation, shape.orientation if shape else None, 0.0 if pool else 90.0
        ),
        gravity=chosen(case.gravity, shape.gravity if shape else None, STANDARD_GRAVITY),
    )


def check_reach(case: Case, wanted: Conditions, rig: Rig, place: Callable[[str], str]) -> None:
    """Refuse a case that the rig cannot run. Predictions need no such check."""
    if wanted.heated_walls > len(rig.walls):
        raise InputError(f"{place('heated_walls')}: {rig.name} has one heated wall; set it to 1")
    for key in ("diameter", "heated_length"):
        if getattr(case, key) not in (None, getattr(rig.geometry, key)):
            raise InputError(f"{place(key)}: a run uses the rig file's geometry; remove the key")
    if case.mass_velocity and rig.geometry.kind == "pool":
        raise InputError(f"{place('mass_velocity')}: {rig.name} is a pool; remove the key")
    for key, value in (
        ("mass_velocity", wanted.mass_velocity),
        ("inlet_pressure", wanted.pressure),
        ("inlet_temperature", wanted.inlet_temperature),
    ):
        span = getattr(rig.reach, key)
        if span and not span[0] - 1e-6 <= value <= span[1] + 1e-6:
            asked, low, high = (show(each, KEY_KINDS[key]) for each in (value, *span))
            written = case.inlet_key if key in INLET_KEYS else key
            raise InputError(
                f"{place(written)}: {asked} is beyond what {rig.name} can hold; "
                f"choose {key.replace('_', ' ')} from {low} to {high}"
            )
