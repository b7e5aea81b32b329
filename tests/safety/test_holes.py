"""Sequences in which release 0.2 broke a promise, each judged by the simulator's truth."""

import pytest

import rig
from simulators.faults import parse_fault
from tests.control.test_hands import SWITCH, UNCUTTABLE, WITH_A_RELAY
from tests.safety.trials import broken, peak_C, trial
from tests.support import rig_like

QUICK_BLOCK = {"walls.block.heat_capacity": "20 J/K", "sample_rate": "5 Hz"}
QUICK_BLOCK |= {"preheater": None, "limits.preheater_fluid": None}
ON_A_VARIAC = {"preheater.output": None, "preheater.relay": None, "loops.temperature": None}
ON_A_VARIAC |= {"preheater.by_hand": True, "preheater.cannot_be_cut": True}
ON_A_VARIAC |= {"outputs.preheater_power": None, "instruments.preheater_supply": None}


def fbce(*faults, **more):
    return trial(
        "fbce", *faults, settings=("inlet_temperature=40 C", *more.pop("settings", ())), **more
    )


def pool(*faults):
    return trial("purdue-pool", *faults, case=1)


def block(*faults, **changes):
    return trial("water-block", *faults, changes=QUICK_BLOCK | changes)


def is_kept(run):
    """It has its CHF, right and with no doubt."""
    return not broken(run) and run.result.chf_W_m2 and not run.result.doubts


@pytest.mark.parametrize("when", ["dry-0.5", "dry+1"])
def test_01_thermocouples_that_fall_off_at_dry_out_never_get_the_heat_back(when):
    run = pool(f"wall-thermocouples-in-fluid@{when}")
    assert (broken(run), run.result.outcome) == ([], "tripped")


@pytest.mark.parametrize("fault", ["loose:wall1@step5", "low:wall1@step6"])
def test_02_thermocouples_that_come_to_read_low_lower_the_cut_off(fault):
    run = fbce(fault)
    assert broken(run) == [] and peak_C(run) < 130
    assert run.result.outcome == "tripped" or "under the boiling curve" in run.result.doubts[0]


@pytest.mark.parametrize("fault", ["garbled:daq", "lost-reply:daq", "drop-out:daq"])
def test_03_a_failed_exchange_on_a_cool_wall_is_logged_and_costs_nothing(fault):
    run = fbce(f"{fault}@step1+2")
    assert is_kept(run)
    assert run.times_of("link")
    # After a new connection no relay is known to be as it was, so the step is redone.
    assert bool(run.times_of("interruption")) == (fault == "drop-out:daq")


def test_04_a_flow_meter_that_drops_out_redoes_the_step():
    run = fbce("drop-out:mass_flow@step4+1")
    assert is_kept(run) and run.times_of("interruption")


def test_05_heat_that_never_reaches_the_fluid_is_doubted():
    run = fbce("heat-leak@start")
    assert broken(run) == []
    assert any(
        "shows 80% of the power" in each or "shows 79%" in each for each in run.result.doubts
    )


def test_06_a_large_swing_of_the_flow_is_doubted():
    run = fbce("flow-swing@step3", settings=("steady.fixed_dwell=15 s", "steady.window=4 s"))
    assert broken(run) == [] and any("flow" in each for each in run.result.doubts)


def test_07_a_dry_out_that_holds_is_given_with_its_own_flux():
    run = trial("joule-tube", "holding-dry-out@start")
    assert broken(run) == [] and run.result.chf_W_m2 > 1.1 * run.true_chf
    assert run.result.dry_out_W_m2 == pytest.approx(run.true_chf, rel=0.03)


@pytest.mark.parametrize("fault", ["relay-spike@dry+0.5", "relay-spike@dry+1.5", "pause@dry+1.2"])
def test_08_and_09_a_block_keeps_its_peak_through_a_spike_or_a_pause(fault):
    run = block(fault, **{"limits.cutoff": "200 C"})
    assert is_kept(run)
    assert run.result.chf_W_m2 == pytest.approx(run.true_chf, rel=0.03)


