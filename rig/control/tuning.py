"""PI gains from a step test: a lag with a delay is fitted, then Skogestad's SIMC rule applied."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rig.control.loops import LOOP_PERIOD_S
from rig.detection.trend import evenly
from rig.reduction.averages import Array

_LAGS, _DELAYS = (
    np.geomspace(0.003, 30, 40),
    np.linspace(0, 0.5, 26) ** 2 * 2,
)  # of the test's length


class Response(NamedTuple):
    gain: float  # for the output's whole span
    time_constant_s: float
    delay_s: float
    misfit: float  # the standard deviation of what is left


class Gains(NamedTuple):
    band: float
    integral_time_s: float


def fit_response(times: Array, values: Array, steps: Sequence[tuple[float, float]]) -> Response:
    """Fit a lag with a delay to a step test.

    `steps` are the times and sizes of the output's changes. The samples start before the first, and
    a steady drift is allowed for. A plant that integrates gets a long time constant.
    """
    times, even = evenly(times, values[:, None], most=150)
    length = times[-1] - steps[0][0]
    lags, delays = (each.ravel() * length for each in np.meshgrid(_LAGS, _DELAYS))
    shapes = np.zeros((len(lags), len(times)))
    for time, size in steps:
        since = np.maximum(times - time - delays[:, None], 0.0)
        shapes -= size * np.expm1(-since / lags[:, None])
    line = np.linalg.qr(np.column_stack([np.ones(len(times)), times - times.mean()]))[0]
    shapes -= shapes @ line @ line.T
    moved = even[:, 0] - line @ (line.T @ even[:, 0])
    gains = shapes @ moved / np.maximum((shapes**2).sum(axis=1), 1e-30)
    misfits = np.sqrt(((moved - gains[:, None] * shapes) ** 2).mean(axis=1))
    best = int(misfits.argmin())
    return Response(*(float(each[best]) for each in (gains, lags, delays, misfits)))


def simc(response: Response, noise: float) -> Gains:
    """Return PI gains by the SIMC rule.

    They are slower than its tightest, since a boiling loop's gain moves with its operating point.
    They are never so tight that `noise` moves the output by more than 2 %.
    """
    delay = response.delay_s + LOOP_PERIOD_S
    slope = response.gain / response.time_constant_s
    closing_s = max(3 * delay, min(response.time_constant_s / 4, 5 * delay), 50 * noise / slope)
    closing_s = min(closing_s, max(3 * delay, 3 * response.time_constant_s))
    # A lag shorter than the loop's period would ask for an integral too quick to be sampled.
    lag = max(response.time_constant_s, LOOP_PERIOD_S)
    return Gains(response.gain * closing_s / lag, min(lag, 4 * closing_s))
