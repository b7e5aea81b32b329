"""Each procedure, judged by the simulator's truth."""

import numpy as np
import pytest

import rig
from rig.control.requests import Refused, Request
from tests.support import QUICK, WALL_AREA, finish, session_for, set_flags, simulate, when


def steps_of(session):
    return rig.load(session.result.file).steps


def test_up_and_down_shows_the_hysteresis_with_one_excursion(tmp_path):
    levels = [f"{flux} W/cm2" for flux in (4, 10, 14, 17, 19.8, 20.2)]
    settings = {"procedure": "boiling-curve-up-and-down", "ramp.steps": levels}
    session = simulate(tmp_path, settings)
    steps = steps_of(session)
    assert list(steps.heat_flux_W_m2 / 1e4) == pytest.approx(
        [4, 10, 14, 17, 19.8, 20.2, 17, 14, 10, 4], rel=0.005
    )
    assert list(steps.ending).count("cutoff") == 1
    assert session.result.chf_W_m2 == pytest.approx(20e4, rel=0.005)


def test_steps_in_power_flux_voltage_and_temperature(tmp_path):
    session = simulate(tmp_path, {"ramp.steps": ["10 W", "6 W/cm2", "30 V", "65 C"]})
    steps = steps_of(session)
    assert steps.power_W[0] == pytest.approx(10, rel=0.005)
    assert steps.power_W[1] == pytest.approx(6e4 * WALL_AREA, rel=0.005)
    assert steps.wall1_voltage[2] == pytest.approx(30, abs=0.01)
    assert steps.wall_K[3] == pytest.approx(338.15, abs=0.3)
    assert (session.result.outcome, set(steps.ending)) == ("no_chf", {"steady"})


@pytest.mark.parametrize("fine_step", ["1 V", "0.8 W/cm2", "6 K"])
def test_a_ramp_in_any_unit_brackets_chf(tmp_path, fine_step):
    settings = {"ramp.fine_step": fine_step, "mass_velocity": "800 kg/m2s"}
    result = simulate(tmp_path, settings).result
    assert result.chf_low_W_m2 < 20e4 < result.chf_high_W_m2


def test_the_camera_fires_at_each_step_and_at_chf(tmp_path):
    session, line = session_for(tmp_path), []
    world = session.bench.world
    world.timers.append(lambda: line.append((world.time, world.plant.outputs["camera_trigger"])))
    run = rig.load(finish(session).result.file)
    times, levels = np.array(line).T
    saved = run.events[run.events.kind == "camera"]
    assert times[1:][np.diff(levels) > 0] == pytest.approx(list(run.steps.end_s), abs=0.15)
    assert list(saved.window_end_s) == list(run.steps.end_s)
    spans = list(saved.window_end_s - saved.window_start_s)
    assert spans == pytest.approx([1] * (len(run.steps) - 1) + [7])
    assert run.result["ending"] == "excursion"


def test_degassing_opens_its_valve_for_the_time_asked(tmp_path, edited_rig):
    valve = 'valve = { instrument = "daq", port = "cDAQ1Mod7/port0/line5", kind = "digital" }'
    own = edited_rig(("[outputs]", f"[outputs]\n{valve}"))
    settings = {"procedure": "degassing", "parameters.duration": "1 min"}
    session = simulate(tmp_path, {**settings, "parameters.valve": "valve"}, rig=own)
    commands = rig.load(session.result.file).commands.query("output == 'valve' and action == 'set'")
    assert commands.time_s.diff().iloc[-1] == pytest.approx(60, abs=0.3)
    refused = simulate(tmp_path, {**settings, "parameters.valve": "wall_relay"}, rig=own)
    assert "not an output that a procedure may set (valve" in refused.result.cause


def test_offsets_are_found_and_later_runs_use_them(tmp_path, rig_command):
    def bias(values):
        values[:, session.setup.rig.column["wall1_tc3"]] += 1.5

    def spread(done):
        return np.ptp(steps_of(done).filter(regex="^wall._(tc|cutoff)").iloc[0])

    settings = {"procedure": "thermocouple-offsets", "steady.wall_drift": "0.1 K/min"}
    settings |= {"steady.window": "15 s", "steady.inlet_drift": "0.1 K/min"}
    session = session_for(tmp_path, settings)
    session.bench.world.distortions.append(bias)
    found = finish(session).result["findings"]
    assert found["offsets_K"]["wall1_tc3"] == pytest.approx(-1.5, abs=0.35)
    later = session_for(tmp_path, {**settings, "corrections": found["corrections"]})
    later.bench.world.distortions.append(bias)
    assert spread(finish(later)) < 0.03 < 1 < spread(session)

    real = tmp_path / "real.toml"
    real.write_text(later.setup.rig_file.text.replace('address = ""', 'address = "none"'), "utf-8")
    flags = set_flags({"corrections": found["corrections"]})
    assert "made in a simulation" in rig_command("run", "fbce", "--rig", real, *flags).stderr


