"""The outputs that do not heat, and how far an operator may move each by hand."""

import math

from rig.config.loading import Setup
from rig.records.status import MovableOutput
from rig.units import KINDS, ZERO_CELSIUS

_BELOW_REACH_K = 10.0  # a line gains heat on its way from the chiller
_SET_POINT_KINDS = {"pump": "mass flow", "pressure": "pressure", "chiller": "temperature"}


def _roles(setup: Setup) -> dict[str | None, str]:
    flow, pressure, temperature = (loop for _, loop in setup.rig.loops)
    return {
        flow and flow.output: "pump",
        pressure and pressure.output: "pressure",
        pressure and pressure.lowering_output: "vent",
        temperature and temperature.output: "chiller",
    }


def _set_point_span(setup: Setup, role: str) -> tuple[float, float] | None:
    """Return how far a set-point may be moved, or None if the rig file gives it no bounds."""
    rig, limits = setup.rig, setup.limits
    if role == "pump":
        if reach := rig.reach.mass_velocity:
            return 0.0, reach[1] * setup.conditions.flow_area
        meter = rig.inputs[str(rig.sensors.flow)]
        return (0.0, meter.valid_span[1]) if math.isfinite(meter.valid_span[1]) else None
    if role == "pressure":
        low, high = rig.reach.inlet_pressure or (0.0, math.inf)
        high = min(high, 0.98 * (limits.pressure or math.inf))
        return (low, high) if math.isfinite(high) else None
    if role == "chiller":  # a bath can heat too
        low, high = rig.reach.inlet_temperature or (ZERO_CELSIUS + _BELOW_REACH_K, limits.cool)
        high = min(high, (limits.preheater_fluid or math.inf) - 1.0, limits.cutoff - 1.0)
        return min(low, high) - _BELOW_REACH_K, high
    return None


def kind_moved(setup: Setup, name: str) -> str:
    """Return the kind of quantity that an output takes."""
    output = setup.rig.outputs[name]
    if output.kind == "setpoint":
        return _SET_POINT_KINDS[_roles(setup)[name]]
    return output.range_kind


def movable_outputs(setup: Setup) -> dict[str, MovableOutput]:
    """Return the outputs that may be moved, as they are just after the instruments have opened.

    No supply is offered, since a supply may be wired to anything.
    """
    rig, roles, found = setup.rig, _roles(setup), {}
    kept_back = {*rig.heat_outputs, rig.camera.trigger if rig.camera else None}
    for name, output in rig.outputs.items():
        role, is_set_point = roles.get(name, ""), output.kind == "setpoint"
        span = _set_point_span(setup, role) if is_set_point else output.span
        if span and name not in kept_back and output.kind != "supply":
            found[name] = MovableOutput(
                role=role,
                kind=output.kind,
                unit=KINDS[kind_moved(setup, name)].unit,
                low=span[0],
                high=span[1],
                value=None if is_set_point or role == "pump" else span[0],
            )
    return found
