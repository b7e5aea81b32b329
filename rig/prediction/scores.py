"""How well models predict measured CHF."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, NotRequired, TypedDict, get_args

from rig.physics.conditions import Conditions
from rig.physics.models import MODELS, ChfType, chf_type, is_meant_for, predict_chf

Group = Literal["all", "subcooled", "saturated"]
GROUPS: tuple[Group, ...] = get_args(Group)


class Scores(TypedDict):
    """Scores of e = predicted/measured - 1, as shares: 0.23 is 23 %.

    With no cases, they are None.
    """

    count: int
    out_of_range: int
    mae: float | None
    rmse: float | None
    bias: float | None
    xi30: float | None  # the share within 30 %
    xi50: float | None


class ModelScores(TypedDict):
    model: str
    meant_for: ChfType | None
    confirmed: bool
    unanswered: int
    reasons: list[str]
    all: Scores
    subcooled: Scores
    saturated: Scores
    simulated: NotRequired[bool]  # in the report of a folder of runs


class Pair(NamedTuple):
    measured: float
    predicted: float
    chf_type: ChfType
    in_range: bool = True


class Comparison(NamedTuple):
    model: str
    pairs: list[Pair]
    unanswered: list[str]  # the reason, for each case that it has no CHF for

    def summary(self) -> ModelScores:
        return {
            "model": self.model,
            "meant_for": MODELS[self.model].chf_type,
            "confirmed": MODELS[self.model].confirmed,
            "unanswered": len(self.unanswered),
            "reasons": list(dict.fromkeys(self.unanswered)),
            "all": score(self.pairs),
            "subcooled": score([p for p in self.pairs if p.chf_type == "subcooled"]),
            "saturated": score([p for p in self.pairs if p.chf_type == "saturated"]),
        }


def score(pairs: Sequence[Pair]) -> Scores:
    errors = [pair.predicted / pair.measured - 1 for pair in pairs]

    def average(values: Iterable[float]) -> float | None:
        return sum(values) / len(errors) if errors else None

    mean_square = average(error * error for error in errors)
    return {
        "count": len(pairs),
        "out_of_range": sum(not pair.in_range for pair in pairs),
        "mae": average(map(abs, errors)),
        "rmse": mean_square and math.sqrt(mean_square),
        "bias": average(errors),
        "xi30": average(abs(error) <= 0.3 for error in errors),
        "xi50": average(abs(error) <= 0.5 for error in errors),
    }


def compare(
    measurements: Sequence[tuple[Conditions, float]], models: Sequence[str] = ()
) -> list[Comparison]:
    """Compare the named models on every case, or else each model on the cases that it suits."""
    comparisons = []
    for model in models or MODELS:
        found = Comparison(model, [], [])
        for conditions, measured in measurements:
            if models or is_meant_for(model, conditions):
                answer = predict_chf(conditions, model, measured=measured)
                if answer.chf is None:
                    found.unanswered.append(str(answer.reason))
                else:
                    kind = chf_type(conditions, measured)
                    found.pairs.append(Pair(measured, answer.chf, kind, not answer.outside))
        if found.pairs or found.unanswered:
            comparisons.append(found)
    return comparisons
