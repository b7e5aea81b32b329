"""What a changed rule is said to have decided is what a run with that rule does decide."""

import pytest

import rig
from rig.replay.replaying import replay
from tests.support import simulate


def test_a_lower_cutoff(tmp_path, rig_command):
    warm = {"mass_velocity": "400 kg/m2s", "ramp.coarse_steps": 8}
    recorded = simulate(tmp_path, warm).result
    truth = simulate(tmp_path, {**warm, "limits.cutoff": "90 C"}).result
    assert truth.chf_W_m2 < 0.9 * recorded.chf_W_m2
    result = replay(recorded.file, settings={"cutoff": "90 C"}, out=tmp_path / "again")
    assert (result.outcome, result.steps, result["what_if"]["known"]) == ("chf", truth.steps, True)
    assert result.chf_W_m2 == pytest.approx(truth.chf_W_m2, rel=1e-3)
    assert result["what_if"]["recorded"]["chf_W_m2"] == recorded.chf_W_m2
    assert "not reached" in rig_command("replay", recorded.file, "--set", "cutoff=90 C").stdout
    assert rig.load(result.file).result.chf_W_m2 == result.chf_W_m2


def test_the_same_rule_changes_nothing(short_run):
    result = replay(short_run.result.file, settings={"cutoff": "122 C"})
    assert result.chf_W_m2 == pytest.approx(short_run.result.chf_W_m2, rel=1e-4)
    for row in result["what_if"]["steps"]:
        assert row["changed"]["dwell_s"] == pytest.approx(row["recorded"]["dwell_s"], abs=0.15)


def test_a_rule_for_chf_cuts_where_a_run_with_it_does(tmp_path, short_run):
    rule = {"chf_when.jump": "10 K"}
    result, truth = replay(short_run.result.file, settings=rule), simulate(tmp_path, rule)
    assert result.chf_W_m2 == pytest.approx(truth.result.chf_W_m2, rel=1e-4)
    assert (
        result.duration_s
        == truth.core.logbook.steps[-1]["end_s"]
        < short_run.core.logbook.steps[-1]["end_s"]
    )


def test_a_looser_rule_ends_steps_sooner(short_run):
    loose = {"steady.wall_drift": "100 K/min", "steady.wall_scatter": "2 K"}
    first = replay(short_run.result.file, settings=loose)["what_if"]["steps"][0]
    assert first["changed"]["dwell_s"] < first["recorded"]["dwell_s"] - 1


@pytest.mark.parametrize(
    ("settings", "outcome"), [({"cutoff": "135 C"}, "no_chf"), ({"steady.window": "60 s"}, "chf")]
)
def test_where_the_recording_ends_first(short_run, settings, outcome):
    result = replay(short_run.result.file, settings=settings)
    assert (result.outcome, result.chf_W_m2, result["what_if"]["known"]) == (outcome, None, False)
    assert "before the answer is known" in result.warnings[0]


def test_a_recording_cannot_show_another_flow(short_run):
    with pytest.raises(rig.InputError, match="--set mass_velocity: a recording cannot show"):
        replay(short_run.result.file, settings={"mass_velocity": "100 kg/m2s"})


def test_a_verdict_that_differs_is_shown_beside_the_recorded_one(tmp_path, rig_command, mocker):
    mocker.patch("rig.control.verdict.cross_check", return_value=[])  # as an earlier release
    file = simulate(tmp_path, faults=("high:wall1_voltage@1",)).result.file
    mocker.stopall()
    (replayed,) = (done := rig_command("replay", file, "--json")).json["runs"]
    assert "stated resistance" in replayed["doubts"][0]
    assert replayed["recorded"]["doubts"] == rig.load(file).result.doubts == []
    assert "The file itself holds: CHF" in done.stderr
