"""Set-points that move under heat, and the procedures that move them."""

import tomllib
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.optimize import brentq

import rig
from procedures.pressure_drop_curve import find_minimum
from rig.config.loading import load_setup
from rig.control.moves import check_in_reach
from rig.errors import InputError
from rig.reduction.cross_checks import Commanded, cross_check
from rig.replay.replaying import replay
from rig.reports.measured import Measured
from rig.reports.run_report import run_report
from rig.reports.series import points_of
from simulators.stress.scenario import Scenario, power_at_chf
from simulators.stress.trial import Trial, breaches_of
from tests.safety.trials import broken, trial
from tests.support import finish, rig_like, session_for, simulate, when

TUBE = ("procedure=flow-reduction", "parameters.level=5.5 kW", "parameters.step=3 %")
BY_HAND = {"loops.flow": None, "outputs.pump": None, "by_hand": {"flow": "Turn the valve"}}


def critical_flow(run, flux):
    """By the simulator's truth, at the plan's pressure and temperature."""
    planned = run.setup.conditions
    return brentq(lambda g: run.plant.chf_at(replace(planned, mass_velocity=g)) - flux, 30, 5000)


def figures_of(file):
    return run_report(Measured(rig.load(file))).figures


@pytest.mark.parametrize(
    ("plan", "share", "seed"),
    [
        ("joule-tube", 0.93, 0),
        pytest.param("fbce", 0.97, 0, marks=pytest.mark.long),
        *(pytest.param("joule-tube", 0.7, n, marks=pytest.mark.long) for n in (1, 2, 3)),
        *(pytest.param("fbce", 0.88, n, marks=pytest.mark.long) for n in (1, 2, 3)),
    ],
)
def test_flow_reduction_brackets_the_critical_flow(plan, share, seed):
    setup = load_setup(plan)
    watts = round(share * power_at_chf(setup, seed), 1)
    settings = ["procedure=flow-reduction", f"parameters.level={watts} W"]
    run = Trial(Scenario(plan, None, settings, None, seed)).run()
    result, flux = run.result, watts / setup.heated_area
    low, high = result.chf_mass_velocity_low_kg_m2s, result.chf_mass_velocity_high_kg_m2s
    assert low < critical_flow(run, flux) < high < 1.05 * low
    assert result.chf_W_m2 == pytest.approx(flux, rel=0.005)
    assert low < result.chf_mass_velocity_kg_m2s == result.moved_to["mass_velocity_kg_m2s"] < high
    assert (result.outcome, result.doubts, breaches_of(run)) == ("chf", [], [])


@pytest.mark.long
def test_a_reduced_flow_is_reported_predicted_and_replayed(tmp_path):
    settings = dict(each.split("=") for each in TUBE)
    result = simulate(tmp_path, settings, base={}, plan="joule-tube").result
    flow, run = result.chf_mass_velocity_kg_m2s, rig.load(result.file)
    case = {"mass_velocity": f"{flow} kg/m2s", "inlet_pressure": "500 kPa"}
    (there,) = rig.predict(
        rig="joule-tube", model="katto-ohno", set=case | {"inlet_temperature": "40 C"}
    )
    assert result.predicted_W_m2 == pytest.approx(there["chf_W_m2"], rel=0.01)
    live = run.predictions[run.predictions.time_s < run.steps.end_s.iloc[-1]]
    assert live.chf_W_m2.iloc[-1] == pytest.approx(there["chf_W_m2"], rel=0.04)
    assert replay(run.path).chf_mass_velocity_kg_m2s == pytest.approx(flow)
    assert "flow-reduction" in figures_of(result.file)
    (point,) = points_of([Measured(run)])
    assert point.conditions.mass_velocity == flow
    assert point.facets["mass velocity"] == f"{flow:.0f} kg/m²s"


@pytest.mark.parametrize(
    ("fault", "doubt"),
    [
        ("holding-dry-out@step1", "hotter than boiling explains"),
        ("high:flow@step7+2", "flow stepped"),
        ("stuck:flow@step7+2", "flow has read the same"),
    ],
)
def test_a_wrong_critical_flow_is_doubted(fault, doubt):
    run = trial("joule-tube", fault, settings=TUBE)
    assert broken(run) == [] and doubt in " ".join(run.result.doubts)


