"""Whole runs on restless signals, judged by the simulator's truth. Some of the signals are laid
over a quiet plant here, so that they share nothing with the simulator's own."""

import math

import numpy as np
import pytest

import rig
from rig.config.loading import load_setup
from rig.replay.replaying import Replay
from rig.reports.boiling_curve import boiling_curve
from rig.reports.measured import Measured
from simulators.faults import FAULTS
from tests.control.restless_trials import curve, restless
from tests.safety.trials import broken, trial
from tests.storage.test_format1 import FOLDER
from tests.support import QUICK, WALL_AREA, finish, session_for, set_flags, simulate, when

QUIET = restless(0)


def brackets(result, truth=20e4):
    return result.outcome == "chf" and result.chf_low_W_m2 < truth < result.chf_high_W_m2


def messages(session, kind):
    return [event["message"] for event in session.core.logbook.events if event["kind"] == kind]


def overlaid(out, added, settings=(), channels=("wall1_tc", "wall1_cutoff"), **options):
    """`added(time, power)` goes on top of the readings."""
    session = session_for(out, {**QUIET, **dict(settings)}, **options)
    world, columns = session.bench.world, session.setup.rig.columns(*channels)
    offset = [0.0]

    def add(values):
        values[:, columns] += offset[0]

    world.timers.append(
        lambda: offset.__setitem__(0, added(world.time, world.plant.power["wall1"]))
    )
    world.distortions.append(add)
    return finish(session)


def test_the_published_case_with_everything_at_once(rig_command, tmp_path):
    case = {"mass_velocity": "800 kg/m2s", "inlet_pressure": "150.9 kPa"}
    case |= {"inlet_temperature": "59.9 C", "sim.chf": "23.8 W/cm2", **restless(1, 2, 5)}
    done = rig_command(
        "run", "fbce", "--sim", *set_flags(case), "--fault", "relay-spike@400", "--json"
    )
    run = rig.load(tmp_path / done.json["runs"][0]["file"])
    result, last = run.result, run.steps.iloc[-2]
    assert brackets(result, 23.8e4)
    assert result.chf_high_W_m2 - result.chf_low_W_m2 == pytest.approx(1.25 / WALL_AREA)
    assert result.duration_s < 25 * 60
    assert (last.oscillation_period_s, last.flow_oscillation) == pytest.approx((7, 0.05), rel=0.1)
    assert last.wall_scatter_K == pytest.approx(1, rel=0.3)
    assert last.wall_uncertainty_K > last.wall_random_uncertainty_K > 0.1
    assert run.events.message.str.contains("it was a spike.*redone").sum() == 1
    assert result.peak_wall_C < 130
    assert (
        "Wall scatter, ±2σ" in boiling_curve(Measured(run)).axes[0].get_legend_handles_labels()[1]
    )


@pytest.mark.long
def test_the_intervals_hold_the_true_wall_temperature():
    settings = {"ramp.steps": [f"{50 + n / 2} W" for n in range(30)], "sim.chf": "30 W/cm2"}
    settings |= {"mass_velocity": "2400 kg/m2s", "inlet_temperature": "30 C", **restless(2, 3, 5)}
    errors = np.abs(curve(settings).errors)
    assert np.mean(errors <= 1) >= 0.85
    assert np.mean(errors <= 0.2) < 0.6, "nor are they far too wide"


@pytest.mark.parametrize(
    "settings",
    [
        {**QUIET, "sim.thermocouple_resolution": "0.25 K"},
        {"sim.thermocouple_resolution": "1 K"},
        {"sim.thermocouple_refresh": "0.5 s", "sim.power_refresh": "1 s"},
        {"sim.thermocouple_lag": "0.5 s"},
        {"sim.flow_scatter": "10 %", "sim.flow_refresh": "3 s"},
        restless(2, 1, 20),
    ],
    ids=str,
)
def test_awkward_meters_raise_no_alarm(tmp_path, settings):
    session = simulate(tmp_path, settings)
    assert brackets(session.result)
    assert (session.result.warnings, messages(session, "interruption")) == ([], [])
    assert session.result.doubts == []


def test_zero_and_an_old_rig_file_give_the_quiet_plant(tmp_path):
    def scatter(settings, **arguments):
        return simulate(
            tmp_path, {**settings, "ramp.steps": ["50 W"]}, **arguments
        ).core.logbook.steps[0]["wall_scatter_K"]

    old = tmp_path / "old.toml"
    old.write_text((FOLDER / "rig.toml").read_text("utf-8").replace('"2 Hz"', '"10 Hz"'), "utf-8")
    assert scatter(QUIET) == scatter({}, rig=old) < 0.06 < 0.12 < scatter({})


