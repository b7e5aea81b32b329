"""A few short cases on each shipped rig. The whole sweeps are in benchmarks/rig_sweeps.py."""

import math

import pytest

import rig
from rig.config.loading import load_rig, make_setup, parse_rig, shipped
from rig.config.matrix import load_matrix
from rig.errors import InputError
from rig.physics.models import predict_chf
from rig.reduction.bracket import bracket, lower_step
from rig.runner.options import Options
from rig.runner.session import Session
from simulators.plants.truth import flow_chf, pool_chf
from tests.support import finish, heaters_are_off

SHORT = {"steady.wall_drift": "1 K/min", "ramp.coarse_steps": 1}
SLOW_FLOW = {"mass_velocity": "60 kg/m2s", "inlet_subcooling": "11.1 K"}
CHANNEL = {"mass_velocity": "800 kg/m2s", "inlet_pressure": "150 kPa"}


def edited(name, old, new):
    text = load_rig(name).text
    assert old in text
    return parse_rig(text.replace(old, new), name)


def setup_of(rig_file, settings):
    return make_setup(
        load_rig(rig_file) if isinstance(rig_file, str) else rig_file, {}, "", settings
    )


def run(out, rig_file, settings, **options):
    setup = setup_of(rig_file, {**SHORT, **settings})
    return finish(Session(setup, Options(sim=True, out=out, **options)))


def brackets(session, truth):
    result = session.result
    assert (result.outcome, result.cause) == ("chf", None)
    assert heaters_are_off(session.plant)
    return result.chf_low_W_m2 < truth < result.chf_high_W_m2


@pytest.mark.parametrize("name", shipped("rigs"))
def test_every_rig_has_a_plan_that_it_can_run_and_no_address(name):
    matrix = load_matrix(name)
    assert {setup.rig.name for setup in matrix.setups()} == {name}
    assert {each["address"] for each in matrix.rig_file.document["instruments"].values()} == {""}


@pytest.mark.parametrize("name", shipped("rigs"))
def test_a_true_chf_is_never_that_of_the_model_it_is_compared_with(name):
    now = load_matrix(name).setups()[-1].conditions
    if name in ("fbce", "purdue-2016"):
        ratio = flow_chf(now, "darges") / predict_chf(now, "darges").chf
        assert ratio != pytest.approx(1.2) and ratio != pytest.approx(1.0)
    elif name in ("joule-tube", "microchannel"):
        ratio = flow_chf(now, "katto-ohno") / predict_chf(now, "katto-ohno").chf
        assert ratio != pytest.approx(1.0, abs=0.02)
    else:
        assert pool_chf(now, "kutateladze", None) < pool_chf(now, "ilm", None)


def test_chf_in_the_pool_falls_with_angle(tmp_path):
    found = []
    # Kutateladze's 18.8 W/cm2, scaled by Chang and You's curve.
    for angle, truth in ((0, 18.77e4), (150, 10.70e4)):
        settings = {"orientation": f"{angle} deg", "ramp.fine_step": "2 W/cm2"}
        session = run(tmp_path, "purdue-pool", settings)
        assert brackets(session, truth)
        assert session.plant.bath == pytest.approx(273.15 + 56.6, abs=0.5)
        found.append(session.result.chf_W_m2)
    assert found[1] < 0.7 * found[0]


def test_a_subcooled_pool_is_held_at_its_temperature(tmp_path):
    settings = {"inlet_subcooling": "15 K", "ramp.steps": ["5 W"]}
    (step,) = run(tmp_path, "purdue-pool", settings).core.logbook.steps
    assert step["ending"] == "steady"
    assert step["inlet_temperature_K"] == pytest.approx(273.15 + 56.6 - 15, abs=0.8)


def test_the_film_is_stepped_in_volts_up_to_a_published_chf(tmp_path):
    setup = load_matrix("unist").setups()[9]
    assert setup.plan.name == "unist 225 holes, 1 mm"
    session = finish(Session(setup, Options(sim=True, out=tmp_path)))
    assert brackets(session, 84.0e3)
    assert any("critical height" in warning for warning in session.result.warnings)
    volts = [step["channels"]["film_voltage"] for step in session.core.logbook.steps]
    assert volts[-2] - volts[-3] == pytest.approx(0.4, abs=0.005)


def test_a_film_that_fluctuates_too_much_is_not_steady(tmp_path):
    settings = {"ramp.steps": ["33 V"], "steady.greatest_dwell": "25 s"}
    (step,) = run(
        tmp_path, "unist", {**settings, "steady.wall_scatter": "0.1 K"}
    ).core.logbook.steps
    assert step["reason"].startswith("infrared is scattering")


@pytest.mark.parametrize("quality", [0.0, 0.3])
def test_the_preheater_holds_an_inlet_quality(tmp_path, quality):
    settings = {**CHANNEL, "inlet_quality": quality, "sim.chf": "15 W/cm2"}
    setup = setup_of("purdue-2016", {**SHORT, **settings, "ramp.steps": ["40 W", "46 W"]})
    session = Session(setup, Options(sim=True, out=tmp_path))
    plant, true = session.bench.world.plant, []
    session.bench.world.timers.append(lambda: plant.power["wall1"] and true.append(plant.quality))
    assert brackets(finish(session), 15e4)
    assert session.core.logbook.steps[0]["inlet_quality"] == pytest.approx(quality, abs=0.003)
    assert true == pytest.approx([quality] * len(true), abs=0.015)


