import pytest

import rig
from rig.config.loading import load_setup, shipped
from rig.config.matrix import load_matrix
from rig.control.ramp import Estimate, estimate_for, ramp_levels
from rig.physics.calibration import Calibration, Origin, Point
from rig.physics.models import predict_chf
from tests.runner.matrix.plans import write_plan
from tests.support import ISS_CASES, WALL_AREA


def test_twelve_steps_to_three_quarters_then_fine_ones():
    setup = load_setup("fbce", None, {"ramp.expected_chf": "20 W/cm2"})
    powers = [level.value for level in ramp_levels(setup, estimate_for(setup))]
    top = 15e4 * WALL_AREA
    assert powers[:14] == pytest.approx(
        [top * n / 12 for n in range(1, 13)] + [top + 1.25, top + 2.5]
    )
    assert powers[-1] == 175


def test_each_case_sharpens_the_next(tmp_path, rig_command):
    plan = write_plan(tmp_path, "[matrix]\nrepeats = 4", **{"sim.chf": "50 W/cm2"})
    text = plan.read_text().replace('expected_chf = "24.5 W/cm2"', 'fine_step = "4 W"')
    plan.write_text(text.replace('"2400 kg/m2s"', '"1200 kg/m2s"'))
    first, *_, last = rig_command("run", plan, "--sim", "--jobs", 1, "--json").json["runs"]
    assert first["calibrated_W_m2"] is None
    assert last["calibrated_low_W_m2"] < 50e4 < last["calibrated_high_W_m2"]
    assert last["steps"] < first["steps"]
    assert (
        last["chf_low_W_m2"]
        < 50e4
        < last["chf_high_W_m2"]
        < last["chf_low_W_m2"] + 4.01 / WALL_AREA
    )


def test_check_lists_every_case_and_flags_those_out_of_reach(tmp_path, rig_command):
    text = """
    [[cases]]
    [[cases]]
    mass_velocity = "9000 kg/m2s"
    [[cases]]
    mass_velocity = "3200 kg/m2s"
    inlet_pressure = "170 kPa"
    inlet_temperature = "70 C"
    ramp.expected_chf = "70 W/cm2"
    """
    done = rig_command("check", write_plan(tmp_path, text), "--json", "--calibrate-on", ISS_CASES)
    fine, beyond, strained = done.json["cases"]
    assert (done.returncode, fine["error"], fine["steps"]) == (2, None, 17)
    assert "beyond what fbce can hold" in beyond["error"]
    assert ["preheater" in w or "run out of power" in w for w in strained["warnings"]].count(
        True
    ) == 2


def fluxes(setup, estimate):
    return [setup.power_at(level) / setup.heated_area for level in ramp_levels(setup, estimate)]


def steps_to(setup, estimate, chf):
    return sum(flux < chf for flux in fluxes(setup, estimate)) + 1


def laid_out_cases():
    for name in shipped("plans"):
        for setup in load_matrix(name).setups():
            if setup.plan.ramp.coarse_steps and not setup.plan.ramp.steps:
                own = predict_chf(setup.conditions, setup.rig.model)
                yield name, setup, estimate_for(setup), not (own.outside or own.reason)


def test_no_shipped_plan_meets_a_low_chf_in_its_coarse_steps():
    kinds = set()
    for name, setup, estimate, in_range in laid_out_cases():
        least = estimate.predicted * (0.75 if in_range else 0.5)
        last = [flux for flux in fluxes(setup, estimate) if flux <= estimate.coarse_top * 1.0001]
        assert last[-1] == pytest.approx(estimate.coarse_top) and last[-1] < 0.97 * least, name
        assert any("to be safe" in text for text in estimate.warnings) != in_range, name
        kinds.add(in_range)
    assert kinds == {True, False}


def test_in_range_the_clearance_costs_no_steps():
    for name, setup, estimate, in_range in laid_out_cases():
        chf = estimate.predicted
        uncleared = Estimate(estimate.model, chf, chf, setup.plan.ramp.coarse_up_to * chf)
        for truth in (0.8 * chf, chf, 1.13 * chf, 1.4 * chf) * in_range:
            assert steps_to(setup, estimate, truth) <= steps_to(setup, uncleared, truth), name


@pytest.mark.parametrize(("mass_velocity", "share"), [("800 kg/m2s", 0.75), ("150 kg/m2s", 0.5)])
def test_a_low_chf_is_still_bracketed_by_a_fine_step(tmp_path, mass_velocity, share):
    settings = {"mass_velocity": mass_velocity, "steady.window": "5 s", "ramp.coarse_steps": 4}
    truth = share * estimate_for(load_setup("fbce", None, settings)).predicted
    (result,) = rig.run(
        "fbce", sim=True, out=tmp_path, set={**settings, "sim.chf": f"{truth} W/m2"}
    )
    assert result.chf_low_W_m2 < truth < result.chf_high_W_m2
    assert result.chf_high_W_m2 - result.chf_low_W_m2 < 1.3 / WALL_AREA


def test_out_of_range_chf_is_expected_where_a_model_in_range_has_it():
    setup = load_setup("fbce", None, {"inlet_pressure": "115 kPa", "inlet_subcooling": "8 K"})
    estimate = estimate_for(setup)
    assert (estimate.model, estimate.expected) == (
        "ilm",
        predict_chf(setup.conditions, "darges").chf,
    )
    assert "where darges has it" in estimate.warnings[-1]


def test_a_known_surface_shortens_the_ramp_and_a_new_one_does_not():
    setup, calibration = load_setup("fbce"), Calibration()
    for chf in (29.7e4, 30e4, 30.3e4, 30e4, 30.1e4):
        calibration.add(Point(setup.conditions, chf, origin=Origin("fbce", "porous")))
    plain = estimate_for(setup)
    known, new = (estimate_for(setup, calibration, Origin("fbce", s)) for s in ("porous", "bare"))
    assert steps_to(setup, known, 30e4) < steps_to(setup, plain, 30e4) / 2
    assert known.coarse_top < 0.96 * 30e4
    assert fluxes(setup, new) == fluxes(setup, plain)
    assert "wide interval" in new.warnings[-1]


def test_a_spread_order_starts_in_the_middle_and_then_takes_the_corners(tmp_path):
    text = """
    [matrix]
    order = "spread"
    by_hand.surface = "Fit {}"
    [matrix.cross]
    mass_velocity = ["400 kg/m2s", "800 kg/m2s", "1600 kg/m2s"]
    inlet_subcooling = ["5 K", "15 K", "25 K"]
    surface = ["a", "b"]
    """
    cases = [case.values for case in load_matrix(write_plan(tmp_path, text)).cases]
    assert [case["surface"] for case in cases] == ["a"] * 9 + ["b"] * 9
    places = [(case["mass_velocity"].split()[0], case["inlet_subcooling"]) for case in cases[:9]]
    assert places[0] == ("800", "15 K") and len(set(places)) == 9
    assert set(places[1:5]) == {(flow, k) for flow in ("400", "1600") for k in ("5 K", "25 K")}