def test_a_corrections_file_cannot_change_a_limit(tmp_path, rig_command):
    (tmp_path / "c.toml").write_text('rig = "fbce"\n[walls.wall1]\nmax_power = "900 W"\n')
    done = rig_command("check", "fbce", "--set", "corrections=c.toml")
    assert (done.returncode, "c.toml: walls.wall1.max_power" in done.stderr) == (2, True)


@pytest.mark.parametrize("flow_gain", [1.0, 1.1])
def test_an_energy_balance_shows_a_meter_that_reads_high(tmp_path, flow_gain):
    def misread(values):
        values[:, session.setup.rig.column["mass_flow"]] *= flow_gain

    settings = {"procedure": "energy-balance", "mass_velocity": "400 kg/m2s"}
    session = session_for(
        tmp_path, {**settings, "steady.window": "15 s", "steady.wall_drift": "0.3 K/min"}
    )
    session.bench.world.distortions.append(misread)
    share = finish(session).result["findings"]["share_taken_up"]
    assert share == pytest.approx(flow_gain, abs=0.03)


@pytest.mark.parametrize("welded", [False, True])
def test_the_interlock_check_finds_a_welded_relay(tmp_path, welded):
    session = session_for(tmp_path, {"procedure": "interlock-check", "parameters.level": "10 W"})
    world = session.bench.world
    if welded:
        world.timers.append(lambda: world.plant.outputs.update(wall_relay=1.0))
    result = finish(session).result
    assert result.outcome == ("failed" if welded else "no_chf")
    assert not welded or "after opening the relays" in result.cause
    assert (result.chf_W_m2, session.plant.power["wall1"]) == (None, 0)


def test_a_manual_hold_takes_set_points_only_within_the_limits(tmp_path):
    session = session_for(tmp_path, {"procedure": "manual-hold", "parameters.duration": "60 s"})
    answers = {}

    def set_by_hand(when_, key, value):
        request = Request("set", key=key, value=value)
        when(session, when_, lambda: answers.update({(key, value): session.submit(request)}))

    set_by_hand(lambda: True, "wall_power", 5.0)
    allowed = [("wall_power", 20.0), ("mass_velocity", 1600.0), ("inlet_temperature", 308.0)]
    beyond = [("wall_power", 176.0), ("wall_power", np.nan), ("inlet_temperature", 345.0)]
    for key, value in [*allowed, *beyond, ("inlet_pressure", 2e5), ("trip", 500.0)]:
        set_by_hand(lambda: session.core.sequencer.manual, key, value)
    (step,) = steps_of(finish(session)).itertuples()
    assert [asked for asked, answer in answers.items() if not answer.exception()] == allowed
    assert isinstance(answers["wall_power", 5.0].exception(), Refused)
    assert (step.power_W, step.mass_velocity_kg_m2s) == pytest.approx((20, 1600), rel=0.01)
    assert step.inlet_temperature_K == pytest.approx(308, abs=0.5)


def test_a_procedure_cannot_heat_again_after_chf_without_conditioning(tmp_path):
    def stubborn(lab):
        yield from lab.condition()
        try:
            yield from lab.step("25 W/cm2")
        except rig.CriticalHeatFlux:
            yield from lab.step("25 W/cm2")

    (result,) = rig.run("fbce", sim=True, set=QUICK, out=tmp_path, procedure=stubborn)
    assert "lab.condition()" in result.cause
    assert result.peak_wall_C < 130


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"parameters.time": "1 min"}, "parameters.time: degassing has no such parameter"),
        ({"parameters.duration": "3 W"}, "parameters.duration: 'W' is not a unit of time"),
        ({"parameters.level": 3}, "parameters.level: 3 needs a unit"),
        ({"ramp.steps": ["200 W"]}, "ramp.steps: 200 W goes beyond 175 W"),
        ({"ramp.steps": ["125 C"]}, "beyond the cut-off"),
    ],
)
def test_mistakes(settings, message):
    with pytest.raises(rig.InputError, match=message):
        rig.run("fbce", sim=True, set={"procedure": "degassing", **settings})
