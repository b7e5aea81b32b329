"""The wall vapour layer of the lift-off model in a channel, compiled with numba.

Wall vapour, liquid and (with a two-phase inlet) a vapour core each obey a momentum balance,

    -dp/dz = drive - inertia × d(area share)/dz,

and their shares add up to one, which fixes dp/dz. The equations are singular at the leading
edge, so the logarithms of the shares are integrated over ln(z).
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

_START = 1e-7  # m from the leading edge
_TOLERANCE = 5e-5  # on ln(void), for each step
_INTERFACIAL_FRICTION = 0.5
MOST_STEPS = 20_000
STABLE, UNSOLVED = 0.0, -1.0  # in place of a wavelength
TRACED = (
    *("z_m", "void_fraction", "core_void_fraction", "vapour_velocity_m_s"),
    *("liquid_velocity_m_s", "core_velocity_m_s", "liquid_thickness_m"),
)
compiled = njit(cache=True, nogil=True, error_model="numpy")


class Layer(NamedTuple):
    mass_velocity: float
    width: float
    height: float
    length: float
    walls: float
    rho_b: float
    rho_g: float
    mu_b: float
    mu_g: float
    sigma: float
    gravity_along: float  # g sin(orientation)
    gravity_normal: float  # g cos(orientation) for the first wall, its negative for the other
    core_quality: float  # 0 with no core
    growth: float  # of one wall layer's quality, a metre


@compiled
def _wall_shear(density: float, velocity: float, diameter: float, viscosity: float) -> float:
    reynolds = density * abs(velocity) * diameter / viscosity
    if reynolds <= 2100.0:
        friction = 16.0 / reynolds
    elif reynolds <= 4000.0:
        friction = 0.0054 + 2.3e-8 * reynolds * math.sqrt(reynolds)
    else:
        friction = 0.00128 + 0.1143 * reynolds ** (-1.0 / 3.2154)
    return 0.5 * friction * density * velocity * velocity


@compiled
def _interfacial_shear(c: Layer, slip: float) -> float:
    return 0.5 * _INTERFACIAL_FRICTION * c.rho_g * slip * abs(slip)


@compiled
def _velocities(c: Layer, z: float, void: float, core: float) -> tuple[float, float, float]:
    """Return the velocities of the wall's vapour, the liquid and the core, in m/s."""
    x, g = c.growth * z, c.mass_velocity
    liquid = (1.0 - c.core_quality - c.walls * x) * g / (c.rho_b * (1.0 - c.walls * void - core))
    return x * g / (c.rho_g * void), liquid, c.core_quality * g / (c.rho_g * core) if core else 0.0


@compiled
def _film(c: Layer, void: float, core: float) -> tuple[float, float]:
    """Return the depth of liquid over the wall layer, and the core's perimeter, in metres."""
    clear = c.height * (1.0 - c.walls * void)
    if not core:
        return clear, 0.0
    half_perimeter = math.sqrt((clear - c.width) ** 2 + 4.0 * core * c.width * c.height)
    return 0.25 * (clear + c.width - half_perimeter), 2.0 * half_perimeter


@compiled
def _inlet_core(c: Layer) -> float:
    """Return the core's share of the area at which it and the unheated film have the same dp/dz."""
    area, wall, low, high = c.width * c.height, 2.0 * (c.width + c.height), 0.0, 1.0
    for _ in range(36):
        core = 0.5 * (low + high)
        _, u_f, u_d = _velocities(c, 0.0, 1e-30, core)
        rim = _film(c, 0.0, core)[1]
        drag = _interfacial_shear(c, u_d - u_f) * rim
        tau_f = _wall_shear(c.rho_b, u_f, 4.0 * (1.0 - core) * area / (wall + rim), c.mu_b)
        on_film = (tau_f * wall - drag) / (area * (1.0 - core)) + c.rho_b * c.gravity_along
        if drag / (area * core) + c.rho_g * c.gravity_along > on_film:
            low = core
        else:
            high = core
    return 0.5 * (low + high)


@compiled
def _shares(c: Layer, y: complex) -> tuple[float, float]:
    """Return the shares of the area that the wall layer and the core take.

    The state holds their logarithms as one complex number, which gives it vector arithmetic.
    """
    return math.exp(y.real), math.exp(y.imag) if c.core_quality else 0.0


@compiled
def _slope(c: Layer, log_z: float, y: complex) -> complex:
    z, n, area = math.exp(log_z), c.walls, c.width * c.height
    void, core = _shares(c, y)
    liquid = 1.0 - n * void - core
    if not liquid > 0.0:
        return complex(math.nan, math.nan)
    u_g, u_f, u_d = _velocities(c, z, void, core)
    rim = _film(c, void, core)[1]
    wall_g = c.width + 2.0 * void * c.height
    wall_f = 2.0 * c.height * (1.0 - n * void) + (2.0 - n) * c.width
    tau_g = _wall_shear(c.rho_g, u_g, 4.0 * void * area / (wall_g + c.width), c.mu_g)
    tau_f = _wall_shear(c.rho_b, u_f, 4.0 * liquid * area / (wall_f + n * c.width + rim), c.mu_b)
    on_layer = _interfacial_shear(c, u_g - u_f) * c.width
    on_core = _interfacial_shear(c, u_d - u_f) * rim
    boiling = 2.0 * c.mass_velocity * c.growth
    # Drives are taken relative to the liquid's; a give is the inverse of an inertia.
    drive_f = ((tau_f * wall_f - n * on_layer - on_core) / area - n * boiling * u_f) / liquid
    drive_f += (c.rho_b - c.rho_g) * c.gravity_along
    drive_g = ((tau_g * wall_g + on_layer) / area + boiling * u_g) / void - drive_f
    give_g, give_f = void / (c.rho_g * u_g * u_g), liquid / (c.rho_b * u_f * u_f)
    drive_d = give_d = 0.0
    if core:
        drive_d, give_d = on_core / (area * core) - drive_f, core / (c.rho_g * u_d * u_d)
    gradient = (n * drive_g * give_g + drive_d * give_d) / (n * give_g + give_d + give_f)
    core_slope = z / core * (drive_d - gradient) * give_d if core else 0.0
    return complex(z / void * (drive_g - gradient) * give_g, core_slope)