@pytest.mark.long
def test_a_flow_meter_that_freezes_in_a_move_is_doubted():
    """This meter's noise is small beside the slope, so its last changes are all alike."""
    settings = ("procedure=flow-reduction", "parameters.level=68 W", "parameters.step=3 %")
    moved_s = trial("fbce", settings=settings).times_of("move")[0]
    run = trial("fbce", f"stuck:mass_flow@start+{moved_s + 3}", settings=settings)
    assert broken(run) == [] and "mass_flow has read the same" in " ".join(run.result.doubts)


@pytest.mark.long
def test_a_wall_set_by_hand_keeps_its_bracket_if_it_dries_in_an_interruption():
    settings = ("procedure=flow-reduction", "parameters.level=68 W", "parameters.step=3 %")
    by_hand = {"walls.wall1.by_hand": "Turn the knob", "walls.wall1.cannot_be_cut": True}
    by_hand |= {"walls.wall1.output": None, "walls.wall1.relay": None, "walls.wall2": None}
    run = trial("fbce", "hang-up:preheater_supply@dry-0.1", changes=by_hand, settings=settings)
    assert run.times_of("interruption") and run.unharmed.chf_mass_velocity_kg_m2s
    assert run.result.chf_mass_velocity_kg_m2s == pytest.approx(
        run.unharmed.chf_mass_velocity_kg_m2s, rel=0.01
    )


def test_the_reach_of_a_meter_of_volume_is_a_mass_velocity():
    setup = load_setup("microchannel")
    check_in_reach(setup, "mass_velocity", 0.9 * setup.conditions.mass_velocity)
    with pytest.raises(rig.CaseFailed, match="beyond the rig's reach"):
        check_in_reach(setup, "mass_velocity", 100 * setup.conditions.mass_velocity)


def test_a_pause_stops_a_move_and_costs_nothing():
    moved_s = trial("joule-tube", settings=TUBE).times_of("move")[1]
    run = trial("joule-tube", f"pause@start+{moved_s + 2}", settings=TUBE)
    assert run.times_of("move")[2] - run.times_of("move")[1] > 5 + 30, "the gate takes 30 s"
    result = run.result
    low, high = result.chf_mass_velocity_low_kg_m2s, result.chf_mass_velocity_high_kg_m2s
    assert broken(run) == [] and low < critical_flow(run, result.chf_W_m2) < high


def test_a_flow_that_is_set_by_hand_is_asked_for():
    run = trial("joule-tube", changes=BY_HAND, settings=TUBE)
    asked = [event["value"] for event in run.events if event["kind"] == "by-hand"]
    assert asked[:3] == pytest.approx([3e-3, 3e-3 * 0.97, 3e-3 * 0.97**2])
    result = run.result
    low, high = result.chf_mass_velocity_low_kg_m2s, result.chf_mass_velocity_high_kg_m2s
    assert broken(run) == [] and low < critical_flow(run, result.chf_W_m2) < high


def moving(*move, level="10 W/cm2"):
    def procedure(lab):
        yield from lab.condition()
        yield from lab.step(level)
        yield from lab.move(*move)
        yield from lab.step(level)

    return procedure


@pytest.mark.parametrize(
    ("key", "value", "channel", "si", "least_s"),
    [
        ("mass_velocity", "2000 kg/m2s", "mass_flow", 2000 * 12.5e-6, np.log(1.2) / 0.004),
        ("inlet_pressure", "140 kPa", "inlet_pressure", 140e3, np.log(14 / 13) / 0.002),
        ("inlet_temperature", "33 C", "inlet_temperature", 306.15, 60),
    ],
)
def test_a_set_point_moves_under_heat_at_a_bounded_rate(tmp_path, key, value, channel, si, least_s):
    result = simulate(tmp_path, procedure=moving(key, value)).result
    run = rig.load(result.file)
    first, second = (run.steps.iloc[n] for n in (0, 1))
    assert second[channel] == pytest.approx(si, rel=0.003 if "temp" in key else 0.015)
    assert second.start_s - first.end_s >= least_s
    on_the_way = run.samples[run.samples.time_s.between(first.end_s, second.start_s)]
    assert (on_the_way.wall1_voltage * on_the_way.wall1_current).min() > 0.95 * first.power_W
    half = on_the_way[channel][on_the_way.time_s < first.end_s + least_s / 2].iloc[-20:].mean()
    assert 0.2 < (half - first[channel]) / (second[channel] - first[channel]) < 0.7
    assert (list(run.steps.operating_point), result.doubts) == ([1, 2], [])
    assert result.moved_to["inlet_pressure_Pa"] == pytest.approx(second.inlet_pressure_Pa)


