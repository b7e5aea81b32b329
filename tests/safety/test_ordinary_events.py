"""Pauses, prompts, skips and slow links, none of which may open a way round the protection."""

import json
import math
import subprocess
import sys
import time

import numpy as np
import pytest

import rig
from drivers import InstrumentError, Readings
from rig.acquisition.commands import Action, Command
from rig.acquisition.threaded import ThreadedStation
from rig.config.loading import load_rig, make_setup
from rig.config.matrix import load_matrix
from rig.control.requests import Request
from rig.control.states import State
from rig.reduction.bracket import bracket
from rig.runner.matrix.running import MatrixRun
from rig.runner.options import Options
from rig.runner.session import Session
from rig.safety.lock import TripLatch
from tests.drivers.kit import Stand
from tests.runner.matrix.plans import write_plan
from tests.support import (
    HURRIED,
    finish,
    in_real_time,
    served,
    session_for,
    simulate,
    wait_for,
    when,
)

SLOW_SCRIPT = """
import json, sys, time
import rig

def slow(lab):
    yield from lab.condition()
    for _ in lab.hold(sys.argv[3], 60):
        time.sleep(float(sys.argv[4]))
        yield

settings = json.loads(sys.argv[2])
print(json.dumps(rig.run("fbce", rig=sys.argv[1], set=settings, yes=True, procedure=slow)[0]))
"""


def slowly(folder, level, seconds):
    with served(folder / "sim", "fbce", "--set", "sim.chf=20 W/cm2") as sim:
        lenient = 'guardian_patience = "3 s"\ncool = "121 C"'
        sim.rig_path.write_text(
            sim.rig_path.read_text("utf-8").replace('cool = "55 C"', lenient), "utf-8"
        )
        arguments = [sim.rig_path, json.dumps(HURRIED), level, str(seconds)]
        command = [sys.executable, "-c", SLOW_SCRIPT, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, timeout=200, cwd=folder)
        return json.loads(done.stdout), max(line["wall_max_C"] for line in sim.truth())


@in_real_time
def test_a_slow_procedure_does_not_delay_the_cut_off(tmp_path):
    result, hottest = slowly(tmp_path, "130 W", 0.2)
    assert (result["outcome"], hottest < 130) == ("chf", True)


@in_real_time
def test_a_backlog_trips(tmp_path):
    assert slowly(tmp_path, "20 W", 0.6)[0]["cause"].startswith("backlog")


def test_an_off_cancels_the_heat_that_was_asked_for_just_before(tmp_path):
    session = session_for(tmp_path)
    session.station.open()
    moves = [(Action.SET, 20.0), (Action.ON, 0.0), (Action.OFF, 0.0)]
    session.station.send([Command("wall1_power", *move) for move in moves])
    assert session.bench.world.plant.outputs["wall1_power"] == 0


def test_the_reading_thread_cuts_off_with_no_help_from_the_loop(tmp_path, mocker):
    session = session_for(tmp_path)
    station, sent = ThreadedStation(session.setup.rig_file, session.bench), []
    station.guard, daq = session.station.guard, station.pollers["daq"]
    mocker.patch.object(station, "_deliver", lambda _, batch: sent.extend(c.action for c in batch))
    heat = [Command("wall1_power", Action.SET, 40.0), Command("wall1_power", Action.ON)]
    try:
        station.send(heat)
        station._arrive(daq, Readings([0.1], np.full((1, len(daq.columns)), 273.15 + 121)))
        assert sent == [Action.SET, Action.ON]
        station._arrive(daq, Readings([0.2], np.full((1, len(daq.columns)), 273.15 + 123)))
        station.send(heat)  # from a loop that has yet to see that sample
        assert sent == [Action.SET, Action.ON, Action.OFF]
        assert station.next_block()["time"].tolist() == [0.1, 0.2]
    finally:
        station.close(disarm=False)


def test_a_daqmx_read_takes_its_whole_backlog():
    stand = Stand("ni-daqmx")
    stand.driver.open()
    stand.wait(3.0)
    assert stand.driver.read().times == pytest.approx([n / 10 for n in range(1, 31)])


def submit_in_turn(session, *moves):
    """Each move is a condition and then a request. The simulator does not answer prompts."""
    pending = list(moves)
    session._wait_for_operator = lambda: None

    def move():
        if pending and pending[0][0]():
            session.submit(Request(*pending.pop(0)[1:]))

    session.bench.world.timers.append(move)