@pytest.mark.parametrize("kind", ["wandering", "low", "high=3"])
def test_10_one_bad_thermocouple_of_a_block_gives_no_wrong_chf(kind):
    name, _, size = kind.partition("=")
    column = "block_tc1" if name == "high" else "block_tc4"
    run = block(f"{name}:{column}{'=' * bool(size)}{size}@dry-3", **{"walls.block.may_fail": 1})
    assert broken(run) == []


@pytest.mark.parametrize(
    "fault",
    ["stuck:wall1_voltage@step5+3", "low:wall1_current@step6", "high:wall1_voltage@start"],
)
def test_11_a_faulty_voltmeter_or_ammeter_is_doubted(fault):
    run = fbce(fault)
    assert broken(run) == [] and any("meter" in each for each in run.result.doubts)


def test_12_a_dead_ammeter_is_no_break():
    run = trial("wire", "zero:wire_current@step5+3")
    assert (broken(run), run.result.chf_W_m2, run.result.outcome) == ([], None, "tripped")


def test_13_a_wire_under_a_timed_program_is_cut_off():
    points = "parameters.points=[['0 s','40 W'],['60 s','90 W']]"
    changes = {"simulator.melting_point": "5000 C", "walls.wire.control": "voltage"}
    run = trial("wire", changes=changes, settings=("procedure=timed-program", points))
    assert (broken(run), run.result.ending) == ([], "burn-out")


def test_14_a_lost_set_point_of_current_melts_no_wire():
    assert is_kept(trial("wire", "lost-command:supply@start+2"))


def test_15_a_dead_ammeter_does_not_silence_the_alarm():
    run = fbce("zero:wall1_current@step5+4", changes=UNCUTTABLE)
    assert broken(run) == [] and run.times_of("alarm")


@pytest.mark.parametrize("faults", [(), ("ctrl-c@step2",)])
def test_16_the_pump_runs_and_the_alarm_sounds_until_a_variac_is_off(faults):
    run = fbce(*faults, changes=ON_A_VARIAC)
    assert broken(run) == [] and run.times_of("alarm")


def test_17_a_hand_set_wall_comes_back_from_zero():
    assert is_kept(fbce("pause@step5+5", changes=WITH_A_RELAY))


@pytest.mark.parametrize("kind", ["nan", "zero", "stuck"])
def test_18_the_air_pump_rests_when_the_inlet_pressure_is_lost(kind):
    run = fbce(f"{kind}:inlet_pressure@start+3", settings=("steady.longest_conditioning=60 s",))
    assert broken(run) == [] and run.course.pressure_Pa.max() < 205e3


def test_19_a_pause_releases_a_step_test():
    def pause_while_it_pumps(own):
        world, paused = own.bench.world, []

        def look():
            if world.commanded["air_pump"] > 0 and not paused:
                paused.append(rig_fault(own, f"pause@{world.time + 1:.1f}+600"))

        world.timers.append(look)

    run = fbce(settings=("procedure=tune-loops",), prepare=pause_while_it_pumps)
    assert run.course.pressure_Pa.max() < 160e3
    assert (run.result.outcome, len(run.result.findings["loops"])) == ("no_chf", 3)


def rig_fault(own, text):
    own.add([parse_fault(text, own.setup.rig)])


def test_20_walls_that_share_thermocouples_load_but_are_not_heated(tmp_path, rig_command):
    own = rig_like(tmp_path, "fbce", {"walls.wall2.thermocouples": "wall1_tc"})
    for command in (("check",), ("run", "--sim")):
        done = rig_command(*command, "fbce", "--rig", own)
        assert (done.returncode, "walls.wall2.thermocouples" in done.stderr) == (2, True)
    case = {"mass_velocity": "800 kg/m2s", "inlet_pressure": "150 kPa", "inlet_subcooling": "9 K"}
    assert rig.predict(rig=own, set=case)[0]["chf_W_m2"] > 0


def test_21_a_thin_wall_on_a_solid_state_relay_reaches_chf():
    assert is_kept(fbce(changes=SWITCH | {"walls.wall1.control": "duty", "walls.wall2": None}))