def test_a_spike_cuts_the_power_at_once_and_a_replay_judges_it_alike(tmp_path):
    session, powers = session_for(tmp_path), []
    world = session.bench.world
    when(
        session,
        lambda: len(session.core.logbook.steps) == 2,
        lambda: FAULTS["relay-spike"].start(world),
    )
    world.timers.append(lambda: powers.append((world.time, world.plant.power["wall1"])))
    run = rig.load(finish(session).result.file)
    seen_at = run.samples.time_s[run.samples.filter(like="wall1_").max(axis=1) > 395.15].iloc[0]
    assert next(power for time, power in powers if time > seen_at + 0.05) == 0
    assert brackets(session.result)
    assert session.result.peak_wall_C < 126
    assert len(messages(session, "spike")) == 4
    assert Replay(run).feed().result().chf_W_m2 == session.result.chf_W_m2


def test_a_spike_between_two_checks_of_a_fast_rig_with_an_open_thermocouple(tmp_path, edited_rig):
    session = session_for(
        tmp_path, rig=edited_rig(('"10 Hz"', '"100 Hz"')), faults=("one-thermocouple-open@5",)
    )
    column = session.setup.rig.column["wall1_tc1"]
    spikes = [80.0]

    def spike(values):
        if (
            len(values) > 5
            and session.core.logbook.steps
            and session.core.walls.applied > 30
            and spikes
        ):
            values[3, column] += spikes.pop()

    session.bench.world.distortions.append(spike)
    assert brackets(finish(session).result)
    assert "it was a spike" in messages(session, "interruption")[1]


@pytest.mark.parametrize(("signals", "from_C"), [({}, 82), (QUIET, 110)])
def test_thermocouples_that_freeze_behind_a_coarse_logger(tmp_path, signals, from_C):
    session = session_for(tmp_path, {**signals, "sim.thermocouple_resolution": "0.25 K"})
    world, wall = session.bench.world, session.bench.world.plant.walls["wall1"]
    freeze = FAULTS["wall-thermocouples-frozen"].start
    when(session, lambda: wall.is_drying and wall.hottest > 273.15 + from_C, lambda: freeze(world))
    assert "is frozen" in finish(session).result.cause
    assert session.plant.peak_wall < 273.15 + 140


def test_spikes_that_repeat_trip(tmp_path):
    faults = ("relay-spike@90", "relay-spike@130")
    result = simulate(tmp_path, {"steady.least_dwell": "60 s"}, faults=faults).result
    assert (result.outcome, result.chf_W_m2) == ("tripped", None)
    assert "spikes keep reaching the limits" in result.cause


def test_a_spike_on_the_preheater_is_judged_too(tmp_path):
    def spike(time, power):
        return 150.0 * (abs(time - 70) < 0.05)

    session = overlaid(tmp_path, spike, channels=("preheater_fluid", "preheater_surface"))
    assert brackets(session.result)
    assert "it was a spike" in messages(session, "interruption")[1]


def test_a_jump_that_stays_is_a_trip_and_no_chf(tmp_path):
    result = overlaid(
        tmp_path, lambda time, power: 48.0 * (power > 53), channels=["wall1_tc2"]
    ).result
    assert (result.outcome, result.chf_W_m2) == ("tripped", None)
    assert "wall1_tc2 reads 122" in result.cause


@pytest.mark.parametrize("is_real", [False, True])
def test_a_jump_of_the_whole_wall_is_real_if_it_cools_with_the_power_off(tmp_path, is_real):
    def jump(time, power):
        return 25.0 * (120 < time < (128 if is_real else math.inf))

    cold = {"steady.least_dwell": "80 s", "ramp.steps": ["8 W", "56 W", "58 W"]}
    result = overlaid(tmp_path, jump, cold).result
    assert brackets(result) if is_real else "and stayed" in result.cause


@pytest.mark.parametrize("comes_again", [False, True])
def test_behind_a_slow_meter_one_hot_reading_is_chf_if_it_comes_again(tmp_path, comes_again):
    def dry_for_a_reading(time, power):
        return 17.0 * (
            power > 50 and (139.95 < time < 141 or (comes_again and 219.95 < time < 221))
        )

    settings = {"sim.thermocouple_refresh": "2 s", "limits.cutoff": "90 C"}
    session = overlaid(tmp_path, dry_for_a_reading, {**settings, "steady.least_dwell": "60 s"})
    assert session.result.outcome == "chf" and len(messages(session, "interruption")) == 2
    cut_s = session.core.logbook.steps[-1]["end_s"]
    assert cut_s == pytest.approx(220, abs=0.15) if comes_again else brackets(session.result)