def test_pause_and_resume_at_a_prompt_heat_nothing(tmp_path):
    def procedure(lab):
        yield from lab.condition()
        yield from lab.step("50 C")
        yield from lab.ask("Turn the heater")

    session, heat = session_for(tmp_path, procedure=procedure), []
    core, world = session.core, session.bench.world
    world.timers.append(
        lambda: core.sequencer.prompt and heat.append(sum(world.plant.power.values()))
    )
    submit_in_turn(
        session,
        (lambda: core.sequencer.prompt, "pause"),
        (lambda: core.machine.state is State.PAUSED, "resume"),
        (lambda: len(heat) > 200, "confirm"),
    )
    finish(session)
    assert len(heat) > 200
    assert not any(heat)


def test_a_skipped_hand_step_is_asked_for_again(tmp_path, mocker):
    text = '[matrix]\nrepeats = 3\nby_hand.orientation = "Turn it to {}"\n'
    plan = write_plan(tmp_path, text, orientation="0 deg", **{"ramp.steps": ["5 W"]})
    answers = iter(["skip", "confirm"])
    mocker.patch.object(
        Session,
        "_wait_for_operator",
        lambda s: s.core.sequencer.prompt and s.submit(Request(next(answers))),
    )
    results = MatrixRun(load_matrix(plan), Options(sim=True, out=tmp_path, jobs=1)).run()
    assert [(rig.load(r.file).events.kind == "prompt").sum() for r in results] == [1, 1, 0]


def test_a_latched_trip_outlives_a_change_of_address(tmp_path):
    def latch(name, *addresses):
        text = load_rig("purdue-pool").text
        for address in addresses:
            text = text.replace('address = ""', f'address = "{address}"', 1)
        (tmp_path / name).write_text(text, "utf-8")
        return TripLatch(load_rig(tmp_path / name))

    latch("rig.toml", "scanner", "supply", "usb0").set("low-flow: the pump stopped")
    assert "the pump stopped" in latch("copy.toml", "scanner", "supply", "usb1").read()
    assert "the pump stopped" in latch("rig.toml", "a", "b", "c").read()
    assert latch("other.toml", "x", "y", "z").read() is None
    latch("copy.toml", "scanner", "supply", "usb1").clear()
    assert latch("rig.toml", "scanner", "supply", "usb0").read() is None


def test_an_offset_does_not_move_the_cut_off(tmp_path):
    path = tmp_path / "c.toml"
    path.write_text(
        'rig = "fbce"\n[offsets]\n'
        + "".join(f'wall1_{row}{n} = "-15 K"\n' for row in ("tc", "cutoff") for n in range(1, 8))
    )
    session = simulate(tmp_path, {"corrections": str(path)})
    assert session.plant.peak_wall < 273.15 + 122 + 2.5 + 2
    assert any("more than a sound sensor's error" in each for each in session.result.warnings)


@in_real_time
def test_a_failed_off_is_tried_again_and_its_watchdog_goes_unfed(tmp_path, mocker):
    session = session_for(tmp_path)
    station = ThreadedStation(session.setup.rig_file, session.bench)
    poller = station.pollers["daq"]
    mocker.patch.object(poller, "_now", time.monotonic)
    tries = mocker.patch.object(poller.driver, "switch_off", side_effect=InstrumentError("busy"))
    feeds = mocker.patch.object(poller.driver, "feed_watchdog")
    try:
        station.send([Command("wall_relay", Action.OFF)])
        wait_for(lambda: station.reports, 10)
        wait_for(lambda: station._feed(poller) or tries.call_count >= 6, 10, "a retry")
        assert not feeds.called
    finally:
        station.close(disarm=False)


def test_a_watchdog_that_any_traffic_feeds_is_left_to_expire(tmp_path):
    setup = make_setup(load_rig("purdue-pool"), {}, "", {"ramp.steps": ["10 W", "40 W"]})
    session = Session(setup, Options(sim=True, out=tmp_path, faults=("supply-stuck-on@300",)))
    assert finish(session).result.cause.startswith("heater-not-off")
    assert session.plant.outputs["block_power"] == 0


@pytest.mark.parametrize("crash", [False, True])
def test_the_guardian_keeps_its_patience_until_the_heaters_are_off(tmp_path, mocker, crash):
    session, volts = session_for(tmp_path), []
    plant = session.bench.world.plant
    mocker.patch.object(
        session._protection, "end", lambda: volts.append(plant.outputs["wall1_power"])
    )
    offer = mocker.patch("rig.runner.session.LiveModel.offer")
    end = (
        (lambda: setattr(offer, "side_effect", MemoryError))
        if crash
        else (lambda: session.submit(Request("leave")))
    )
    when(session, lambda: plant.power["wall1"] > 10, end)
    finish(session)
    assert set(volts) == {0}