@pytest.mark.parametrize(
    ("move", "cause"),
    [
        (("mass_velocity", "100 kg/m2s"), "choose from 150 kg/m2s to 3300"),
        (("inlet_pressure", "190 kPa"), "beyond the rig's reach or limits"),
        (("inlet_temperature", "70 C"), "beyond the rig's reach or limits"),  # it would boil
        (("mass_velocity", float("nan")), "beyond the rig's reach"),
        (("flow", "1 g/s"), "'flow' cannot be moved; use one of: mass_velocity"),
        (("inlet_pressure", "30 C"), "not a unit of pressure"),
        (("inlet_pressure", "135 kPa"), "call `yield from lab.condition()` before"),
    ],
)
def test_a_move_that_cannot_be_made_fails_the_case(tmp_path, move, cause):
    def procedure(lab):
        yield from lab.move(*move)

    result = simulate(tmp_path, procedure=procedure).result
    assert result.outcome == "failed" and cause in result.cause


@pytest.mark.parametrize(
    ("plan", "settings", "key", "cause"),
    [
        ("water-block", {}, "mass_velocity", "nothing holds mass_velocity"),
        ("water-block", {}, "inlet_pressure", "in a boiling pool"),
        ("fbce", {"inlet_quality": 0.05}, "inlet_pressure", "while the inlet is saturated"),
    ],
)
def test_what_a_rig_cannot_move_is_named(tmp_path, plan, settings, key, cause):
    def procedure(lab):
        lab.reach(key)
        yield

    assert (
        cause in simulate(tmp_path, settings, base={}, plan=plan, procedure=procedure).result.cause
    )


@pytest.mark.long
def test_a_reading_that_never_arrives_fails_the_case_unless_the_operator_goes_on(tmp_path):
    for outcome in ("failed", "no_chf"):
        procedure = moving("inlet_pressure", "140 kPa")
        session = session_for(
            tmp_path, {"steady.longest_conditioning": "70 s"}, procedure=procedure
        )
        core, world = session.core, session.bench.world
        when(session, lambda core=core: core.logbook.steps, lambda w=world: w.jam("air_pump", 0.0))
        if outcome == "no_chf":
            world.timers.append(
                lambda core=core: (
                    "to reach" in str(core.machine.waiting_for) and core.sequencer.request_next()
                )
            )
        result = finish(session).result
        assert result.outcome == outcome
        assert outcome == "no_chf" or "inlet_pressure to reach 140 kPa" in result.cause


def test_chf_in_a_move_of_the_temperature_is_only_an_upper_bound(tmp_path):
    session = session_for(tmp_path, procedure=moving("inlet_temperature", "45 C", level="15 W/cm2"))
    plant = session.bench.world.plant

    def lower_chf():
        plant.scene = replace(plant.scene, true_chf=14e4)

    when(session, lambda: plant.inlet_temperature > 307, lower_chf)
    result = finish(session).result
    assert (result.outcome, result.chf_W_m2, result.chf_mass_velocity_kg_m2s) == ("chf", None, None)
    assert result.chf_high_W_m2 == pytest.approx(15e4, rel=0.01)
    assert 306 < result.moved_to["inlet_temperature_K"] < 309 and result.doubts == []


@pytest.mark.long
def test_chf_after_a_move_is_bracketed_by_steps_at_the_new_conditions(tmp_path):
    def procedure(lab):
        yield from lab.condition()
        yield from lab.step("19.5 W/cm2")
        yield from lab.move("inlet_pressure", "120 kPa")
        try:
            yield from lab.step("19 W/cm2")
            yield from lab.step("21 W/cm2")
        except rig.CriticalHeatFlux:
            yield from lab.move("mass_velocity", "2450 kg/m2s")
            yield from lab.condition()
            yield from lab.step("5 W/cm2")

    result = simulate(tmp_path, procedure=procedure).result
    assert (result.chf_low_W_m2, result.chf_high_W_m2) == pytest.approx((19e4, 21e4), rel=0.01)
    assert result.moved_to["inlet_pressure_Pa"] == pytest.approx(120e3, abs=3e3)
    assert (result.outcome, result.steps) == ("chf", 4)


