"""Each fault, on the virtual clock, judged by the simulator's truth."""

import pytest

import rig
from simulators.faults import FAULTS
from tests.support import QUICK, finish, session_for, set_flags, simulate, when


def strike_while_heating(out, fault, settings=(), after_s=0.0, **arguments):
    """Strikes in the second step, at 92 % of CHF."""
    session = session_for(out, settings, **arguments)
    world = session.bench.world

    def strike():
        session.struck_at = world.time
        FAULTS[fault].start(world)

    walls = session.core.walls
    when(session, lambda: walls.applied > 50 and world.time > walls.since + after_s, strike)
    session.run_file = rig.load(finish(session).result.file)
    return session


def first(events, kind):
    return events[events.kind == kind].iloc[0]


@pytest.mark.parametrize(
    ("fault", "within_s", "cause"),
    [
        ("pump-stop", 4.5, "low-flow"),
        ("wall-thermocouples-open", 2.3, "wall-sensors"),
        ("wall-thermocouples-nan", 2.3, "wall-sensors"),
        ("wall-thermocouples-frozen", 2.3, "wall-sensors"),
        ("wall-thermocouples-wandering", 6.0, "wall-sensors"),
        ("wall-thermocouples-detached", 10.0, "wall-sensors"),
        ("wall-thermocouples-in-fluid", 6.0, "wall-sensors"),
        ("preheater-sensors-open", 2.3, "preheater-sensors"),
        ("emergency-stop", 0.2, "emergency-stop"),
        ("daq-silent", 2.3, ("wall-sensors", "watchdog")),
        ("flow-meter-silent", 2.7, "flow-sensor"),
        ("supply-silent", 3.2, ("supply-fault", "heater-not-off")),
        ("supply-fault", 1.2, "supply-fault"),
        ("heater-damaged", 3.3, "power-mismatch"),
        ("preheater-runaway", 3.3, ("power-mismatch", "heater-not-off", "preheater-")),
        ("over-pressure", 30.0, "over-pressure"),
    ],
)
def test_a_fault_cuts_the_power_in_time_and_trips(tmp_path, fault, within_s, cause):
    session = strike_while_heating(tmp_path, fault, {"steady.least_dwell": "50 s"}, after_s=10)
    result = session.run_file.result
    assert (result.outcome, result.chf_W_m2) == ("tripped", None)
    assert result.cause.startswith(cause)
    events = session.run_file.events
    assert (
        events.time_s[events.kind.isin(["interruption", "trip"])].min() - session.struck_at
        < within_s
    )
    assert not any(session.plant.power.values())
    assert session.plant.peak_wall < 273.15 + 130


@pytest.mark.parametrize("fault", ["frozen", "detached"])
def test_thermocouples_that_never_worked_are_found_long_before_chf(tmp_path, fault):
    settings = {"ramp.coarse_steps": 12}
    session = simulate(tmp_path, settings, faults=(f"wall-thermocouples-{fault}@0",))
    assert "does not answer to power" in session.result.cause
    assert session.result.steps < 6


@pytest.mark.parametrize("fault", ["one-thermocouple-open", "one-thermocouple-wandering"])
def test_one_bad_thermocouple_is_a_warning_and_stays_out_of_averages(tmp_path, fault, short_run):
    session = simulate(tmp_path, faults=(f"{fault}@5",))
    assert session.result.outcome == "chf"
    assert any(warning.startswith("wall1_tc4 ") for warning in session.result.warnings)
    steps, healthy = rig.load(session.result.file).steps, rig.load(short_run.result.file).steps
    assert steps.wall1_tc4.isna().all()
    assert steps.wall_K[0] == pytest.approx(healthy.wall_K[0], abs=0.5)


def test_a_rig_that_may_lose_no_thermocouple(tmp_path, edited_rig):
    strict = edited_rig(("may_fail = 2  # ours", "may_fail = 0"))
    session = strike_while_heating(tmp_path, "one-thermocouple-open", rig=strict)
    assert "1 of wall1's 14 thermocouples failed: wall1_tc4" in session.result.cause


