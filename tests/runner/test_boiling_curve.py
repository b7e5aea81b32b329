"""Whole runs on the simulated FBCE rig, judged against the simulator's truth."""

import itertools

import numpy as np
import pandas as pd
import pytest

import rig
from rig.control.requests import Refused, Request
from rig.control.states import TRANSITIONS, State
from rig.replay.replaying import Replay
from tests.support import (
    QUICK,
    WALL_AREA,
    finish,
    heaters_are_off,
    iss_cases,
    iss_settings,
    session_for,
    set_flags,
    simulate,
    when,
)

FINE_STEP = 1.25 / WALL_AREA


@pytest.mark.parametrize("number", [234, 2040])
def test_an_iss_case_is_bracketed_within_one_fine_step(tmp_path, number):
    case = next(each for each in iss_cases() if each["case"] == number)
    session = simulate(tmp_path, iss_settings(case), base={})
    result, truth = session.result, case["chf [W/cm2]"] * 1e4
    assert result.outcome == "chf"
    assert result.chf_low_W_m2 <= truth <= result.chf_high_W_m2
    assert result.chf_high_W_m2 - result.chf_low_W_m2 == pytest.approx(FINE_STEP, rel=1e-6)
    assert result.chf_W_m2 == pytest.approx((result.chf_low_W_m2 + result.chf_high_W_m2) / 2)
    assert session.plant.peak_wall < 403.15
    assert heaters_are_off(session.plant)
    steps = rig.load(result.file).steps
    assert steps.heat_flux_W_m2[11] == pytest.approx(0.75 * case["ilm_chf [W/cm2]"] * 1e4, rel=0.04)
    assert np.diff(steps.set_power_W[11:]) == pytest.approx(1.25)
    steady = steps[steps.ending == "steady"]
    assert steady.power_W.to_numpy() == pytest.approx(steady.set_power_W.to_numpy(), rel=2e-3)
    assert 25 < steady.superheat_K.iloc[-1] < 45


def test_the_command_prints_one_json_document_and_draws_the_curve(rig_command, tmp_path):
    done = rig_command("run", "fbce", "--sim", "--speed", "max", *set_flags(QUICK), "--json")
    (run,) = done.json["runs"]
    assert done.returncode == 0
    assert run["chf_low_W_m2"] <= 20e4 <= run["chf_high_W_m2"]
    assert 122 <= run["peak_wall_C"] < 130
    assert (tmp_path / run["file"]).with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert "step 1:" in done.stderr
    assert "\x1b" not in done.stderr
    assert rig_command("replay", run["file"], "--json").json == done.json


def test_the_file_holds_the_whole_run(short_run):
    run = rig.load(short_run.result.file)
    assert run.result == short_run.result
    assert run.result.simulated
    assert np.diff(run.samples.time_s) == pytest.approx(0.1)
    assert run.samples.time_s.iloc[-1] == run.result.duration_s
    assert (run.units["inlet_pressure"], run.units["wall1_tc1"]) == ("Pa", "K")
    assert not run.quality.drop(columns="time_s").to_numpy().any()
    psia = (run.raw.inlet_pressure - 0.004) / 0.016 * 50
    assert run.samples.inlet_pressure.to_numpy() == pytest.approx(psia.to_numpy() * 6894.757)
    assert "N8740A" in run.about["instruments"]["wall1_supply"]
    assert run.about["software_version"]
    assert list(run.commands[run.commands.output == "wall1_power"].action)[-1] == "off"
    states = ["preflight", *run.events[run.events.kind == "state"].message]
    assert all(State(b) in TRANSITIONS[State(a)] for a, b in itertools.pairwise(states))
    assert states[-3:] == ["chf", "cool_down", "done"]


def test_the_live_model_follows_the_measured_inlet(short_run):
    run = rig.load(short_run.result.file)
    assert np.diff(run.predictions.time_s).max() <= 1.0
    for _, live in run.predictions.iloc[[20, 45, 80]].iterrows():
        row = run.samples[run.samples.time_s == live.time_s].iloc[0]
        measured = {
            "mass_velocity": f"{row.mass_flow / 12.5e-6} kg/m2s",
            "inlet_pressure": f"{row.inlet_pressure} Pa",
            "inlet_temperature": f"{row.inlet_temperature} K",
        }
        (afresh,) = rig.predict(rig="fbce", set=measured)
        assert live.chf_W_m2 == pytest.approx(afresh["chf_W_m2"], rel=1e-3)
        assert live.heat_flux_W_m2 == pytest.approx(
            row.wall1_voltage * row.wall1_current / WALL_AREA
        )


