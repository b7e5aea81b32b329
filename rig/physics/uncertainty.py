"""First-order propagation of independent uncertainties."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

_PROBE = 1e-3  # of a reading whose uncertainty is unknown, to see whether it matters


def propagate(
    function: Callable[[Sequence[float]], Sequence[float]],
    values: Sequence[float],
    uncertainties: Mapping[int, float],
) -> list[float]:
    """Return each output's uncertainty, as the root sum of squares of each input's effect.

    `uncertainties` is by position in `values`. An output's is NaN if the output is, or if it
    depends on an input whose own is NaN.

    >>> propagate(lambda v: [v[0] + v[1]], [10.0, 20.0], {0: 3.0, 1: 4.0})
    [5.0]
    """
    centre = function(values)
    totals = [0.0 * each for each in centre]
    for _, moved in changes(function, values, uncertainties, centre):
        totals = [math.hypot(total, change) for total, change in zip(totals, moved, strict=True)]
    return totals


def changes(
    function: Callable[[Sequence[float]], Sequence[float]],
    values: Sequence[float],
    uncertainties: Mapping[int, float],
    centre: Sequence[float],
) -> Iterator[tuple[int, list[float]]]:
    """Yield each input's position, and how far its uncertainty moves each output from `centre`."""
    for position, uncertainty in uncertainties.items():
        if uncertainty == 0 or math.isnan(values[position]):
            continue
        unknown = math.isnan(uncertainty)
        shift = _PROBE * abs(values[position]) if unknown else uncertainty
        found = [math.nan] * len(centre)
        for signed in (-shift, shift):  # the second only where the first leaves a table or model
            moved = function(
                [*values[:position], values[position] + signed, *values[position + 1 :]]
            )
            found = [
                new - old if math.isnan(change) else change
                for change, new, old in zip(found, moved, centre, strict=True)
            ]
            if all(math.isnan(a) == math.isnan(b) for a, b in zip(found, centre, strict=True)):
                break
        yield position, [math.nan if unknown and change else change for change in found]