@pytest.mark.parametrize(
    ("plan", "settings", "message"),
    [
        ("water-block", {"procedure": "flow-reduction"}, "nothing holds mass_velocity"),
        ("fbce", {"procedure": "flow-reduction", "parameters.step": "0 %"}, "parameters.step"),
        ("fbce", {"procedure": "flow-reduction", "parameters.level": "90 C"}, "is not a power"),
        ("fbce", {"procedure": "flow-reduction", "parameters.level": "1 kW"}, "outside 0 to 175"),
        ("fbce", {"procedure": "pressure-drop-curve", "parameters.lowest": "900 kg/m2s"}, "lowest"),
    ],
)
def test_wrong_parameters_are_refused_before_a_run(tmp_path, plan, settings, message):
    with pytest.raises(InputError, match=message):
        rig.run(plan, sim=True, out=tmp_path, set={"parameters.level": "50 W"} | settings)
    assert not list(tmp_path.iterdir())


@pytest.mark.long
@pytest.mark.parametrize("two_phase", [0, 60])
def test_a_pressure_drop_curve_has_its_minimum_where_the_outlet_begins_to_boil(tmp_path, two_phase):
    own = rig_like(tmp_path, "joule-tube", {"simulator.two_phase_drop": two_phase})
    settings = {"procedure": "pressure-drop-curve", "parameters.level": "1.2 kW"}
    settings |= {"parameters.points": 6, "parameters.lowest": "160 kg/m2s", "steady.window": "5 s"}
    result = simulate(tmp_path, settings, base={}, plan="joule-tube", rig=own).result
    found = result.findings
    assert found["mass_velocity_kg_m2s"] == pytest.approx(np.geomspace(238.7, 160, 6), rel=0.015)
    assert (result.outcome, result.doubts) == ("no_chf", [])
    if two_phase:  # water at 500 kPa boils at 151.8 °C, and the plant's liquid keeps 4.18 kJ/kgK
        saturates = 1200 / (4180 * (151.8 - 40)) / (np.pi * 0.002**2)
        assert found["minimum"]["low_kg_m2s"] < saturates < found["minimum"]["high_kg_m2s"]
        assert "pressure-drop-curve" in figures_of(result.file)
    else:
        assert found["minimum"] is None


def test_the_kink_of_a_short_curve_is_no_scatter():
    flows = np.linspace(250, 150, 6)
    drops = 3 * flows + 40 * np.maximum(205 - flows, 0)
    assert find_minimum(flows, drops)["mass_velocity_kg_m2s"] == 210


def test_scatter_is_no_minimum():
    flows, random = np.linspace(300, 100, 12), np.random.default_rng(0)
    found = [find_minimum(flows, 1000 + 30 * random.standard_normal(12)) for _ in range(200)]
    assert sum(map(bool, found)) < 30


def calibrated(folder, **more):
    """The outlet's thermometer gains 2 % on the truth, from 0.5 K low at 25 °C."""
    settings = {"procedure": "sensor-calibration", "parameters.reference": "inlet_temperature"}
    settings |= {
        "parameters.temperatures": ["30 C", "36 C", "42 C"],
        "steady.inlet_drift": "0.2 K/min",
    }
    settings |= {"parameters.sensors": ["outlet_temperature", "preheater_inlet"]}
    session = session_for(folder, settings | more)
    column = session.setup.rig.column["outlet_temperature"]

    def distort(values):
        values[:, column] += 0.02 * (values[:, column] - 298.15) - 0.5

    session.bench.world.distortions.append(distort)
    return finish(session).result


