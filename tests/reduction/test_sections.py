"""Each kind of test section against a worked example."""

import math

import numpy as np
import pytest

from rig.config.loading import load_setup
from rig.reduction.gauges import Gauges
from rig.reduction.sections import section_of
from rig.reduction.steps import reduce_window
from tests.support import rig_like

C = 273.15


def section(tmp_path, name, changes=(), **readings):
    rig = load_setup(name, rig_like(tmp_path, name, changes)).rig
    return section_of(rig, next(iter(rig.walls))), [readings.get(n, math.nan) for n in rig.inputs]


def block_readings(*celsius):
    return {f"block_tc{n}": each + C for n, each in enumerate(celsius, 1)}


def test_a_block(tmp_path):
    readings = block_readings(148.7, 142.1, 135.7, 129.2)
    block, row = section(tmp_path, "water-block", block_voltage=72, block_current=1.5, **readings)
    assert block.heat_flux(row) == pytest.approx(100.2e4, abs=0.05e4)
    assert block.surface_temperatures(row) == pytest.approx([115.0 + C], abs=0.05)
    found = block.particulars(row, math.nan)
    assert 0.9999 < found["r_squared"] < 1
    assert found["electrical_heat_flux_W_m2"] == pytest.approx(108e4)


def test_a_blocks_uncertainty_is_that_of_a_fitted_line():
    setup = load_setup("water-block")
    readings = block_readings(148.7, 142.1, 135.7, 129.2) | {"pressure": 1e5, "bath_tc": 372.0}
    row = [readings.get(name, 1.0) for name in setup.rig.inputs]
    step = reduce_window(setup, Gauges(setup), np.array([row]))
    depths = np.array([13.18, 10.64, 8.10, 5.56]) / 1e3
    spread = ((depths - depths.mean()) ** 2).sum()
    assert step["heat_flux_uncertainty_W_m2"] == pytest.approx(392 * 0.1 / spread**0.5)
    at_face = 0.1 * (1 / 4 + depths.mean() ** 2 / spread) ** 0.5
    assert step["wall_uncertainty_K"] == pytest.approx(at_face)


def test_a_block_does_without_one_thermocouple_but_not_without_three(tmp_path):
    block, row = section(tmp_path, "water-block", **block_readings(148.7, math.nan, 135.7, 129.2))
    assert block.heat_flux(row) == pytest.approx(100.3e4, rel=0.003)
    block, row = section(tmp_path, "water-block", **block_readings(148.7))
    assert math.isnan(block.heat_flux(row))


@pytest.mark.parametrize(
    ("celsius", "words"),
    [
        ((148.7, 142.1, 135.7, 129.2), None),
        ((168.2, 155.0, 142.2, 129.2), "of the electrical power"),
        ((129.2, 135.7, 142.1, 148.7), "order"),
        ((148.7, 144.1, 135.7, 129.2), "off their fit"),
    ],
)
def test_a_gradient_is_checked(tmp_path, celsius, words):
    readings = block_readings(*celsius)
    block, row = section(tmp_path, "water-block", block_voltage=72, block_current=1.5, **readings)
    step = {"heat_flux_W_m2": block.heat_flux(row), **block.particulars(row, math.nan)}
    assert words in block.doubt(step, row) if words else block.doubt(step, row) is None


def test_finned_channels(tmp_path):
    sizes = {"width": "223 um", "height": "680 um", "fin_thickness": "80 um"}
    changes = {f"geometry.{key}": size for key, size in sizes.items()}
    changes["walls.heat_sink.conductivity"] = "148 W/mK"
    sink, row = section(tmp_path, "microchannel", changes)
    assert (found := sink.coefficient(100e4, 10.0)) == pytest.approx(29.12e3, abs=5)
    assert sink.particulars(row, found)["fin_efficiency"] == pytest.approx(0.601, abs=5e-4)


def test_a_joule_heated_tube(tmp_path):
    tube, row = section(tmp_path, "joule-tube", tube_voltage=10, tube_current=500, tube_tc1=500)
    assert 500 - tube.surface_temperatures(row)[0] == pytest.approx(14.90, abs=0.005)
    assert tube.heat_flux(row) == pytest.approx(5000 / (math.pi * 0.004 * 0.4))
    wall = load_setup("joule-tube").wall
    assert (wall.resistance, wall.heat_capacity) == pytest.approx((0.042, 11), rel=0.02)


def test_a_wires_surface_is_cooler_than_its_mean(tmp_path):
    changes = {"geometry.diameter": "0.51 mm", "walls.wire.conductivity": "12 W/mK"}
    readings = {"wire_voltage": 13.5, "wire_current": 10, "wire_temperature": 400}
    wire, row = section(tmp_path, "wire", changes, **readings)
    flux = 135 / (math.pi * 0.51e-3 * 0.065)
    assert wire.heat_flux(row) == pytest.approx(flux)
    assert 400 - wire.surface_temperatures(row)[0] == pytest.approx(flux * 0.255e-3 / (4 * 12))
