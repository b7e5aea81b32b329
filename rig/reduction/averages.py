"""Means and maxima of readings, some of which may be unknown (NaN)."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def mean_of_known(values: Array) -> Array:
    """Return the mean of each column without its NaNs, or NaN if it has nothing else."""
    if len(values) and not math.isnan((plain := values.sum(axis=0) / len(values)).sum()):
        return np.asarray(plain)
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        means: Array = np.where(known, values, 0.0).sum(axis=0) / known.sum(axis=0)
    return means


def medians(values: Array) -> Array:
    """Return the median of the known values down each column. It needs one row at least."""
    middles = np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0) // 2  # NaN sorts last
    return np.asarray(np.sort(values, axis=0)[middles, np.arange(values.shape[1])])


def mean(values: Sequence[float]) -> float:
    """Return the mean of the known values, or NaN if none is known."""
    known = [value for value in values if not math.isnan(value)]
    return sum(known) / len(known) if known else math.nan


def highest(values: Sequence[float], columns: Iterable[int]) -> float:
    """Return the highest known value in these columns, or NaN if none is known."""
    top = math.nan
    for column in columns:
        if not values[column] <= top and values[column] == values[column]:
            top = values[column]
    return top
