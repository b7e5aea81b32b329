"""One operating point as people give it, and its resolution against a rig."""

from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rig.config.documents import Document, KeyProblem, Overrides, Section, Text
from rig.config.quantities import (
    Acceleration,
    ContactAngle,
    Degrees,
    HeatFlux,
    Length,
    MassFlow,
    Pressure,
    Temperature,
    TemperatureDifference,
    in_units,
)
from rig.config.rig_file import Rig
from rig.errors import InputError
from rig.physics.conditions import STANDARD_GRAVITY, Conditions
from rig.physics.fluids import ATMOSPHERE, Fluid, PropertyError
from rig.units import show, to_si

_ROUNDING_K = 0.05  # 100 C is saturated water at 1 atm, which boils at 99.97
INLET_KEYS = ("inlet_temperature", "inlet_subcooling", "inlet_enthalpy_subcooling", "inlet_quality")
FLOW_KEYS = ("mass_velocity", "mass_flow", "volume_flow", "velocity")
# Only some uses need these, so a table's column of one also passes through, and never stops a row.
SURFACE_KEYS = ("surface", "contact_angle", "chf_facing_up")
# The kind of quantity that each key holds; the other keys are plain numbers or text.
KEY_KINDS = {
    "mass_velocity": "mass velocity",
    "mass_flow": "mass flow",
    "volume_flow": "volume flow",
    "velocity": "velocity",
    "inlet_pressure": "pressure",
    "inlet_temperature": "temperature",
    "inlet_subcooling": "temperature difference",
    "inlet_enthalpy_subcooling": "specific energy",
    "orientation": "angle",
    "gravity": "acceleration",
    "diameter": "length",
    "width": "length",
    "height": "length",
    "heated_length": "length",
    "grid_height": "length",
    "contact_angle": "angle",
    "chf_facing_up": "heat flux",
    "chf": "heat flux",
}


def _no_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be 1 or 2")
    return value


def _flow(mass_velocity: float) -> float:
    if mass_velocity < 0:
        raise ValueError(
            "should be greater than 0, or 0 for a pool; orientation gives the direction"
        )
    return mass_velocity


class Case(Section):
    mass_velocity: Annotated[float, in_units("mass velocity"), AfterValidator(_flow)] | None = None
    """The mass flow divided by the cross-section. Give this or one of the next three keys. A pool
    needs none."""
    mass_flow: MassFlow | None = None
    """The mass flow through all channels together."""
    volume_flow: Annotated[float, in_units("volume flow"), Field(gt=0)] | None = None
    """The volume flow of the liquid at the inlet, through all channels together."""
    velocity: Annotated[float, in_units("velocity"), Field(gt=0)] | None = None
    """The velocity of the liquid at the inlet."""
    inlet_pressure: Pressure | None = None
    """The absolute pressure at the inlet. In a pool it is 1 atm unless it is given."""
    inlet_temperature: Temperature | None = None
    """The fluid's temperature at the inlet. Give this or one of the next three keys. If you give it
    with a subcooling and no pressure, the two set the pressure."""
    inlet_subcooling: TemperatureDifference | None = None
    """How far the inlet is below saturation at the inlet pressure."""
    inlet_enthalpy_subcooling: Annotated[float, in_units("specific energy")] | None = None
    """How far the inlet's enthalpy is below that of saturated liquid. `inlet_subcooling` takes
    kJ/kg too."""
    inlet_quality: Annotated[float, in_units("share"), Field(gt=-3, lt=1)] | None = None
    """The quality at the inlet. From 0 up, the inlet is two-phase."""
    heated_walls: Annotated[int, BeforeValidator(_no_boolean), Field(ge=1, le=2)] = 1
    """The number of walls that are heated, 1 or 2."""
    orientation: Degrees | None = None
    """The angle of the heater. Default: the rig file's."""
    gravity: Acceleration | None = None
    """The acceleration of gravity. Default: the rig file's."""
    fluid: str | None = None
    """The name of the fluid. Default: the rig file's."""
    diameter: Length | None = None
    """The diameter of a tube or a wire, for predictions. A run takes its sizes only from the rig
    file."""
    width: Length | None = None
    """The width of one heated wall, for predictions."""
    height: Length | None = None
    """The height of a channel, for predictions."""
    heated_length: Length | None = None
    """The length of the heater, for predictions."""
    grid_height: Length | None = None
    """The height of a grid over a pool's heater."""
    surface: Text = ""
    """The name of the heated surface. [Calibration](../how-to/calibrate-a-model.md) keeps surfaces
    apart."""
    contact_angle: ContactAngle | None = None
    """The receding contact angle, for the model `kandlikar`. Default: the rig file's."""
    chf_facing_up: HeatFlux | None = None
    """The CHF that was measured at 0°, with all else the same. A correlation for the effect of
    angle scales it."""
    chf: HeatFlux | None = None
    """The measured CHF, for scoring and calibrating models."""

    @model_validator(mode="before")
    @classmethod
    def _subcooling_by_its_unit(cls, written: Any) -> Any:
        with suppress(ValueError, TypeError, KeyError):
            to_si(written["inlet_subcooling"], "specific energy")
            renamed = {"inlet_subcooling": "inlet_enthalpy_subcooling"}
            return {renamed.get(key, key): value for key, value in written.items()}
        return written

    @model_validator(mode="after")
    def _one_inlet_state(self) -> Self:
        given = [key for key in INLET_KEYS if getattr(self, key) is not None]
        sets_pressure = given == list(INLET_KEYS[:2]) and self.inlet_pressure is None
        if len(given) > 1 and not sets_pressure:
            raise KeyProblem(given[1], f"{given[0]} is given too; keep only one of them")
        if len(flows := [key for key in FLOW_KEYS if getattr(self, key) is not None]) > 1:
            raise KeyProblem(flows[1], f"{flows[0]} is given too; keep only one of them")
        return self

    @property
    def flow_key(self) -> str:
        return next((key for key in FLOW_KEYS if getattr(self, key) is not None), FLOW_KEYS[0])

    @property
    def inlet_key(self) -> str:
        return next((key for key in INLET_KEYS if getattr(self, key) is not None), INLET_KEYS[0])


