import pytest

from rig.config.loading import load_setup
from rig.control.ramp import estimate_for, ramp_levels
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
