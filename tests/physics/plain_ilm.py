"""The subcooled lift-off model written plainly with SciPy: the oracle for the compiled one.

It shares only the fluid tables with the product.
"""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


def shear(density, velocity, diameter, viscosity):
    reynolds = density * abs(velocity) * diameter / viscosity
    if reynolds <= 2100:
        friction = 16 / reynolds
    elif reynolds <= 4000:
        friction = 0.0054 + 2.3e-8 * reynolds**1.5
    else:
        friction = 0.00128 + 0.1143 * reynolds ** (-1 / 3.2154)
    return 0.5 * friction * density * velocity**2


def lift_off_flux(c, q, g_normal):
    """NaN if the interface is stable."""
    sat, bulk = c.saturation, c.fluid.at_temperature(c.inlet_temperature)
    G, W, H, L, n = c.mass_velocity, c.width, c.height, c.heated_length, c.heated_walls
    A, rho_b, rho_g = W * H, bulk.rho_f, sat.rho_g
    g_along = c.gravity * math.sin(math.radians(c.orientation_deg))
    x_out = c.inlet_quality + q * n * W * L / (G * A * sat.h_fg)
    jakob = max(-x_out, 0)
    weber = G**2 * (2 * A / (W + H)) / (sat.rho_f * sat.sigma)
    utility = 1 - 0.00285 * sat.rho_f / rho_g * jakob * weber**0.2
    if utility <= 0.02:
        return math.nan
    s = utility * q * W / (G * A * sat.h_fg * (1 - c.inlet_quality))

    def velocities(z, a):
        return s * z * G / (rho_g * a), (1 - n * s * z) * G / (rho_b * (1 - n * a))

    def slope(log_z, y):
        z, a = math.exp(log_z), min(math.exp(min(y[0], 0)), 0.9999 / n)
        a_f, (u_g, u_f) = 1 - n * a, velocities(z, a)
        p_g, p_f = W + 2 * a * H, 2 * H * a_f + (2 - n) * W
        tau_g = shear(rho_g, u_g, 4 * a * A / (p_g + W), sat.mu_g)
        tau_f = shear(rho_b, u_f, 4 * a_f * A / (p_f + n * W), bulk.mu_f)
        tau_i = 0.25 * rho_g * (u_g - u_f) * abs(u_g - u_f)
        vapour = (2 * G * s * u_g + (tau_g * p_g + tau_i * W) / A) / a + rho_g * g_along
        liquid = (-2 * n * G * s * u_f + (tau_f * p_f - n * tau_i * W) / A) / a_f + rho_b * g_along
        return [z / a * (vapour - liquid) / (rho_g * u_g**2 / a + n * rho_b * u_f**2 / a_f)]

    start, end = 1e-7, min(L, 0.999 / (n * s))
    first = math.log(s * start * rho_b / (0.1 * rho_g))
    span = math.log(start), math.log(end)
    layer = solve_ivp(slope, span, [first], "LSODA", dense_output=True, rtol=1e-7, atol=1e-8).sol

    def void(z):
        return np.exp(layer(np.log(z))[0])

    def first_root(function, grid):
        (past,) = np.nonzero(function(grid) > 0)
        return brentq(function, grid[past[0] - 1], grid[past[0]]) if len(past) else math.nan

    def slip(z):
        return np.subtract(*velocities(z, void(z)))

    def instability(wavelength):
        k, thickness = 2 * np.pi / wavelength, void(z0 + wavelength) * H
        vapour, liquid = rho_g / np.tanh(k * thickness), rho_b / np.tanh(k * (H - n * thickness))
        m = liquid * vapour * slip(z0 + wavelength) ** 2 / (2 * sat.sigma * (liquid + vapour))
        return 2 * m * k + (rho_b - rho_g) * g_normal / sat.sigma - k**2

    if math.isnan(z0 := first_root(slip, np.geomspace(start, end, 200))):
        return math.nan
    if math.isnan(wavelength := first_root(instability, np.geomspace(1e-6, end - z0, 200))):
        return math.nan
    enthalpy = sat.h_fg * (1 + jakob) / utility if jakob else sat.cp_f * c.subcooling + sat.h_fg
    lifting = 4 * math.pi * sat.sigma * 0.2 * math.sin(0.2 * math.pi) / rho_g
    return rho_g * enthalpy * math.sqrt(lifting * void(z0 + wavelength) * H) / wavelength


def wall_chf(c, g_normal):
    """The lowest flux at which the lift-off flux falls through the flux itself."""

    def excess(q):
        lift_off = lift_off_flux(c, q, g_normal)
        return 1.0 if math.isnan(lift_off) else lift_off / q - 1

    saturating = -c.inlet_quality * c.flux_per_quality
    fluxes = [*np.geomspace(2e4, 1e6, 20), saturating * (1 - 1e-9), saturating * (1 + 1e-9)]
    below = None
    for q in sorted(fluxes):
        if excess(q) > 0:
            below = q
        elif below:
            root, below = brentq(excess, below, q, rtol=1e-6), None
            if abs(excess(root)) < 1e-3:
                return root
    return None


def plain_chf(c):
    g_normal = c.gravity * math.cos(math.radians(c.orientation_deg))
    two_sided = c.heated_walls == 2 and abs(g_normal) > 1e-9
    walls = [wall_chf(c, g) for g in ((g_normal, -g_normal) if two_sided else (g_normal,))]
    return None if None in walls else min(walls)
