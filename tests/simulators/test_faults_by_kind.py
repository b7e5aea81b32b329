"""`--fault KIND:TARGET@SECONDS`: how it is read, and what each kind does to the readings."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rig
from rig.config.loading import load_rig
from simulators.faults import FAULTS, KINDS, Strike, parse_fault
from tests.support import QUICK, set_flags, simulate

FBCE = load_rig("fbce").rig
numbers = st.integers(0, 10**7).map(lambda n: n / 100)


@st.composite
def strikes(draw):
    name = draw(st.sampled_from(sorted(KINDS)))
    target = draw(st.sampled_from(KINDS[name].targets(FBCE)))
    return Strike(name, target, draw(numbers), draw(st.none() | numbers), draw(st.none() | numbers))


@given(strikes())
def test_a_fault_reads_back_as_it_is_printed(strike):
    assert parse_fault(str(strike), FBCE) == strike


@given(st.lists(st.sampled_from([*FAULTS, *KINDS, "wall1", "daq", *":@=+- se3.é"]), max_size=7))
def test_any_text_is_a_fault_or_a_clear_error(parts):
    try:
        assert parse_fault("".join(parts), FBCE).at_s >= 0
    except rig.InputError as error:
        assert str(error).startswith("--fault ")


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("low@3", "like low:wall1_tc@300"),
        ("low:wall1_volts@3", "did you mean 'wall1_voltage'"),
        ("loose:mass_flow@3", "loose cannot strike 'mass_flow'"),
        ("pause:daq@3", "takes no target"),
        ("pump-stop:pump@3", "takes no target"),
        ("low:mass_flow=lots@3", "a plain number"),
        ("nan:mass_flow@3+long", "for how many seconds"),
        ("stuk:mass_flow@3", "did you mean 'stuck'"),
    ],
)
def test_a_mistake_names_its_remedy(text, remedy):
    with pytest.raises(rig.InputError, match=remedy):
        parse_fault(text, FBCE)


def test_what_each_kind_does_to_the_readings(tmp_path):
    faults = ["zero:wall2_tc1", "stuck:wall2_tc2", "low:wall2_tc3", "high:wall2_tc4=4"]
    faults += ["low:entry_pressure1", "nan:entry_pressure2", "drop-out:entry_pressure3"]
    faults += ["loose:wall1_tc1", "in-fluid:wall1_tc2"]
    settings = {"ramp.steps": ["30 W"], "steady.fixed_dwell": "100 s"}
    runs = [
        rig.load(simulate(tmp_path, settings, faults=each).result.file).samples.set_index("time_s")
        for each in ((), tuple(f"{fault}@100" for fault in faults))
    ]
    sound, struck = (run.loc[125:135].mean() for run in runs)
    assert struck.wall2_tc1 == pytest.approx(295.15, abs=0.4)
    assert runs[1].wall2_tc2.loc[101:135].nunique() == 1
    assert (struck - sound)[["wall2_tc3", "wall2_tc4"]].tolist() == pytest.approx([-15, 4], abs=0.1)
    assert struck.entry_pressure1 == pytest.approx(0.85 * sound.entry_pressure1, rel=1e-3)
    assert math.isnan(struck.entry_pressure2)
    assert (runs[1].entry_pressure3.abs() < 1).sum() == 8
    rises = struck - struck.inlet_temperature, sound - sound.inlet_temperature
    assert rises[0].wall1_tc1 == pytest.approx(0.6 * rises[1].wall1_tc1, abs=0.4)
    assert rises[0].wall1_tc2 == pytest.approx(1.5, abs=0.4)


def test_a_simulated_result_has_the_truth_and_one_case_can_be_run_alone(rig_command):
    flags = set_flags(QUICK | {"matrix.repeats": 3})
    (result,) = rig_command("run", "fbce", "--sim", "--case", 2, *flags, "--json").json["runs"]
    assert (result["truth"]["chf_W_m2"], result["truth"]["heater_W"], result["doubts"]) == (
        20e4,
        0,
        [],
    )
    assert result["truth"]["peak_wall_C"] == pytest.approx(result["peak_wall_C"], abs=3)
    assert "choose from 1 to 3" in rig_command("run", "fbce", "--sim", "--case", 4, *flags).stderr