def replaced_by(given: Container[str]) -> list[str]:
    """Return the keys that those given replace.

    A new inlet state or flow replaces the old one, whichever key gave that.
    """
    families = (keys for keys in (INLET_KEYS, FLOW_KEYS) if any(key in given for key in keys))
    return [key for keys in families for key in keys]


def without_replaced(written: Overrides, given: Container[str]) -> Document:
    return {key: value for key, value in written.items() if key not in replaced_by(given)}


def resolve(
    case: Case, rig: Rig | None, fluid: Fluid, place: Callable[[str], str], needs_duct: bool = True
) -> Conditions:
    """Return a case's conditions, with whatever it leaves out taken from the rig.

    With no rig, a case that gives neither a flow nor a duct is a pool. For a model that does not
    need a duct, so is any case without a flow.
    """

    def missing(key: str, example: str) -> InputError:
        return InputError(f"{place(key)}: is missing; give it, like {key} = {example!r}")

    case, shape = _with_pressure(case, rig, fluid, place), rig.geometry if rig else None

    def given(key: str) -> float | None:
        values = getattr(case, key), getattr(shape, key, None)
        return next((float(value) for value in values if value is not None), None)

    def chosen(key: str, default: float = 0.0) -> float:
        return default if (value := given(key)) is None else value

    if case.diameter and (case.width or case.height):
        raise InputError(f"{place('diameter')}: a tube has no width or height; keep only one kind")
    diameter = None if case.width or case.height else chosen("diameter") or None
    ducted = not shape.is_pool if shape else bool(diameter or case.height)
    flow = getattr(case, case.flow_key)
    flowing = bool(flow) or (needs_duct and ducted)
    if flowing:
        if needs_duct and not diameter and not (chosen("width") and chosen("height")):
            raise InputError(
                f"{place('diameter')}: a flow needs a duct; give a tube's diameter, "
                "a channel's width and height, or a flow rig with --rig"
            )
        if not case.inlet_pressure and needs_duct:
            raise missing("inlet_pressure", "150 kPa")
        if not chosen("heated_length") and needs_duct:
            raise missing("heated_length", "114.6 mm")
        if case.mass_velocity == 0:
            raise InputError(f"{place('mass_velocity')}: a duct needs a flow; make it above 0")
        if flow is None:
            raise missing("mass_velocity", "800 kg/m2s")
        if getattr(case, case.inlet_key) is None and needs_duct:
            raise missing("inlet_temperature", "60 C")
    elif (case.inlet_quality or 0) > 0 or (case.inlet_enthalpy_subcooling or 0) < 0:
        raise InputError(
            f"{place('inlet_quality')}: a pool's quality cannot pass 0; give 0, or a subcooling"
        )
    pressure = case.inlet_pressure or ATMOSPHERE
    conditions = Conditions(
        fluid,
        pressure,
        *_inlet_state(case, fluid, pressure, place),
        heated_length=chosen("heated_length"),
        mass_velocity=case.mass_velocity or 0.0,
        width=chosen("width"),
        height=chosen("height"),
        diameter=diameter,
        heated_walls=case.heated_walls,
        orientation_deg=chosen("orientation", 90.0 if flowing and needs_duct else 0.0),
        gravity=chosen("gravity", STANDARD_GRAVITY),
        grid_height=case.grid_height,
        channels=shape.channels if shape else 1,
        fin_thickness=shape.fin_thickness if shape and not diameter else None,
        contact_angle_deg=given("contact_angle"),
        chf_facing_up=case.chf_facing_up,
    )
    if case.flow_key == "mass_velocity":
        return conditions
    density = fluid.at_temperature(conditions.inlet_temperature).rho_f
    if case.velocity:
        return replace(conditions, mass_velocity=density * flow)
    if not conditions.flow_area:
        raise InputError(
            f"{place(case.flow_key)}: this needs the size of the duct; give a velocity instead"
        )
    mass_flow = flow * density if case.volume_flow else flow
    return replace(conditions, mass_velocity=mass_flow / conditions.flow_area)


