"""Saturation tables computed by CoolProp, which takes seconds to import."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from CoolProp import CoolProp

from rig.physics.fluids import Fluid, Saturation, spelling

_ROWS = 400
_NEAREST_TO_CRITICAL = 0.99  # of the critical temperature; beyond, properties change too fast


def fluid_names() -> dict[str, str]:
    """Return CoolProp's own name for each `spelling` of a pure fluid."""
    names = CoolProp.get_global_param_string("FluidsList").split(",")
    pure = [name for name in names if CoolProp.get_fluid_param_string(name, "pure") == "true"]
    aliases = {spelling(alias): name for name in pure for alias in CoolProp.get_aliases(name)}
    return aliases | {spelling(name): name for name in pure}


def coolprop_fluid(name: str) -> Fluid:
    state = CoolProp.AbstractState("HEOS", name)
    temperatures = np.linspace(state.Tmin(), _NEAREST_TO_CRITICAL * state.T_critical(), _ROWS)
    return Fluid(name, saturation_rows(name, temperatures))


def saturation_rows(name: str, temperatures: Iterable[float]) -> list[Saturation]:
    """Return the saturated state at each temperature that CoolProp can solve.

    A property that it has no model of is NaN.
    """
    liquid, vapour = (CoolProp.AbstractState("HEOS", name) for _ in range(2))
    rows: list[Saturation] = []
    for temperature in map(float, temperatures):
        try:
            liquid.update(CoolProp.QT_INPUTS, 0, temperature)
            vapour.update(CoolProp.QT_INPUTS, 1, temperature)
        except ValueError:
            continue
        if liquid.p() > (rows[-1].pressure if rows else 1.0) and vapour.rhomass() > 0:
            state = liquid.rhomass(), vapour.rhomass(), liquid.hmass(), vapour.hmass()
            modelled = liquid.viscosity, vapour.viscosity, liquid.conductivity
            others = map(_if_known, (liquid.cpmass, *modelled, liquid.surface_tension))
            rows.append(Saturation(temperature, liquid.p(), *state, *others))
    return rows


def _if_known(read: Callable[[], float]) -> float:
    try:
        value = read()
    except ValueError:
        return math.nan
    return value if value > 0 else math.nan
