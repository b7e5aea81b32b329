"""The CHF models by name."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple, TypedDict

from rig.physics import correlations, pool
from rig.physics.conditions import Conditions, Foothold, Prediction, other_shape
from rig.physics.fluids import PropertyError
from rig.physics.look_up_table import groeneveld

ChfType = Literal["subcooled", "saturated"]
_POOL_SUBCOOLED_FROM_K = 1.0


def ilm(c: Conditions) -> Prediction:
    """The form of the Interfacial Lift-off Model that suits the conditions."""
    if c.mass_velocity <= 0:
        from rig.physics.ilm_pool import pool_ilm  # SciPy and numba are slow to import

        return pool_ilm(c)
    if c.diameter is not None:
        reason = (
            "the ILM is for one rectangular channel, and not for a tube or for channels between "
            "fins; use a model such as katto-ohno"
        )
        return Prediction("ilm", None, reason, {"geometry": reason})
    from rig.physics.ilm_channel import channel_ilm

    return channel_ilm(c)


def follow_ilm(c: Conditions, foothold: Foothold) -> Foothold | None:
    """Return the solution next to one found at almost the same conditions, or None."""
    if c.mass_velocity <= 0:
        from rig.physics.ilm_pool import Heater, Variant

        return Heater(c, Variant()).follow(foothold)
    from rig.physics.ilm_channel import Wall

    return Wall(c, foothold.wall).follow(foothold)


class Model(NamedTuple):
    solve: Callable[[Conditions], Prediction]
    boiling: Literal["flow", "pool", "either"]
    chf_type: ChfType | None = None  # if it is meant for only one
    confirmed: bool = True  # False if its printed form is in doubt
    only_for: Callable[[Conditions], bool] = lambda c: True  # elsewhere it has no meaning


def _is_water_in_a_tube(c: Conditions) -> bool:
    return c.fluid.substance == "water" and c.diameter is not None


MODELS = {
    "ilm": Model(ilm, "either"),
    "darges": Model(correlations.darges, "flow"),
    "katto-ohno": Model(correlations.katto_ohno, "flow", "saturated"),
    "tibirica": Model(correlations.tibirica, "flow", "saturated"),
    "zhang": Model(correlations.zhang, "flow", "saturated"),
    "groeneveld": Model(groeneveld, "flow", only_for=_is_water_in_a_tube),
    "bowring": Model(correlations.bowring, "flow", only_for=_is_water_in_a_tube),
    "biasi": Model(correlations.biasi, "flow", "saturated", only_for=_is_water_in_a_tube),
    "celata": Model(correlations.celata, "flow", "subcooled"),
    "hall-mudawar": Model(correlations.hall_mudawar, "flow", "subcooled"),
    "tso": Model(correlations.tso, "flow", "subcooled", confirmed=False),
    "sarma": Model(correlations.sarma, "flow", "subcooled", confirmed=False),
    "zuber": Model(pool.zuber, "pool"),
    "kutateladze": Model(pool.kutateladze, "pool"),
    "kandlikar": Model(pool.kandlikar, "pool"),
    "sun-lienhard": Model(pool.sun_lienhard, "pool", only_for=lambda c: c.is_wire),
    "brusstar-merte": Model(pool.brusstar_merte, "pool"),
    "vishnev": Model(pool.vishnev, "pool"),
    "chang-you": Model(pool.chang_you, "pool"),
    "el-genk-guo": Model(pool.el_genk_guo, "pool"),
}
_FALLBACKS = {"flow": ("darges", "katto-ohno"), "pool": ("vishnev",)}


def chf_type(c: Conditions, chf: float) -> ChfType:
    """Return whether CHF is subcooled or saturated, by the bulk liquid where it occurs."""
    if c.in_duct:
        return "subcooled" if c.outlet_quality(chf) < 0 else "saturated"
    return "subcooled" if c.subcooling >= _POOL_SUBCOOLED_FROM_K else "saturated"


def is_meant_for(model: str, c: Conditions) -> bool:
    """Return whether a model suits these conditions. A slow flow suits pool and flow models."""
    if not MODELS[model].only_for(c):
        return False
    if (boiling := MODELS[model].boiling) == "pool":
        return "liquid velocity" not in pool.untested_for_pool(replace(c, grid_height=None))
    return boiling == "either" or c.in_duct


def _boiling(model: str, c: Conditions) -> str:
    own = MODELS[model].boiling
    return own if own != "either" else "flow" if c.mass_velocity > 0 else "pool"


def predict_chf(c: Conditions, model: str = "ilm", measured: float | None = None) -> Prediction:
    """Return one model's prediction, and never fall back on another model.

    A `measured` CHF is for scoring: Celata's correlation then takes its outlet quality from it.
    """

    def refused(quantity: str, reason: str) -> Prediction:
        return Prediction(model, None, reason, {quantity: reason})

    if c.channels > 1 or c.fin_thickness:
        one, factor = c.as_one_channel()
        found = predict_chf(one, model, measured and measured / factor)
        note = (
            "finned channels are taken as tubes of the same heated diameter, and CHF is given as "
            "the heat flux of the base"
        )
        notes = found.notes + (note,) * bool(c.fin_thickness)
        outside = {**found.outside, **other_shape("a single channel")}
        return replace(found, chf=found.chf and found.chf * factor, notes=notes, outside=outside)
    if (boiling := _boiling(model, c)) == "flow" and not c.in_duct:
        return refused("mass velocity", "the model needs flow through a channel or a tube")
    if boiling == "pool" and c.gravity <= 0:
        return refused("gravity", "a pool model needs gravity")
    try:
        c.fluid.require(c.saturation, "sigma")
        if model == "celata" and measured:
            found = correlations.celata(c, c.outlet_quality(measured))
        else:
            found = MODELS[model].solve(c)
        if found.chf is not None and not 0 < found.chf < math.inf:
            raise OverflowError
    except PropertyError as error:
        return refused("fluid", str(error))
    except (ArithmeticError, ValueError):  # sizes or speeds that are absurd by many decades
        return refused("conditions", "the conditions are too extreme to compute; check their units")
    if found.chf and boiling == "flow" and (warning := _wrong_outlet(model, c, found.chf)):
        return replace(found, outside={**found.outside, "outlet quality": warning})
    return found


def _wrong_outlet(model: str, c: Conditions, chf: float) -> str | None:
    quality, meant_for = c.outlet_quality(chf), MODELS[model].chf_type
    if quality > 1:
        return f"outlet quality {quality:.3g} is over 1: the liquid is used up at a lower flux"
    if meant_for not in (None, chf_type(c, chf)):
        return f"outlet quality {quality:.3g} is outside the tested range: {meant_for} CHF"
    return None


def estimate_chf(c: Conditions, model: str = "ilm") -> Prediction:
    """Return an estimate for a run to go by.

    It is that of `model`, or of a fallback that it names.
    """
    first = predict_chf(c, model)
    if first.chf is None:
        for name in _FALLBACKS[_boiling(model, c) if c.in_duct else "pool"]:
            if (fallback := predict_chf(c, name)).chf is not None:
                note = f"{model} has no solution ({first.reason}); using {name} instead"
                return replace(fallback, notes=(note, *fallback.notes))
    return first


def rivals(c: Conditions, named: str = "") -> list[Prediction]:
    """Return the predictions of the named model, and of every confirmed one that suits the case.

    Those with no CHF are left out.
    """
    names = [
        n for n, each in MODELS.items() if n == named or (each.confirmed and is_meant_for(n, c))
    ]
    return [found for name in names if (found := predict_chf(c, name)).chf]


class PoolVariant(TypedDict):
    momentum: str
    thickness_at: float  # in wavelengths
    thin_layer: bool
    chf_W_m2: float | None


class Details(TypedDict, total=False):
    profile: dict[str, list[float]]  # each key ends in its SI unit
    variants: list[PoolVariant]


def details(c: Conditions, prediction: Prediction) -> Details:
    """Return the lift-off model's profiles along the wall at CHF and, in a pool, its variants."""
    if prediction.chf is None or prediction.form is None:
        return {}
    if prediction.form != "pool":
        from rig.physics.ilm_channel import Wall

        return {"profile": Wall(c, int(prediction.outputs["wall"]) - 1).profile(prediction.chf)}
    from rig.physics.ilm_pool import profile, variants

    return {
        "profile": profile(c, prediction.chf),
        "variants": [
            PoolVariant(
                momentum=each.momentum,
                thickness_at=each.thickness_at,
                thin_layer=each.thin_layer,
                chf_W_m2=chf,
            )
            for each, chf in variants(c).items()
        ],
    }
