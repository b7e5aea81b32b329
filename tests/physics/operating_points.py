"""Conditions that the model tests and benchmarks share."""

from dataclasses import replace

from rig.physics.conditions import STANDARD_GRAVITY, Conditions
from rig.physics.fluid_names import find_fluid
from rig.physics.fluids import ATMOSPHERE
from tests.support import iss_cases


def channel(mass_velocity, pressure, *, subcooling=None, quality=None, walls=1, angle=90.0, g=0.0):
    """The 2.5 × 5 mm channel of the ISS and Purdue experiments, with nPFH."""
    fluid = find_fluid("nPFH")
    temperature = fluid.at_pressure(pressure).temperature - (subcooling or 0.0)
    quality = fluid.quality(temperature, pressure) if quality is None else quality
    inlet = fluid, pressure, temperature, quality
    return Conditions(*inlet, 0.1146, mass_velocity, 2.5e-3, 5e-3, None, walls, angle, g)


def pool(fluid="FC-72-1atm", angle=0.0, subcooling=0.0, **others):
    fluid = find_fluid(fluid)
    temperature = fluid.at_pressure(ATMOSPHERE).temperature - subcooling
    quality = fluid.quality(temperature, ATMOSPHERE) if subcooling else 0.0
    still = Conditions(fluid, ATMOSPHERE, temperature, quality, 0.0, orientation_deg=angle)
    return replace(still, **others)


def iss_points():
    """By case number: (conditions, measured CHF)."""
    points = {}
    for case in iss_cases():
        pressure, walls = case["inlet_pressure [kPa]"] * 1e3, int(case["heated_walls"])
        saturation = find_fluid("nPFH").at_pressure(pressure).temperature
        subcooling = saturation - 273.15 - case["inlet_temperature [C]"]
        flow = case["mass_velocity [kg/m2s]"]
        conditions = channel(flow, pressure, subcooling=subcooling, walls=walls)
        points[int(case["case"])] = conditions, case["chf [W/cm2]"] * 1e4
    return points


def random_case(form, random):
    """From the whole tested range of one form of the lift-off model, at any orientation."""
    angle = random.choice([random.uniform(0, 360), random.randrange(0, 360, 45)])
    if form == "pool":
        fluid = random.choice(["FC-72-1atm", "PF-5052", "water", "helium", "FC-72", "nitrogen"])
        return pool(fluid, angle, heated_length=random.choice([0.0, 0.0127, 0.035]))
    g = random.choice([0.0, STANDARD_GRAVITY, random.uniform(0, STANDARD_GRAVITY)])
    setting = {"walls": random.choice([1, 2]), "angle": angle, "g": g}
    if form == "subcooled":
        flow, pressure = 199 * (3200 / 199) ** random.random(), random.uniform(125e3, 177e3)
        return channel(flow, pressure, subcooling=random.uniform(2.6, 45.6), **setting)
    flow, pressure = 184 * (2030 / 184) ** random.random(), random.uniform(110e3, 192e3)
    return channel(flow, pressure, quality=0.69 * random.random() ** 2, **setting)