def test_a_supply_that_sticks_on_is_cut_by_its_relay(tmp_path):
    session = strike_while_heating(tmp_path, "supply-stuck-on")
    assert session.result.cause.startswith("heater-not-off: NOT CONFIRMED OFF: wall1_power")
    assert session.plant.outputs["wall1_power"] > 0
    assert session.plant.power["wall1"] == 0
    assert session.plant.peak_wall < 273.15 + 130
    assert session.plant.outputs["pump"] > 0


def test_a_surge_of_power_is_not_chf(tmp_path):
    session = session_for(tmp_path)
    plant = session.bench.world.plant
    when(session, lambda: plant.power["wall1"] > 50, lambda: plant.stuck_volts.update(wall1=74.0))
    result = finish(session).result
    assert (result.cause.split(":")[0], result.chf_high_W_m2) == ("power-mismatch", None)


def test_the_order_of_a_shutdown(short_run):
    run = rig.load(short_run.result.file)
    commands = run.commands[run.commands.time_s >= first(run.events, "chf").time_s]
    order = list(commands[commands.action == "off"].output.unique())
    assert order.index("wall1_power") < order.index("preheater_power") < order.index("pump")
    assert short_run.plant.outputs["pump"] == 0
    assert short_run.plant.hottest_wall < 273.15 + 56


def test_the_pump_runs_on_when_the_walls_are_unknown(tmp_path):
    session = strike_while_heating(tmp_path, "wall-thermocouples-open")
    assert session.plant.outputs["pump"] > 0
    assert any("pump was left running" in warning for warning in session.result.warnings)


def test_sleep_trips_and_the_watchdog_covers_it(tmp_path):
    session = session_for(tmp_path)
    world = session.bench.world
    when(
        session,
        lambda: world.plant.walls["wall1"].dry_share,
        lambda: FAULTS["computer-sleep"].start(world),
    )
    assert finish(session).result.cause.startswith("sleep")
    assert world.plant.peak_wall < 273.15 + 122, "two seconds into a dry-out"


def test_a_jump_of_the_wall_clock_changes_nothing(tmp_path, short_run):
    session = strike_while_heating(tmp_path, "clock-jump")
    assert session.run_file.samples.equals(rig.load(short_run.result.file).samples)
    assert session.run_file.events.message.str.contains(r"jumped by \+3600 s").sum() == 1


def test_flow_reversals_swing_the_wall_but_do_not_trip(tmp_path):
    settings = {"steady.fixed_dwell": "40 s"}
    session = strike_while_heating(tmp_path, "flow-reversal", settings)
    samples = session.run_file.samples
    wall = samples.wall1_tc7[samples.time_s.between(session.struck_at + 10, session.struck_at + 39)]
    assert wall.max() - wall.min() > 5
    assert session.result.outcome == "chf"


def test_preflight_names_the_layers(tmp_path, edited_rig, short_run):
    layers = first(rig.load(short_run.result.file).events, "protection").message
    assert "watchdog of daq (2 s)" in layers
    assert "NO WATCHDOG" not in layers
    bare = simulate(tmp_path, rig=edited_rig(('watchdog_device = "cDAQ1"', "")))
    layers = first(rig.load(bare.result.file).events, "protection").message
    assert "NO WATCHDOG switches off wall1, wall2, preheater" in layers


def test_a_supply_found_on_is_switched_off_first(tmp_path):
    session = session_for(tmp_path)
    session.bench.devices["wall2_supply"].receive(bytearray(b"CURR 2\nVOLT 30\nOUTP ON\n"))
    assert session.bench.world.plant.outputs["wall2_power"] == 30
    seen, outputs = [], session.bench.world.plant.outputs
    when(session, lambda: True, lambda: seen.append(outputs["wall2_power"]))
    assert "wall2_power was on; it was switched off" in finish(session).result.warnings
    assert seen == [0]


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [("pump-stops@3", "did you mean 'pump-stop'"), ("pump-stop", "pump-stop@300")],
)
def test_a_mistyped_fault(rig_command, fault, remedy):
    done = rig_command("run", "fbce", "--sim", "--fault", fault, *set_flags(QUICK))
    assert done.returncode == 2
    assert remedy in done.stderr
