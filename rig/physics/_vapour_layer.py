"""The wall vapour layer of the subcooled lift-off model, compiled with numba.

The momentum balances of vapour and liquid, with the pressure gradient eliminated, leave one
equation for the void fraction. It is singular at the leading edge, so ln(void) is integrated
over ln(z).
"""

import math
from typing import NamedTuple

from numba import njit

_START = 1e-7  # m from the leading edge
_TOLERANCE = 2e-5  # on ln(void), for each step
_MOST_STEPS = 5000
_INTERFACIAL_FRICTION = 0.5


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


@njit(cache=True, nogil=True, error_model="numpy")
def wall_shear(density: float, velocity: float, diameter: float, viscosity: float) -> float:
    reynolds = density * abs(velocity) * diameter / viscosity
    if reynolds <= 2100.0:
        friction = 16.0 / reynolds
    elif reynolds <= 4000.0:
        friction = 0.0054 + 2.3e-8 * reynolds * math.sqrt(reynolds)
    else:
        friction = 0.00128 + 0.1143 * reynolds ** (-1.0 / 3.2154)
    return 0.5 * friction * density * velocity * velocity


@njit(cache=True, nogil=True, error_model="numpy")
def _velocities(c: Layer, growth: float, z: float, void: float) -> tuple[float, float]:
    x = growth * z
    vapour = x * c.mass_velocity / (c.rho_g * void)
    liquid = (1.0 - c.walls * x) * c.mass_velocity / (c.rho_b * (1.0 - c.walls * void))
    return vapour, liquid


@njit(cache=True, nogil=True, error_model="numpy")
def _slope(c: Layer, growth: float, log_z: float, log_void: float) -> float:
    z, void, n = math.exp(log_z), math.exp(log_void), c.walls
    liquid = 1.0 - n * void
    if liquid <= 0.0 or n * growth * z >= 1.0:
        return math.nan
    area = c.width * c.height
    u_g, u_f = _velocities(c, growth, z, void)
    wall_g = c.width + 2.0 * void * c.height
    wall_f = 2.0 * c.height * liquid + (2.0 - n) * c.width
    tau_g = wall_shear(c.rho_g, u_g, 4.0 * void * area / (wall_g + c.width), c.mu_g)
    tau_f = wall_shear(c.rho_b, u_f, 4.0 * liquid * area / (wall_f + n * c.width), c.mu_b)
    tau_i = 0.5 * _INTERFACIAL_FRICTION * c.rho_g * (u_g - u_f) * abs(u_g - u_f)
    forces = (
        2.0 * c.mass_velocity * growth * (u_g / void + n * u_f / liquid)
        + (tau_g * wall_g + tau_i * c.width) / (area * void)
        - (tau_f * wall_f - n * tau_i * c.width) / (area * liquid)
        - (c.rho_b - c.rho_g) * c.gravity_along
    )
    inertia = c.rho_g * u_g * u_g / void + n * c.rho_b * u_f * u_f / liquid
    return z / void * forces / inertia


@njit(cache=True, nogil=True, error_model="numpy")
def _margin(c: Layer, growth: float, z0: float, log_z: float, log_void: float) -> float:
    """Turns positive at the next landmark: first z0, where the vapour overtakes the liquid,
    and then the point where a wave as long as the distance from z0 is unstable."""
    z, void = math.exp(log_z), math.exp(log_void)
    u_g, u_f = _velocities(c, growth, z, void)
    if z0 == 0.0:
        return u_g - u_f
    if z <= z0:
        return -1.0
    k = 2.0 * math.pi / (z - z0)
    thickness = void * c.height
    vapour = c.rho_g / math.tanh(k * thickness)
    liquid = c.rho_b / math.tanh(k * (c.height - c.walls * thickness))
    inertia = liquid * vapour * (u_g - u_f) ** 2 / (liquid + vapour)
    return (inertia * k + (c.rho_b - c.rho_g) * c.gravity_normal) / (c.sigma * k * k) - 1.0


@njit(cache=True, nogil=True, error_model="numpy")
def hermite(y0: float, y1: float, rise0: float, rise1: float, share: float) -> float:
    bend = (1.0 - 2.0 * share) * (y1 - y0) + (share - 1.0) * rise0 + share * rise1
    return y0 + share * (y1 - y0) + share * (share - 1.0) * bend


@njit(cache=True, nogil=True, error_model="numpy")
def first_wave(c: Layer, growth: float) -> tuple[float, float, float]:
    """(z0, wavelength, thickness) for a layer whose quality grows by `growth` a metre.

    The wavelength is 0 if the interface is stable over the whole heated length.
    """
    t, end = math.log(_START), math.log(min(c.length, 0.999 / (c.walls * growth)))
    y = math.log(min(growth * _START * c.rho_b / (0.1 * c.rho_g), 0.1))
    k1 = _slope(c, growth, t, y)
    h, z0 = 0.1, 0.0
    for _ in range(_MOST_STEPS):  # Bogacki-Shampine 3(2)
        if t >= end - 1e-9 or h < 1e-9:
            break
        h = min(h, end - t, 0.7 if z0 == 0.0 else 0.25)
        k2 = _slope(c, growth, t + 0.5 * h, y + 0.5 * h * k1)
        k3 = _slope(c, growth, t + 0.75 * h, y + 0.75 * h * k2)
        y_next = y + h * (2.0 * k1 + 3.0 * k2 + 4.0 * k3) / 9.0
        k4 = _slope(c, growth, t + h, y_next)
        error = abs(h * (-5.0 * k1 / 72.0 + k2 / 12.0 + k3 / 9.0 - k4 / 8.0))
        # The start is arbitrary and soon forgotten, so the first microns need less care.
        tolerance = _TOLERANCE * (30.0 if t < math.log(_START * 30.0) else 1.0)
        if not error <= tolerance:
            h *= 0.5
            continue
        if _margin(c, growth, z0, t + h, y_next) >= 0.0:
            low, high = 0.0, 1.0
            for _ in range(20):
                share = 0.5 * (low + high)
                y_at = hermite(y, y_next, h * k1, h * k4, share)
                if _margin(c, growth, z0, t + share * h, y_at) >= 0.0:
                    high = share
                else:
                    low = share
            t, y = t + high * h, hermite(y, y_next, h * k1, h * k4, high)
            if z0 > 0.0:
                return z0, math.exp(t) - z0, math.exp(y) * c.height
            z0, k1 = math.exp(t), _slope(c, growth, t, y)
            continue
        t, y, k1 = t + h, y_next, k4
        h *= min(3.0, 0.85 * (tolerance / (error + 1e-30)) ** (1.0 / 3.0))
    return z0, 0.0, 0.0
