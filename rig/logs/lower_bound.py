"""The highest flux that a log shows its surface to have carried."""

import math
from collections.abc import Sequence

import numpy as np

from rig.detection.series import Log
from rig.logs.findings import Findings
from rig.records.step import Step
from rig.reduction.bracket import bracket

_BRIEF_S = 120.0  # heat that is stored for this long has not passed through the surface
_LONG_S = 300.0
_LEAST_K_A_DOUBLING = 1.0  # of the flux; far less than the best of boiling surfaces needs


def lower_bound(log: Log, found: Findings, steps: Sequence[Step]) -> float | None:
    """Return the bracket's lower end, from the steps whose heat the surface is shown to have
    carried; failing those, from what the others held."""
    borne = proven_steps(log, steps) or [
        {**step, "heat_flux_W_m2": _held(log, found, step), "survived": True, "ending": "unsettled"}
        for step in _believed(steps)
    ]
    return bracket([{**step, "operating_point": 1} for step in borne]).low


def proven_steps(log: Log, steps: Sequence[Step]) -> list[Step]:
    """Return the survived steps whose heat has passed through the surface."""
    return [
        step
        for step in _believed(steps)
        if step["survived"]
        and (log.flux_is_measured or step["ending"] == "steady" or _length_s(step) >= _BRIEF_S)
    ]


def _believed(steps: Sequence[Step]) -> list[Step]:
    return [
        step
        for n, step in enumerate(steps)
        if step["heat_flux_W_m2"] > 0
        and not _left_the_wall_cold(step, steps[max(n - 1, 0) : n + 2])
    ]


def _length_s(step: Step) -> float:
    return step["end_s"] - step["start_s"]


def _left_the_wall_cold(step: Step, neighbours: Sequence[Step]) -> bool:
    """Return whether a short step left the wall too cold for its flux.

    A surface that carries far more heat is hotter. If it is not, the heat went into the block.
    """
    flux, wall = step["heat_flux_W_m2"], step["wall_K"]
    return _length_s(step) < _LONG_S and any(
        wall < other["wall_K"] + _LEAST_K_A_DOUBLING * math.log2(flux / other["heat_flux_W_m2"])
        for other in neighbours
        if 0 < other["heat_flux_W_m2"] < flux / 1.5 and _length_s(other) > _length_s(step) * 1.5
    )


def _held(log: Log, found: Findings, step: Step) -> float:
    """Return the flux that an unsettled step held, or NaN.

    Electrical power counts only as far as it was kept up.
    """
    if log.flux_is_measured or log.heat is None:
        return step["heat_flux_W_m2"]
    start, end = step["start_s"], step["end_s"]
    if _length_s(step) < _LONG_S or any(moment <= end for moment in found.run_aways_s):
        return math.nan
    kept_up, last = (
        log.heat[log.index(max(end - seconds, start)) : log.index(end) + 1]
        for seconds in (_BRIEF_S, step["window_s"])
    )
    return step["heat_flux_W_m2"] * min(float(np.nanquantile(kept_up, 0.1) / np.nanmean(last)), 1.0)
