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


def warm_up(from_K, rise_K, lag_s, duration_s, *, on_s=0.0, off_s=np.inf, rate_hz=0.5, **logger):
    """Return a heater that is switched on cold, with a thermocouple that answers late."""
    t = np.arange(0, duration_s, TICK_S)
    power = np.where((t >= on_s) & (t < off_s), 100.0, 0.0)
    wall = from_K + lagged(lagged(np.append(0, power), lag_s), lag_s / 8)[1:] * rise_K / 100
    return _logged(t, wall, rate_hz, power=power, **logger)


def quench(from_K, rewets_K, bath_K, film_s, *, held_s=0.0, rate_hz=10.0, **logger):
    """Return a lump that cools with the time constant `film_s`, and then up to 20 times as fast.
    Its flux is that of 5 kJ/m²K."""
    wall, flux = [from_K] * round(held_s / TICK_S), [0.0] * round(held_s / TICK_S)
    now = from_K
    while now > bath_K + 0.01 * (from_K - bath_K):
        wetted = np.clip((rewets_K - now) / (0.3 * (rewets_K - bath_K)), 0, 1)
        rate = (now - bath_K) / film_s * (1 + 19 * wetted)
        wall.append(now), flux.append(5e3 * rate)
        now -= rate * TICK_S
    t = np.arange(len(wall)) * TICK_S
    return _logged(t, np.array(wall), rate_hz, heat_flux=np.array(flux), **logger)


def late_dry_out():
    """Return four steps of 400 s, from 100 to 130 W. Half way through the last, the wall dries."""
    t = np.arange(0, 1700, TICK_S)
    power = stairs([100, 110, 120, 130], 400)(t)
    wall = 293.15 + power / 20 + 0.11 * np.maximum(t - 1410, 0)
    return _logged(t, wall, 2.0, power=power + np.random.default_rng(1).normal(0, 0.4, len(t)))


def written(log, path):
    """Write a log's first wall and its power as a CSV file, and return its path."""
    rows = np.column_stack([log.times, log.walls[:, 0], log.power])
    np.savetxt(path, rows, "%.6g", ",", header="time (s),wall (K),power (W)", comments="")
    return path


def _logged(t, wall, rate_hz, noise_K=0.05, count_K=0.01, has_heat=True, **heat):
    rows = np.arange(0, len(t), round(1 / rate_hz / TICK_S))
    read = wall[rows] + noise_K * np.random.default_rng(0).normal(size=len(rows))
    heat = {name: each[rows] for name, each in heat.items() if has_heat}
    return Log(t[rows], ["T"], np.round(read / count_K)[:, None] * count_K, **heat)