@compiled
def _margin(c: Layer, z0: float, log_z: float, y: complex) -> float:
    """Return a number that turns positive at the next landmark.

    The first is z0, where the vapour overtakes the liquid. The second is where a wave as long as
    the distance from z0 is unstable.
    """
    z = math.exp(log_z)
    void, core = _shares(c, y)
    u_g, u_f, _ = _velocities(c, z, void, core)
    if z0 == 0.0:
        return u_g - u_f
    if z <= z0:
        return -1.0
    k = 2.0 * math.pi / (z - z0)
    vapour = c.rho_g / math.tanh(k * void * c.height)
    liquid = c.rho_b / math.tanh(k * _film(c, void, core)[0])
    inertia = liquid * vapour * (u_g - u_f) ** 2 / (liquid + vapour)
    return (inertia * k + (c.rho_b - c.rho_g) * c.gravity_normal) / (c.sigma * k * k) - 1.0


@compiled
def _hermite(y0: complex, y1: complex, rise0: complex, rise1: complex, share: float) -> complex:
    bend = (1.0 - 2.0 * share) * (y1 - y0) + (share - 1.0) * rise0 + share * rise1
    return y0 + share * (y1 - y0) + share * (share - 1.0) * bend


@compiled
def first_wave(
    values: tuple[float, ...], trace: NDArray[np.float64]
) -> tuple[float, float, float, float]:
    """Return (z0, wavelength, thickness, inlet core share) for the fields of a `Layer`.

    They come as a plain tuple, which numba takes far quicker. The wavelength may be `STABLE` or
    `UNSOLVED`.

    Given a `trace` with rows, it instead fills them with `TRACED` along the whole wall.
    """
    c, tracing = Layer(*values), len(trace) > 0
    dry = 0.999 * (1.0 - c.core_quality) / (c.walls * c.growth)
    t, end = math.log(_START), math.log(min(c.length, dry))
    inlet_core = _inlet_core(c) if c.core_quality else 0.0
    slow_vapour = c.growth * _START * c.rho_b / (0.1 * c.rho_g * (1.0 - c.core_quality))
    void = min(slow_vapour, 0.1) * (1.0 - inlet_core)
    y = complex(math.log(void), math.log(inlet_core) if inlet_core else 0.0)
    k1 = _slope(c, t, y)
    h, z0, rows = 0.1, 0.0, 0
    for _ in range(MOST_STEPS):  # Bogacki-Shampine 3(2)
        if t >= end - 1e-9:
            return z0, STABLE, 0.0, inlet_core
        h = min(h, end - t, 0.03 if tracing else 0.7 if z0 == 0.0 else 0.25)
        k2 = _slope(c, t + 0.5 * h, y + 0.5 * h * k1)
        k3 = _slope(c, t + 0.75 * h, y + 0.75 * h * k2)
        y_next = y + h / 9.0 * (2.0 * k1 + 3.0 * k2 + 4.0 * k3)
        k4 = _slope(c, t + h, y_next)
        miss = h / 72.0 * (-5.0 * k1 + 6.0 * k2 + 8.0 * k3 - 9.0 * k4)
        error = abs(miss.real) + abs(miss.imag) / (1.0 - inlet_core)
        # The start is arbitrary and soon forgotten, so the first microns need less care.
        tolerance = _TOLERANCE * (30.0 if t < math.log(_START * 30.0) else 1.0)
        if not error <= tolerance:
            h *= 0.5
            continue
        if tracing:
            z = math.exp(t + h)
            void, core = _shares(c, y_next)
            u_g, u_f, u_d = _velocities(c, z, void, core)
            for column, value in enumerate((z, void, core, u_g, u_f, u_d, _film(c, void, core)[0])):
                trace[rows, column] = value
            rows += 1
        elif _margin(c, z0, t + h, y_next) >= 0.0:
            low, high = 0.0, 1.0
            for _ in range(18):
                share = 0.5 * (low + high)
                at = _hermite(y, y_next, h * k1, h * k4, share)
                if _margin(c, z0, t + share * h, at) >= 0.0:
                    high = share
                else:
                    low = share
            t, y = t + high * h, _hermite(y, y_next, h * k1, h * k4, high)
            if z0 > 0.0:
                return z0, math.exp(t) - z0, math.exp(y.real) * c.height, inlet_core
            z0, k1 = math.exp(t), _slope(c, t, y)
            continue
        t, y, k1 = t + h, y_next, k4
        h *= min(3.0, 0.85 * (tolerance / (error + 1e-30)) ** (1.0 / 3.0))
    return z0, UNSOLVED, 0.0, inlet_core
