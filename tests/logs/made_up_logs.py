"""Logs of a lumped wall, whose onset and CHF are known because they are put in."""

import numpy as np
from scipy.signal import lfilter

from rig.detection.series import Log

BATH_K, AREA_M2, TICK_S = 330.0, 1e-4, 0.05


def stairs(levels, dwell_s):
    return lambda t: np.asarray(levels, float)[
        np.minimum(t // dwell_s, len(levels) - 1).astype(int)
    ]


def lagged(values, lag_s):
    keep = np.exp(-TICK_S / lag_s)
    return lfilter([1 - keep], [1, -keep], values - values[0]) + values[0]


def made_up(
    flux,
    duration_s,
    *,
    chf=np.inf,
    dry_from_s=np.inf,
    dry_rate=5.0,
    cut_after_K=np.inf,
    lag_s=5.0,
    rate_hz=2.0,
    noise_K=0.05,
    noise_lag_s=0.0,
    uneven=False,
    walls=1,
    seed=0,
):
    """Convection gives 1 K per 2 kW/m² up to 20 K, and boiling a cube-root law above. The first
    wall dries at `dry_rate` K/s from `chf` or `dry_from_s`, until the power is cut."""
    random = np.random.default_rng(seed)
    t = np.arange(0, duration_s, TICK_S)
    q = flux(t)
    began = min([dry_from_s, *t[q >= chf][:1]])
    dry = np.minimum(np.maximum(t - began, 0.0) * dry_rate, cut_after_K)
    off = dry >= cut_after_K
    if off.any():
        q, dry = np.where(off, 0.0, q), dry * np.exp(-np.cumsum(off) * TICK_S / (4 * lag_s))
    wet = np.minimum(q / 2e3, 20 * (q / 4e4) ** (1 / 3))
    wet = BATH_K + lagged(lagged(wet, lag_s), lag_s / 3)
    noise = random.normal(size=(walls, len(t)))
    if noise_lag_s:
        noise = lfilter([1.0], [1, -np.exp(-TICK_S / noise_lag_s)], noise)
    readings = wet[:, None] + noise_K * (noise / noise.std()).T
    readings[:, 0] += dry
    rows = np.arange(0, len(t), round(1 / rate_hz / TICK_S))
    if uneven:  # and with a gap of half a minute
        rows = np.sort(random.choice(len(t), len(rows), replace=False))
        rows = rows[np.abs(t[rows] - 0.4 * duration_s) > 15]
    q = q[rows] * (1 + 0.002 * random.normal(size=len(rows)))
    return Log(t[rows], [f"T{n + 1}" for n in range(walls)], readings[rows], q, q * AREA_M2)
