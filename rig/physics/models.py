"""The CHF models by name."""

from collections.abc import Callable

from rig.physics.conditions import Conditions, Prediction
from rig.physics.correlations import darges
from rig.physics.fluids import PropertyError


def ilm(conditions: Conditions) -> Prediction:
    """The form of the Interfacial Lift-off Model that suits the conditions."""
    if conditions.diameter is not None or conditions.mass_velocity <= 0:
        return Prediction("ilm", None, "the model needs flow through a rectangular channel")
    if conditions.inlet_quality > 0:
        return Prediction("ilm", None, "the model needs a liquid inlet")
    from rig.physics.ilm_subcooled import subcooled_ilm  # numba is slow to import

    return subcooled_ilm(conditions)


MODELS: dict[str, Callable[[Conditions], Prediction]] = {"ilm": ilm, "darges": darges}


def predict_chf(conditions: Conditions, model: str = "ilm") -> Prediction:
    """One model's answer. It never falls back on another model."""
    try:
        return MODELS[model](conditions)
    except PropertyError as error:
        return Prediction(model, None, str(error))


def estimate_chf(conditions: Conditions, model: str = "ilm") -> Prediction:
    """A value for a run to go by: `model`, or a fallback that the prediction names."""
    first = predict_chf(conditions, model)
    if first.chf is not None or conditions.mass_velocity <= 0:
        return first
    fallback = predict_chf(conditions, "darges")
    if fallback.chf is None:
        return first
    note = f"{model} has no solution ({first.reason}); using {fallback.model} instead"
    return Prediction(fallback.model, fallback.chf, None, (note, *fallback.warnings))