def test_a_seed_fixes_the_samples_and_no_file_is_overwritten(short_run):
    folder = rig.load(short_run.result.file).path.parent
    (again,) = rig.run("fbce", sim=True, set=QUICK, out=folder)
    (other,) = rig.run("fbce", sim=True, set=QUICK, out=folder, seed=1)
    assert len({short_run.result.file, again.file, other.file}) == 3
    first = rig.load(short_run.result.file).samples
    pd.testing.assert_frame_equal(rig.load(again.file).samples, first, check_exact=True)
    assert not rig.load(other.file).samples.head().equals(first.head())


def test_running_out_of_power_gives_a_lower_bound(tmp_path):
    result = simulate(tmp_path, {"ramp.max_power": "40 W"}).result
    assert (result.outcome, result.chf_W_m2, result.chf_high_W_m2) == ("no_chf", None, None)
    assert result.chf_low_W_m2 == pytest.approx(40 / WALL_AREA, rel=0.005)


def test_a_coarse_last_step_is_warned_of(tmp_path):
    result = simulate(tmp_path, {"ramp.expected_chf": "40 W/cm2"}).result
    assert result.chf_low_W_m2 < 20e4 < result.chf_high_W_m2
    assert any("bracket is wide" in warning for warning in result.warnings)


def test_steps_that_scatter_past_a_stated_limit_still_bound_chf(tmp_path):
    settings = {"steady.greatest_dwell": "30 s", "steady.wall_scatter": "0.1 K"}
    result = simulate(tmp_path, {**settings, "sim.wall_fluctuation": "1 K"}).result
    run = rig.load(result.file)
    steps = run.steps[:-1]
    assert set(steps.ending) == {"unsettled"}
    assert list(steps.end_s - steps.start_s) == pytest.approx([30] * len(steps), abs=0.2)
    assert "scattering" in steps.reason[2]
    assert result.chf_low_W_m2 == steps.heat_flux_W_m2.iloc[-1] < 20e4 < result.chf_high_W_m2
    (told,) = run.events[run.events.message.str.contains("stopped settling")].itertuples()
    assert told.time_s == steps.end_s[1]
    assert "remove or raise steady.wall_scatter" in told.message


def test_the_fixed_dwell_is_an_option(tmp_path):
    steps = rig.load(simulate(tmp_path, {"steady.fixed_dwell": "20 s"}).result.file).steps
    assert (steps.end_s - steps.start_s)[:-1].to_numpy() == pytest.approx(20, abs=0.11)


def test_a_pause_drops_the_power_and_a_replay_repeats_it_all(tmp_path):
    session = session_for(tmp_path)
    core, plant, seen = session.core, session.bench.world.plant, []
    when(
        session,
        lambda: len(core.logbook.steps) == 1,
        lambda: seen.append(session.submit(Request("resume"))),
    )
    when(session, lambda: plant.power["wall1"] > 52, lambda: session.submit(Request("pause")))

    def paused_a_while():
        return core.machine.state is State.PAUSED and core.logbook.time > core.walls.since + 20

    when(session, paused_a_while, lambda: seen.append(plant.power["wall1"]))
    when(session, paused_a_while, lambda: session.submit(Request("resume")))
    result = finish(session).result
    assert isinstance(seen[0].exception(), Refused)
    assert seen[1] == 0
    assert result.chf_low_W_m2 <= 20e4 <= result.chf_high_W_m2
    replayed = Replay(rig.load(result.file)).feed()
    assert replayed.logbook.steps == core.logbook.steps
    assert replayed.result().chf_W_m2 == result.chf_W_m2


def test_a_case_that_cannot_be_conditioned_fails_with_the_reason(tmp_path):
    settings = {"inlet_temperature": "60 C", "steady.longest_conditioning": "10 s"}
    session = simulate(tmp_path, settings)
    assert session.result.outcome == "failed"
    assert "not steady after 10 s" in session.result.cause
    assert heaters_are_off(session.plant)