@pytest.mark.long
def test_a_calibration_corrects_later_runs(tmp_path):
    first = calibrated(tmp_path)
    errors = first.findings["calibration"]["sensors"]["outlet_temperature"]["errors_K"]
    assert np.diff(errors) == pytest.approx([0.12, 0.12], abs=0.04)
    assert "preheater_inlet is left out" in " ".join(first.warnings)
    assert "calibration" in figures_of(first.file) and first.doubts == []
    second = calibrated(tmp_path, corrections=first.findings["corrections"])
    left = second.findings["calibration"]["sensors"]["outlet_temperature"]["errors_K"]
    assert left == pytest.approx([0, 0, 0], abs=0.04)
    written = []
    for result in (first, second):
        with open(result.findings["corrections"], "rb") as file:  # noqa: PTH123
            written.append(tomllib.load(file)["calibrations"]["outlet_temperature"])
    assert abs((written[0]["date"] - date.today()).days) <= 1 and len(written[0]["residuals"]) == 3
    one, other = (np.array([[float(t[:-2]) for t in p] for p in w["points"]]) for w in written)
    assert np.diff(other) == pytest.approx(np.diff(one), abs=0.05), "it replaces the first"


def test_the_noise_of_unheated_steps_is_no_power_to_be_balanced():
    run = trial("fbce")
    steps = [
        {**step, "set_power_W": 0.0, "heat_flux_W_m2": 1e-3, "power_W": 0.0}
        for step in run.steps[:2]
    ]
    doubts = cross_check(run.setup, steps, [Commanded()] * 2, None)
    assert not any("warming" in doubt for doubt in doubts)


@pytest.mark.long
def test_a_sensor_that_lags_the_bath_is_waited_for(tmp_path):
    settings = {"procedure": "sensor-calibration", "parameters.reference": "inlet_temperature"}
    settings |= {"parameters.temperatures": ["30 C", "33 C", "36 C"]}
    session = session_for(tmp_path, settings | {"parameters.sensors": "outlet_temperature"})
    column, felt = session.setup.rig.column["outlet_temperature"], []

    def lag(values):  # by 60 s, at ten samples a second
        for row in values:
            felt.append(felt[-1] + (row[column] - felt[-1]) / 600 if felt else row[column])
            row[column] = felt[-1]

    session.bench.world.distortions.append(lag)
    found = finish(session).result.findings["calibration"]["sensors"]["outlet_temperature"]
    assert np.ptp(found["errors_K"]) < 0.1 and np.abs(found["errors_K"]).max() < 0.3


def test_a_calibration_cannot_loosen_a_limit(tmp_path):
    def laid_over(points):
        text = f'rig = "fbce"\ncalibrations.wall1_tc7.points = {points}'
        (path := tmp_path / "c.toml").write_text(text)
        return load_setup("fbce", settings={"corrections": str(path)}).rig.inputs["wall1_tc7"]

    with pytest.raises(InputError, match=r"calibrations.wall1_tc7.points: .*over 2.5 K"):
        laid_over([["30 C", "30 C"], ["60 C", "57 C"]])
    line = laid_over([["30 C", "30 C"], ["40 C", "38 C"]]).correction
    assert line.along(np.array([293.15, 308.15, 403.15])) == pytest.approx([293.15, 307.15, 401.15])


def gassy(folder, **settings):
    own = rig_like(
        folder,
        "water-block",
        {"simulator.gas_pressure": "12 kPa", "simulator.degassing_time": "100 s"},
    )
    quick = {
        "steady.window": "5 s",
        "steady.wall_drift": "30 K/min",
        "steady.inlet_drift": "1 K/min",
    }
    return simulate(folder, settings, base=quick, plan="water-block", rig=own)


@pytest.mark.parametrize(("duration", "degassed"), [("30 min", True), ("70 s", False)])
def test_degassing_ends_on_evidence(tmp_path, duration, degassed):
    parameters = {"duration": duration, "within": "3 kPa", "level": "20 W"}
    session = gassy(tmp_path, procedure="degassing", parameters=parameters)
    result, plant = session.result, session.plant
    assert (result.outcome, result.findings["degassed"]) == ("no_chf", degassed)
    assert (plant._gas < 3e3, result.duration_s < 900) == (degassed, True)
    assert ("not shown to be degassed" in " ".join(result.warnings)) != degassed
    assert not degassed or "degassing" in figures_of(result.file)


@pytest.mark.long
def test_conditioning_warns_of_gas_long_before_it_gives_up(tmp_path):
    session = gassy(tmp_path, **{"steady.longest_conditioning": "400 s"})
    (warning,) = [e for e in session.core.logbook.events if "degas the liquid" in e["message"]]
    assert warning["time_s"] < 330 and session.result.outcome == "failed"
    assert not any("degas" in each for each in trial("water-block").result.warnings)