def _with_pressure(case: Case, rig: Rig | None, fluid: Fluid, place: Callable[[str], str]) -> Case:
    """Give a case the pressure that makes its subcooling, if it has none but has a temperature."""
    loop = rig.loops.pressure if rig else None
    temperature = case.inlet_temperature or (loop.sets_subcooling_at if loop else None)
    if case.inlet_pressure or case.inlet_subcooling is None or temperature is None:
        return case
    try:
        pressure = fluid.at_temperature(temperature + case.inlet_subcooling).pressure
        if len(fluid.rows) == 1:
            raise PropertyError(f"{fluid.name} has one pressure only; remove inlet_temperature")
    except PropertyError as error:
        raise InputError(f"{place('inlet_subcooling')}: {error}") from None
    return case.model_copy(update={"inlet_pressure": pressure, "inlet_temperature": None})


def _inlet_state(
    case: Case, fluid: Fluid, pressure: float, place: Callable[[str], str]
) -> tuple[float, float]:
    """Return the inlet's temperature and quality. If the case gives neither, it is saturated."""
    key = "inlet_pressure"
    try:
        boiling = fluid.at_pressure(pressure).temperature
        key = case.inlet_key
        quality = case.inlet_quality
        if case.inlet_enthalpy_subcooling is not None:
            quality = -case.inlet_enthalpy_subcooling / fluid.at_pressure(pressure).h_fg
            if quality >= 1:
                raise InputError(f"{place(key)}: that is dry vapour; check its sign and its unit")
        if quality is not None:
            return fluid.liquid_temperature(quality, pressure), quality
        temperature = case.inlet_temperature or boiling - (case.inlet_subcooling or 0.0)
        if temperature > boiling + _ROUNDING_K:
            raise InputError(
                f"{place(key)}: {show(temperature, 'temperature')} is above saturation "
                f"({show(boiling, 'temperature')} at {show(pressure, 'pressure')}); "
                "lower it, raise inlet_pressure, or give inlet_quality"
            )
        if temperature >= boiling:
            return boiling, 0.0
        return temperature, min(fluid.quality(temperature, pressure), 0.0)
    except PropertyError as error:
        raise InputError(f"{place(key)}: {error}") from None


def check_reach(case: Case, wanted: Conditions, rig: Rig, place: Callable[[str], str]) -> None:
    """Refuse a case that the rig cannot run. Predictions need no such check."""
    if wanted.heated_walls > len(rig.walls):
        raise InputError(f"{place('heated_walls')}: {rig.name} has one heated wall; set it to 1")
    for key in ("diameter", "width", "height", "heated_length"):
        if getattr(case, key) not in (None, getattr(rig.geometry, key)):
            raise InputError(f"{place(key)}: a run uses the rig file's geometry; remove the key")
    boils = wanted.inlet_quality > 0 or (wanted.inlet_quality == 0 and rig.preheater)
    if boils and wanted.mass_velocity and not rig.measures_quality:
        raise InputError(
            f"{place(case.inlet_key)}: a saturated inlet is held by an energy balance, which needs "
            "a metered [preheater] and sensors.preheater_inlet_temperature; add them, or subcool "
            "the inlet"
        )
    for key, value in (
        ("mass_velocity", wanted.mass_velocity),
        ("inlet_pressure", wanted.pressure),
        ("inlet_temperature", wanted.inlet_temperature),
    ):
        span = getattr(rig.reach, key)
        if span and not span[0] - 1e-6 <= value <= span[1] + 1e-6:
            asked, low, high = (show(each, KEY_KINDS[key]) for each in (value, *span))
            written = {INLET_KEYS[0]: case.inlet_key, FLOW_KEYS[0]: case.flow_key}.get(key, key)
            if key == "inlet_pressure" and not case.inlet_pressure and case.inlet_subcooling:
                written = "inlet_subcooling"
            raise InputError(
                f"{place(written)}: {asked} is beyond what {rig.name} can hold; "
                f"choose {key.replace('_', ' ')} from {low} to {high}"
            )