def test_a_saturated_inlet_needs_an_energy_balance():
    blind = edited("purdue-2016", 'preheater_inlet_temperature = "preheater_inlet"', "")
    with pytest.raises(InputError, match=r"inlet_quality: .* sensors.preheater_inlet_temperature"):
        setup_of(blind, {**CHANNEL, "inlet_quality": 0.0})


def test_subcooling_is_set_through_the_pressure():
    # R-113 boils at 47.6 C at 1 atm.
    own = setup_of("michigan", {**SLOW_FLOW, "inlet_temperature": "36.5 C"}).conditions
    assert own.pressure == pytest.approx(101_325, rel=0.003)
    usual = setup_of("michigan", SLOW_FLOW).conditions
    assert usual.inlet_temperature == pytest.approx(273.15 + 49, abs=0.01)
    assert usual.subcooling == pytest.approx(11.1)
    with pytest.raises(InputError, match=r"inlet_subcooling: .* beyond what michigan can hold"):
        setup_of("michigan", {**SLOW_FLOW, "inlet_subcooling": "45 K"})
    with pytest.raises(InputError, match="keep only one"):
        setup_of("michigan", {**SLOW_FLOW, "inlet_temperature": "40 C", "inlet_pressure": "1 bar"})


def test_measured_heat_loss_makes_the_dip_at_180_degrees_come_out_right(tmp_path):
    uncalibrated = edited("michigan", 'heat_loss = [["22 C", "0 W"], ["122 C", "10 W"]]', "")
    (tmp_path / "rig.toml").write_text(uncalibrated.text, "utf-8")
    in_air = setup_of(uncalibrated, {**SLOW_FLOW, "procedure": "heat-loss"})
    found = Session(in_air, Options(sim=True, out=tmp_path)).run().findings
    assert found["heat_loss"]["block"]["conductance_W_K"] == pytest.approx(0.1, rel=0.03)

    settings = {**SHORT, "orientation": "180 deg", "corrections": found["corrections"]}
    settings |= {"ramp.steps": ["33 W", "35.5 W", "38 W", "40.5 W"]}
    setup = load_matrix("michigan", tmp_path / "rig.toml", settings).setups()[0]
    session = finish(Session(setup, Options(sim=True, out=tmp_path)))
    result, truth = rig.load(session.result.file).result, session.plant.chf_at_dry_out
    assert brackets(session, truth)
    assert result.chf_W_m2 == result.chf_low_W_m2 < 0.2 * 29e4  # of the subcooled Zuber value
    step = session.core.logbook.steps[-2]
    assert step["power_W"] / 7.277e-4 > 1.1 * truth  # what it would be with no loss subtracted
    assert step["wall_max_K"] - step["wall_K"] < 0.3  # the stack agrees on the surface


def test_the_chf_rule_comes_with_the_cutoff_step():
    steady = [{"ending": "steady", "heat_flux_W_m2": q} for q in (90.0, 100.0)]
    steady[-1]["heat_flux_uncertainty_W_m2"] = 3.0
    cutoff = {"ending": "cutoff", "heat_flux_W_m2": 104.0}
    assert bracket([*steady, {**cutoff, "chf_rule": "midpoint"}]).chf == 102
    found = bracket([*steady, {**cutoff, "chf_rule": "last-steady"}])
    assert (found.chf, found.high, found.uncertainty) == (100, 104, math.hypot(4, 3))
    assert lower_step([*steady, cutoff]) is steady[-1]


def test_a_heat_loss_curve_is_extended_at_both_ends():
    curve = 'heat_loss = [["300 K", "1 W"], ["320 K", "3 W"], ["340 K", "7 W"]]'
    old = 'heat_loss = [["22 C", "0 W"], ["122 C", "10 W"]]'
    wall = edited("michigan", old, curve).rig.walls["block"]
    assert [wall.loss_at(t) for t in (290, 310, 320, 330, 350)] == pytest.approx([0, 2, 3, 5, 9])


def test_a_stack_needs_a_depth_for_each_thermocouple():
    with pytest.raises(InputError, match=r"walls.block.depth: give one for all 3"):
        edited("michigan", '["2 mm", "5 mm", "8 mm"]', '["2 mm", "5 mm"]')


@pytest.mark.parametrize(
    ("name", "fault", "cause"),
    [
        ("purdue-pool", "wall-thermocouples-detached@420", "wall-sensors"),
        ("purdue-pool", "supply-stuck-on@420", "heater-not-off"),
        ("unist", "preheater-runaway@170", "power-mismatch"),
    ],
)
def test_a_pool_is_protected_too(tmp_path, name, fault, cause):
    session = run(tmp_path, name, {"ramp.fine_step": "2 W/cm2"}, faults=(fault,))
    assert session.result.cause.startswith(cause)
    assert not any(session.plant.power.values())
