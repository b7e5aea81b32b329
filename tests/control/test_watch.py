"""A rig that is only watched, judged by the simulator's truth."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rig
from rig.config.loading import shipped
from rig.config.matrix import load_watch
from rig.control.requests import Request
from rig.replay.replaying import replay
from rig.runner.options import Options
from rig.runner.session import Session
from tests.support import finish, heaters_are_off, rig_like, when


def watching(out, seconds, requests=(), name="fbce", faults=()):
    """`requests` are (time, request). Their answers are in `answers`."""
    (setup,) = load_watch(name, f"{seconds} s").setups()
    session = Session(setup, Options(sim=True, out=out, faults=faults))
    world, session.answers, session.heat_W = session.bench.world, [], []
    for time, request in requests:
        when(
            session,
            lambda time=time: world.time >= time,
            lambda request=request: session.answers.append(session.submit(request)),
        )
    world.timers.append(lambda: session.heat_W.append(sum(world.plant.power.values())))
    return session


def move(name, value):
    return Request("move", key=name, value=value)


def refusals(session):
    return [str(answer.exception() or "") for answer in session.answers]


@pytest.mark.parametrize("name", shipped("rigs"))
def test_any_rig_is_watched_and_its_file_is_reported_and_replayed(name, rig_command):
    done = rig_command("watch", name, "--sim", "--duration", "6 s", "--json")
    (result,) = done.json["runs"]
    assert (done.returncode, result["outcome"], result["chf_low_W_m2"]) == (0, "no_chf", None)
    run = rig.load(result["file"])
    assert run.samples.time_s.iloc[-1] == pytest.approx(6, abs=2.1)
    assert set(run.commands.action) <= {"off"}
    assert all(channel in done.stderr for channel in run.units)
    assert replay(run.path).outcome == "no_chf"
    assert run.plot().axes


def test_a_pump_is_moved_logged_and_stopped_at_the_end(tmp_path):
    asked = [
        move("pump", 0.4),
        move("pump", 1.01),
        move("wall1_power", 1),
        move("camera_trigger", 1),
    ]
    session = finish(watching(tmp_path, 20, [*enumerate(asked, 1), (6, Request("resume"))]))
    assert refusals(session)[0] == ""
    for said, words in zip(
        refusals(session)[1:],
        ("0 % to 100 %", "heat needs a run", "cannot be moved", "only being watched"),
        strict=True,
    ):
        assert words in said
    run = rig.load(session.result.file)
    assert run.samples.mass_flow.iloc[-1] == pytest.approx(0.4 * 0.050, rel=0.05)
    assert run.events.query("action == 'move'").value.tolist()[0] == 0.4
    assert session.plant.outputs["pump"] == 0


def test_a_limit_rests_what_passed_it_and_the_logging_goes_on(tmp_path):
    tight = rig_like(tmp_path, "fbce", {"limits.pressure": "130 kPa"})
    asked = [(1, move("air_pump", 1)), (60, move("air_pump", 1)), (61, Request("acknowledge"))]
    asked += [(62, move("vent", 1)), (110, Request("acknowledge"))]
    session = finish(watching(tmp_path, 120, asked, tight))
    _, raised, early, vented, late = refusals(session)
    assert ("cannot be raised" in raised, "still there" in early) == (True, True)
    assert vented == late == ""
    samples = rig.load(session.result.file).samples
    assert 130e3 < samples.inlet_pressure.max() < 132e3
    assert samples.time_s.iloc[-1] >= 120
    assert session.result.cause.startswith("over-pressure")


def test_unplugged_sensors_and_a_dead_supply_only_warn(tmp_path):
    faults = ("wall-thermocouples-open@0", "preheater-sensors-open@0")
    session = watching(tmp_path, 20, [(8, move("pump", 0.2))], faults=faults)
    session.bench.world.terminals["wall2_supply"].faults.add("silent")
    result = finish(session).result
    assert (result.outcome, refusals(session)) == ("no_chf", [""])
    for words in ("thermocouples failed", "is unknown", "wall2_power did not answer"):
        assert words in " ".join(result.warnings)


def test_a_supply_that_answers_late_is_switched_off_then(tmp_path):
    session = watching(tmp_path, 20)
    terminals = session.bench.world.terminals["wall1_supply"]
    terminals.faults.add("silent")
    driver = session.station.pollers["wall1_supply"].driver

    def powered_up_with_its_output_on():
        terminals.faults.clear()
        driver.write("1", 5.0)
        driver.switch_on("1")

    when(session, lambda: session.core.logbook.time > 3, powered_up_with_its_output_on)
    assert "wall1_power was on; it was switched off" in finish(session).result.warnings


def test_a_heater_that_comes_on_by_itself_trips(tmp_path):
    session = watching(tmp_path, 30, faults=("preheater-runaway@5",))
    world = session.bench.world
    when(session, lambda: world.time > 5, lambda: world.plant.outputs.update(preheater_relay=1.0))
    assert finish(session).result.cause.startswith("heater-not-off")
    assert session.heat_W[-1] == 0 < max(session.heat_W)


def test_a_bath_cannot_be_set_hotter_than_the_rig_is_meant_for(tmp_path):
    bath = {
        "instruments.bath": {"driver": "julabo"},
        "outputs.chiller": {"instrument": "bath", "port": "setpoint", "kind": "setpoint"},
        "loops.temperature": {"output": "chiller"},
        **dict.fromkeys(("preheater", "limits.preheater_fluid", "limits.preheater_surface")),
    }
    asked = [(1, move("chiller", 273.15 + 77)), (2, move("chiller", 273.15 + 40))]
    session = finish(watching(tmp_path, 5, asked, rig_like(tmp_path, "fbce", bath)))
    assert refusals(session) == ["chiller of 77 °C is out of range; choose from 10 °C to 76 °C", ""]
    assert session.plant.outputs["chiller"] == pytest.approx(313.15)


@settings(max_examples=15)
@given(
    st.lists(
        st.builds(
            Request,
            st.sampled_from(["move", "move", "set", "resume", "confirm", "acknowledge", "rest"]),
            key=st.sampled_from(
                ["pump", "wall_power", "wall1_power", "wall_relay", "preheater_power"]
            ),
            value=st.sampled_from([0.0, 1.0, 20.0]),
        ),
        max_size=8,
    )
)
def test_no_request_brings_heat(tmp_path_factory, requests):
    session = watching(
        tmp_path_factory.mktemp("watch"), 5, [(n / 2, r) for n, r in enumerate(requests)]
    )
    assert heaters_are_off(finish(session).plant)
    assert max(session.heat_W) == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--sim", "--duration", "60"), "no unit"),
        (("--sim", "--duration", "0 s"), "more than 0"),
        (("--sim", "--speed", "max"), "--duration"),
        (("--sim", "--set", "mass_velocity=800 kg/m2s"), "holds nothing"),
        (("--sim", "--record", "operator"), "KEY=TEXT"),
        ((), "address: is empty"),
    ],
)
def test_bad_arguments(rig_command, arguments, words):
    done = rig_command("watch", "fbce", *arguments)
    assert (done.returncode, words in done.stderr) == (2, True)


def test_what_a_watch_refuses_and_what_ends_it(tmp_path):
    valve = {"outputs.valve": {"instrument": "daq", "port": "cDAQ1Mod10/port0/line0"}}
    valve["outputs.valve.kind"] = "digital"
    asked = [
        Request("note", "filled"),
        move("valve", 0.5),
        move("valve", 1),
        Request("acknowledge"),
    ]
    asked.append(Request("fail", "the disk is full"))
    session = finish(watching(tmp_path, 30, enumerate(asked, 1), rig_like(tmp_path, "fbce", valve)))
    assert refusals(session) == [
        "",
        "valve is a switch; give 0 or 1",
        "",
        "nothing has tripped",
        "",
    ]
    assert (session.result.outcome, session.result.cause) == ("failed", "the disk is full")
    assert session.plant.outputs["valve"] == 0


@pytest.mark.parametrize(
    ("cause", "outcome", "may_move"),
    [("sleep", "no_chf", True), ("watchdog", "no_chf", False), ("heater-not-off", "tripped", True)],
)
def test_the_computers_own_troubles_do_not_end_a_watch(tmp_path, cause, outcome, may_move):
    asked = [(1, Request("trip", "trouble", cause)), (2, move("pump", 0.3))]
    session = finish(watching(tmp_path, 4, asked))
    assert (session.result.outcome, not refusals(session)[1]) == (outcome, may_move)
    assert session.result.duration_s >= 4


@pytest.mark.parametrize(("ending", "pump"), [("abort", 0.0), ("hand-over", 0.3)])
def test_the_pump_goes_on_only_for_a_run_that_takes_over(tmp_path, ending, pump):
    session = finish(watching(tmp_path, 30, [(1, move("pump", 0.3)), (2, Request(ending))]))
    assert session.plant.outputs["pump"] == pytest.approx(pump, abs=1e-3)


def test_a_pump_is_not_stopped_under_a_hot_wall(tmp_path):
    asked = [(1, move("pump", 0.3))]
    session = finish(watching(tmp_path, 4, asked, faults=("high:wall1=60@0",)))
    assert session.plant.outputs["pump"] > 0 and "left as it is" in session.result.warnings[-1]
