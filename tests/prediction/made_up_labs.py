"""Labs whose truth is known, and is none of our models."""

import math
from random import Random
from statistics import mean
from typing import NamedTuple

from rig.physics.calibration import Calibration, Origin, Point
from rig.physics.conditions import Conditions
from rig.physics.fluid_names import find_fluid
from rig.physics.models import predict_chf
from tests.physics.operating_points import channel

WATER = find_fluid("water")
SURFACES = {"plain": 1.0, "rough": 1.45, "porous": 2.0}


def log_uniform(random, low, high):
    return low * (high / low) ** random.random()


def pool_point(random, surface, factor):
    """CHF rises faster with pressure than any of the models has it, and slower with subcooling."""
    pressure, subcooling = log_uniform(random, 100e3, 400e3), random.uniform(0, 20)
    temperature = WATER.at_pressure(pressure).temperature - subcooling
    quality = WATER.quality(temperature, pressure)
    c = Conditions(WATER, pressure, temperature, quality, 0.0, orientation_deg=0.0)
    truth = 95e4 * factor * (pressure / 1e5) ** 0.55 * (1 + 0.02 * subcooling)
    return Point(c, truth * math.exp(random.gauss(0, 0.03)), origin=Origin(surface=surface))


def channel_point(random, surface, factor):
    flow, subcooling = log_uniform(random, 400, 3000), random.uniform(3, 35)
    c = channel(flow, random.uniform(130e3, 170e3), subcooling=subcooling)
    truth = 24e4 * factor * (flow / 800) ** 0.5 * (0.85 + 0.015 * subcooling)
    return Point(c, truth * math.exp(random.gauss(0, 0.03)), origin=Origin(surface=surface))


def tube_truth(c):
    """A critical quality that grows with the boiling length, in the manner of CISE's."""
    reduced, flow = c.pressure / 22.064e6, c.mass_velocity
    if flow <= 3375 * (1 - reduced) ** 3:
        most = 1 / (1 + 1.481e-4 * flow / (1 - reduced) ** 3)
    else:
        most = (1 - reduced) / (flow / 1000) ** (1 / 3)
    half_way = 0.199 * (1 / reduced - 1) ** 0.4 * flow * c.diameter**1.4
    share = c.heated_length / (c.heated_length + half_way)
    return c.flux_per_quality * (most - c.inlet_quality) * share


def tube_points(random, count):
    """Of one tube, over a wide span of pressure, flow and subcooling."""
    diameter = log_uniform(random, 4e-3, 14e-3)
    length, lowest = diameter * log_uniform(random, 40, 300), log_uniform(random, 1e6, 6e6)
    for _ in range(count):
        pressure = log_uniform(random, lowest, min(5 * lowest, 17e6))
        temperature = WATER.at_pressure(pressure).temperature - random.uniform(5, 120)
        inlet = pressure, temperature, WATER.quality(temperature, pressure)
        c = Conditions(WATER, *inlet, length, log_uniform(random, 600, 5000), diameter=diameter)
        yield Point(c, tube_truth(c) * math.exp(random.gauss(0, 0.013)))


class Score(NamedTuple):
    error: float  # mean, absolute
    coverage: float


def trials(known, unknown, model):
    calibration = Calibration(model)
    assert not any(map(calibration.add, known))
    for point in unknown:
        prediction = predict_chf(point.conditions, model)
        yield calibration.correct(point.conditions, prediction, point.origin), point.chf


def score(results):
    return Score(
        mean(abs(found.chf / chf - 1) for found, chf in results),
        mean(found.low < chf < found.high for found, chf in results),
    )


def surface_labs(make, model, labs, runs=5):
    results = []
    for random in map(Random, range(labs)):
        known, unknown = (
            [make(random, *surface) for surface in SURFACES.items() for _ in range(count)]
            for count in (runs, 8)
        )
        results += trials(known, unknown, model)
    return score(results)


def tube_labs(labs, runs=10):
    results = []
    for random in map(Random, range(labs)):
        points = list(tube_points(random, runs + 24))
        results += trials(points[:runs], points[runs:], "katto-ohno")
    return score(results)
