"""A plant's true CHF. It never comes from `compared`, the model that the rig is judged by."""

import math
from dataclasses import replace

from rig.physics import correlations, pool
from rig.physics.conditions import Conditions

_DARGES_TO_TRUTH = 1.2  # the correlation is about 19 % low on the ISS points
_DRIEST = 0.9  # outlet quality
_LEAST = 1e3  # W/m², where a correlation gives nothing
_SWEEPING_M_S = 0.5  # a flow this fast clears the vapour from a wall at any angle


def flow_chf(now: Conditions, compared: str) -> float:
    if now.channels > 1 or now.fin_thickness:
        one, factor = now.as_one_channel()
        return factor * flow_chf(one, compared)
    if now.diameter:  # Darges's is for a channel that is heated on one or two sides
        other = correlations.zhang if compared == "katto-ohno" else correlations.katto_ohno
        dried = _DRIEST - now.inlet_quality
        return max(min(other(now).chf or math.inf, dried * now.flux_per_quality), _LEAST)
    if compared == "darges":
        return correlations.katto_ohno(now).chf or _LEAST
    return (correlations.darges(now).chf or _LEAST) * _DARGES_TO_TRUTH


def pool_chf(now: Conditions, compared: str, facing_up: float | None) -> float:
    """Return the CHF of a saturated, upward-facing wall, scaled for subcooling, angle and flow."""
    level = replace(now, orientation_deg=0.0)
    if facing_up:
        highest = facing_up * pool.subcooling_factor(now)
    else:
        highest = (pool.zuber if compared == "kutateladze" else pool.kutateladze)(level).chf or 0.0
    tilted = pool.vishnev if compared == "chang-you" else pool.chang_you
    share = (tilted(now).chf or 0.0) / (tilted(level).chf or math.inf)
    swept = min(now.mass_velocity / now.saturation.rho_f / _SWEEPING_M_S, 1.0)
    return max(highest * max(share, swept), _LEAST)
