"""First-order propagation, against hand calculation and Monte Carlo."""

import math

import numpy as np
import pytest

import rig
from rig.config.loading import load_setup
from rig.physics.models import predict_chf
from rig.reduction.bracket import bracket
from rig.reduction.gauges import Gauges
from rig.reduction.steps import derive, reduce_window
from rig.runner.live_model import LiveModel
from tests.support import WALL_AREA

READINGS = {  # channel: (value, uncertainty), the uncertainties as the fbce rig has them
    "mass_flow": (0.01, 0.01 * 0.006),
    "inlet_pressure": (150.9e3, 700),
    "outlet_pressure": (150.9e3, 700),
    "inlet_temperature": (323.15, 0.5),
    "wall1_voltage": (40.0, 40 * 0.00212),
    "wall1_current": (1.25, 1.25 * 0.00212),
    "preheater_inlet": (300.0, 0.5),
    "preheater_voltage": (80.0, 80 * 0.00424),
    "preheater_current": (8.0, 8 * 0.00424),
    **{f"wall1_tc{n}": (360.0, 0.5) for n in range(1, 8)},
}


def readings(setup):
    return np.array([READINGS.get(name, (math.nan, 0)) for name in setup.rig.inputs]).T


def reduced(setup):
    return reduce_window(setup, Gauges(setup), readings(setup)[:1])


def draws(setup, count):
    values, sigmas = readings(setup)
    return (
        values + sigmas * np.random.default_rng(7).standard_normal((count, len(values)))
    ).tolist()


def test_a_step_by_hand():
    step, flux = reduced(load_setup("fbce")), 50 / WALL_AREA
    assert step["heat_flux_uncertainty_W_m2"] == pytest.approx(0.003 * flux, rel=0.01)
    assert step["wall_uncertainty_K"] == pytest.approx(0.5 / math.sqrt(7), rel=0.01)
    surface = 360 - flux * 0.52e-3 / 390
    bulk = [323.15 + 50 * (n + 0.5) / 7 / (0.01 * 1088) for n in range(7)]  # cp at 51 °C
    local = [flux / (surface - each) for each in bulk]
    assert step["heat_transfer_coefficient_W_m2K"] == pytest.approx(np.mean(local), rel=0.002)
    assert step["outlet_quality"] - step["inlet_quality"] == pytest.approx(
        5000 / 80.87e3, rel=0.002
    )


def test_a_two_phase_inlet_comes_from_the_preheater_balance():
    step = reduced(load_setup("fbce", settings={"inlet_quality": 0.2}))
    assert step["inlet_quality"] == pytest.approx((64e3 - 1085 * 42.57) / 80.87e3, abs=0.004)


@pytest.mark.parametrize("settings", [{}, {"inlet_quality": 0.2}])
def test_a_step_against_monte_carlo(settings):
    setup = load_setup("fbce", settings=settings)
    gauges, step = Gauges(setup), reduced(setup)
    spread = np.std([derive(setup, gauges, each) for each in draws(setup, 3000)], axis=0)
    stated = [value for key, value in step.items() if "uncertainty" in key]
    assert stated == pytest.approx(spread.tolist(), rel=0.05)


@pytest.mark.parametrize("settings", [{}, {"inlet_quality": 0.2}])
def test_the_live_value_against_monte_carlo(settings):
    setup = load_setup("fbce", settings=settings)
    live, gauges = LiveModel(setup, lambda *_: None, threaded=False), Gauges(setup)
    for time in (0.0, 1.0):  # a search, and then a solution followed from it
        live.offer(time, readings(setup)[0].tolist())
    chfs = [predict_chf(gauges.conditions(each)).chf for each in draws(setup, 600)]
    assert live.latest.chf == pytest.approx(np.mean(chfs), rel=0.002)
    assert live.latest.chf_uncertainty == pytest.approx(np.std(chfs), rel=0.1)


def test_a_live_run_carries_on_with_a_named_fallback(edited_rig):
    facing_down = {"orientation": "180 deg", "gravity": "9.81 m/s2", "mass_velocity": "200 kg/m2s"}
    setup = load_setup("fbce", settings=facing_down)
    values, live = readings(setup)[0].tolist(), LiveModel(setup, lambda *_: None, threaded=False)
    values[setup.rig.column["mass_flow"]] = 0.0025
    for time in (0.0, 1.0):
        live.offer(time, values)
        assert (live.latest.model, live.failure) == ("darges", None)
        assert live.latest.chf > 0


def test_chf_joins_the_isolation_error_with_the_sensors():
    steps = [
        {"ending": "steady", "heat_flux_W_m2": 96.0, "heat_flux_uncertainty_W_m2": 2.88},
        {"ending": "cutoff", "heat_flux_W_m2": 104.0},
    ]
    assert bracket(steps).uncertainty == pytest.approx(5.0)


def test_a_sensor_with_no_stated_uncertainty_is_not_taken_as_perfect(edited_rig):
    unstated = edited_rig(('["-5 g/s", "65 g/s"], uncertainty = "0.6 %"', '["-5 g/s", "65 g/s"]'))
    step = reduced(load_setup("fbce", unstated))
    assert math.isnan(step["outlet_quality_uncertainty"])
    assert step["heat_flux_uncertainty_W_m2"] > 0


def test_a_run_file_holds_them_all(short_run):
    run = rig.load(short_run.result.file)
    result, steady = run.result, run.steps[run.steps.ending == "steady"]
    isolation = (result.chf_high_W_m2 - result.chf_low_W_m2) / 2
    expected = math.hypot(isolation, 0.003 * result.chf_W_m2)
    assert result.chf_uncertainty_W_m2 == pytest.approx(expected, rel=0.01)
    assert (steady.filter(like="uncertainty") > 0).all(axis=None)
    assert (run.predictions.dropna(subset="chf_W_m2").chf_uncertainty_W_m2 > 0).all()