def test_a_spot_that_dries_again_and_again_stays_under_protection(tmp_path):
    settings = {
        "sim.chf": "45 W/cm2",
        "ramp.steps": ["60 W", "120 W"],
        "steady.fixed_dwell": "60 s",
    }
    session = simulate(tmp_path, settings, faults=("local-dry-out@130",))
    assert session.plant.peak_wall < 273.15 + 130
    assert session.result.outcome == "chf"


@pytest.mark.parametrize(("name", "case"), [("fbce", None), ("unist", 1)])
@pytest.mark.parametrize("fault", ["detached", "frozen"])
def test_thermocouples_lost_in_the_excursion(name, case, fault):
    run = trial(name, f"wall-thermocouples-{fault}@dry+0.4", case=case)
    assert (run.result.outcome, broken(run)) == ("tripped", [])
    assert run.plant.peak_wall < 273.15 + 140


@pytest.mark.parametrize("seconds", [0.2, 1.5])
def test_a_large_overshoot_at_onset_does_not_even_interrupt(tmp_path, seconds):
    began = []

    def overshoot(time, power):
        began.extend([time] * (power > 0 and not began))
        age = time - began[0] if began else 0.0
        return 25 * min(age / 20, 1) * math.exp(-max(age - 30, 0) / seconds)

    warm = {"inlet_temperature": "55 C", "ramp.steps": ["22 W", "55 W", "59 W"]}
    session = overlaid(tmp_path, overshoot, {**warm, "steady.least_dwell": "50 s"})
    assert brackets(session.result)
    assert messages(session, "interruption") == []


def test_a_wall_that_swings_by_30_k_is_ridden_out(tmp_path):
    def swing(time, power):
        return 15 * (1 + math.sin(time / 2)) * min(power / 50, 1) ** 4

    settings = {"steady.window": "20 s", "ramp.steps": ["30 W", "45 W", "54 W", "56 W", "58 W"]}
    session = overlaid(tmp_path, swing, settings)
    assert brackets(session.result)
    assert session.result.chf_low_W_m2 > 19e4


@pytest.mark.long
def test_a_dry_out_that_creeps_under_noise_is_in_the_bracket(tmp_path):
    crept = [0.0]

    def creep(time, power):
        crept[0] = crept[0] + 0.01 if power > 20e4 * WALL_AREA else 0.99 * crept[0]
        return crept[0]

    settings = {**restless(2, 5), "sim.chf": "30 W/cm2", "steady.window": "20 s"}
    settings |= {"steady.wall_drift": "0.15 K/min", "ramp.expected_chf": "22 W/cm2"}
    result = overlaid(tmp_path, creep, settings).result
    assert brackets(result)
    assert result.chf_high_W_m2 < 22.5e4


@pytest.mark.parametrize("rule", [{"chf_when.rate": "3 K/s"}, {"chf_when.jump": "10 K"}], ids=str)
def test_a_plan_may_define_chf_by_a_rate_or_a_jump(tmp_path, rule, short_run):
    session = simulate(tmp_path, rule)
    assert brackets(session.result)
    assert session.result.chf_W_m2 == short_run.result.chf_W_m2
    assert session.plant.peak_wall < 273.15 + 100
    assert messages(session, "chf")[0].startswith("a wall rose")


def test_the_cut_off_holds_under_a_rule_that_is_never_met(tmp_path):
    assert 122 <= simulate(tmp_path, {"chf_when.rate": "500 K/s"}).result.peak_wall_C < 130


def test_the_energy_balance_shows_dry_out_well_before_the_cut_off(short_run):
    run = rig.load(short_run.result.file)
    (seen,) = run.events[run.events.kind == "dry-out"].itertuples()
    assert seen.time_s > run.steps.start_s.iloc[-1]
    assert run.samples[seen.channel][run.samples.time_s == seen.time_s].item() < 273.15 + 100


@pytest.mark.parametrize(
    "setting", ["sim.flow_oscillation=80 %", "sim.wall_fluctuation=-1 K", "chf_when.rate=3"]
)
def test_a_bad_setting_is_named(setting):
    key, value = setting.split("=")
    with pytest.raises(rig.InputError, match=f"--set {key}"):
        load_setup("fbce", None, {**QUICK, key: value})