@pytest.mark.parametrize("cause", [None, "flow-sensor"])
def test_a_cut_off_with_the_flow_unknown_is_chf_only_if_the_flow_is_soon_back(tmp_path, cause):
    session = session_for(tmp_path)
    world, flow = session.bench.world, session.setup.rig.column["mass_flow"]

    def lose_the_flow_for_a_moment(values):
        plant = world.plant
        if plant.peak_wall > 273.15 + 115 and (cause or plant.power["wall1"]):
            values[:, flow] = math.nan

    world.distortions.append(lose_the_flow_for_a_moment)
    result = finish(session).result
    assert (result.cause and result.cause.split(":")[0], bool(result.chf_W_m2)) == (
        cause,
        not cause,
    )


def test_a_bracket_does_not_pair_steps_at_two_flows(tmp_path):
    settings = {"procedure": "manual-hold", "parameters.level": "50 W"}
    session = session_for(tmp_path, settings)
    core = session.core

    def after(seconds):
        return lambda: core.sequencer.manual and core.logbook.time > core.walls.since + seconds

    submit_in_turn(
        session,
        (after(40), "next"),
        (lambda: core.logbook.steps, "set", "", "mass_velocity", 2100.0),
        (after(20), "set", "", "wall_power", 60.0),
    )
    result = finish(session).result
    assert [step["ending"] for step in core.logbook.steps] == ["steady", "cutoff"]
    assert (result.outcome, result.chf_W_m2, result.chf_low_W_m2) == ("chf", None, None)


def test_a_cut_off_on_the_way_back_from_a_pause_is_at_the_power_applied(tmp_path):
    session, applied = session_for(tmp_path, {"ramp.steps": ["20 W", "150 W"]}), []
    core, plant = session.core, session.bench.world.plant
    session.bench.world.timers.append(
        lambda: plant.power["wall1"] and applied.append(plant.power["wall1"])
    )
    submit_in_turn(
        session,
        (lambda: plant.power["wall1"] > 100, "pause"),
        (
            lambda: (
                core.machine.state is State.PAUSED and core.logbook.time > core.walls.since + 20
            ),
            "resume",
        ),
    )
    finish(session)
    assert core.logbook.steps[-1]["power_W"] == pytest.approx(applied[-1], rel=0.02)
    assert applied[-1] < 120


def test_a_cut_off_under_a_flux_that_was_survived_gives_no_chf():
    survived = [{"ending": "steady", "heat_flux_W_m2": flux} for flux in (10e4, 20e4)]
    found = bracket([*survived, {"ending": "cutoff", "heat_flux_W_m2": 15e4}])
    assert (found.chf, found.low, found.high) == (None, None, None)
    assert "having survived 20" in found.warning


def test_a_bracket_does_not_pair_steps_across_a_flow_that_nobody_set(tmp_path):
    session = session_for(tmp_path, {"ramp.steps": ["50 W", "52 W"], "steady.fixed_dwell": "150 s"})
    world, core = session.bench.world, session.core

    def throttle():
        # As a valve would, behind the program's back.
        core.loops.aim_at(core.loops.targets._replace(flow=0.87 * core.loops.targets.flow))

    when(session, lambda: core.logbook.steps, throttle)
    when(
        session,
        lambda: core.logbook.steps and core.logbook.time > core.walls.since + 30,
        world.plant.walls["wall1"].start_dry_spot,
    )
    result = finish(session).result
    assert (result.outcome, result.chf_W_m2) == ("chf", None)


@pytest.mark.parametrize("stuck", [False, True])
def test_a_stuck_analog_supply_is_reported(tmp_path, stuck):
    setup = make_setup(load_rig("unist"), {}, "", {"ramp.steps": ["30 V", "38 V"]})
    faults = ("supply-stuck-on@100",) * stuck
    session = finish(Session(setup, Options(sim=True, out=tmp_path, faults=faults)))
    assert (session.result.cause or "").startswith("heater-not-off: film takes") == stuck
    assert session.result.chf_low_W_m2 < 13.5e4 < session.result.chf_high_W_m2
    assert (session.plant.power["film"], session.plant.outputs["film_relay"]) == (0, 0)
    assert session.plant.peak_wall < setup.limits.trip
