"""A loop's pump, accumulator, cooler and preheater, made to suit a rig file that states none."""

from rig.config.rig_file import Rig
from simulators.plants.base import Scene
from simulators.plants.flow_loop import LoopSettings

_USUAL_PREHEATER_W, _USUAL_PRESSURE = 1500.0, 130e3


def sized(settings: LoopSettings, rig: Rig, scene: Scene) -> LoopSettings:
    """Return settings that can hold the plan's case, or else the rig's middle one.

    A default is kept wherever it can do so.
    """

    def wanted(key: str, planned: str) -> float:
        if scene.planned:
            return float(getattr(scene.planned, planned))
        return float(sum(getattr(rig.reach, key) or ())) / 2

    flow = wanted("mass_velocity", "mass_velocity") * rig.geometry.flow_area
    flow = flow or 5 * (rig.limits.least_flow or 0.0)
    pressure = wanted("inlet_pressure", "pressure") or _USUAL_PRESSURE
    inlet = wanted("inlet_temperature", "inlet_temperature")
    found: dict[str, object] = {}
    band = rig.loops.flow.band if rig.loops.flow else None
    if (
        not 0.03 < flow / settings.max_flow < 0.9
        or not 0.3 < (band or 0.1) / settings.max_flow < 10
    ):
        found["max_flow"] = max(min((band or 0.0) / 2, 30 * flow), 2 * flow)
    low, high = settings.pressure_span
    if not low < pressure < 0.95 * high:
        least, most = rig.reach.inlet_pressure or (pressure, pressure)
        found["pressure_span"] = 0.6 * least, 1.1 * max(1.3 * most, rig.limits.pressure or 0.0)
        found["pressure_rate"] = settings.pressure_rate * pressure / _USUAL_PRESSURE
        found["pressure_drop"] = settings.pressure_drop * min(pressure / _USUAL_PRESSURE, 1.0)
    if rig.preheater and (scale := rig.preheater.max_power / _USUAL_PREHEATER_W) > 1.5:
        found["preheater_heat_capacity"] = settings.preheater_heat_capacity * scale
        found["preheater_conductance"] = 2 * settings.preheater_conductance * scale
    if inlet:
        lift = 0.0  # that the preheater can give
        if rig.preheater:
            lift = rig.preheater.max_power / (flow * scene.fluid.at_temperature(inlet).cp_f)
        too_warm = inlet < settings.coolant_temperature + 1
        too_cold = inlet > settings.coolant_temperature + 0.9 * lift
        if too_warm or (too_cold and not (rig.preheater and rig.reach.inlet_temperature)):
            coldest = scene.fluid.rows[0].temperature if len(scene.fluid.rows) > 1 else 0.0
            found["coolant_temperature"] = max(inlet - min(0.5 * lift, 10.0), coldest + 0.5)
    return settings.model_copy(
        update={key: value for key, value in found.items() if key not in settings.model_fields_set}
    )
