"""Faults that meet a kind of heater, a procedure or a request in a way that is easy to miss."""

import pytest

from tests.control.test_hands import METER, SWITCH, WITH_A_RELAY
from tests.safety.test_holes import QUICK_BLOCK, fbce, is_kept, pool, rig_fault
from tests.safety.trials import broken, moments, peak_C, trial

pytestmark = pytest.mark.long

ON_A_RELAY = SWITCH | {"walls.wall1.control": "duty", "walls.wall2": None}
BY_HAND = ("procedure=manual-hold", "parameters.duration=90 s")
UP_TO_BOILING = [f"set:wall_power={15 * n}@{60 + 15 * n}" for n in range(1, 6)]
UNDER_VOLTS = {"walls.wire.control": "voltage"}


def at_times(*faults):
    return lambda own: [rig_fault(own, each) for each in faults]


@pytest.mark.parametrize(
    "events",
    [
        ("loose:wall1@150", "set:mass_velocity=950@215"),
        ("set:mass_velocity=950@150", "set:wall_power=75@220", "loose:wall1@230"),
    ],
)
def test_a_change_of_flow_does_not_hide_loose_thermocouples(events):
    past_chf = [f"set:wall_power={80 + 10 * n}@{290 + 15 * n}" for n in range(4)]
    run = fbce(settings=BY_HAND, prepare=at_times(*UP_TO_BOILING, *events, *past_chf))
    assert peak_C(run) < 140 and "under the boiling curve" in run.result.doubts[0]


@pytest.mark.parametrize("change", ["mass_velocity=1600", "inlet_pressure=110000"])
def test_a_wall_that_new_conditions_cool_is_not_doubted(change):
    run = fbce(settings=BY_HAND, prepare=at_times(*UP_TO_BOILING, f"set:{change}@150"))
    assert run.result.outcome == "no_chf" and not run.times_of("interruption")
    assert not any("curve" in each for each in run.result.doubts)


def test_a_spike_that_the_heater_could_have_driven_is_no_chf():
    assert is_kept(trial("joule-tube", "spike:tube_tc8@step5+4"))
    assert is_kept(fbce("spike:wall1_tc7=30@step6+4", changes={"sample_rate": "1 Hz"}))


def test_a_spike_that_a_filter_has_stretched_does_not_trip():
    run = fbce(prepare=at_times("high:wall1_tc3=60@139.6+0.4"))
    assert is_kept(run) and run.times_of("interruption")


def test_a_shorted_solid_state_relay_gives_no_chf():
    at_s = moments(fbce(changes=ON_A_RELAY))["step4"] + 3

    def short(own):
        own.bench.schedule.call_at(at_s, lambda: own.bench.world.jam("wall1_power", 1.0))

    result = fbce(changes=ON_A_RELAY, prepare=short).result
    assert result.cause.startswith("power-mismatch") and result.chf_W_m2 is None


@pytest.mark.parametrize("meter", ["wall1_current", "wall1_voltage"])
def test_a_pulsed_meter_that_drops_out_leaves_no_doubt(meter):
    assert is_kept(fbce(f"drop-out:{meter}@step6-2", changes=ON_A_RELAY))


def test_a_solid_state_relay_rides_out_a_silent_second():
    assert is_kept(fbce("drop-out:daq@step6+3", changes=ON_A_RELAY))


def test_chf_during_a_pause_does_not_end_the_pause():
    same = {"changes": QUICK_BLOCK, "settings": ("procedure=boiling-curve-up-and-down",)}
    at_s = moments(trial("water-block", **same))["dry"] + 1.2
    run = trial("water-block", prepare=at_times(f"pause@{at_s:.1f}+300"), **same)
    power = run.course.power_W["block"]
    assert at_s < run.times_of("chf")[0] < at_s + 10
    assert not power[run.course.between(at_s + 1, at_s + 300)].any()
    assert power[run.course.between(at_s + 300)].any()


def test_a_welded_relay_sounds_the_alarm_until_the_knob_is_at_zero():
    run = fbce("stuck:own_relay@step5+2", changes=WITH_A_RELAY)
    assert run.times_of("alarm") and run.plant.power["wall1"] == 0


def test_a_wire_is_not_burnt_out_by_one_reading_that_its_meters_repeat():
    at_s = moments(trial("wire"))["step5"] + 3.5

    def slow_meters(own):
        world, columns = own.bench.world, own.setup.rig.columns("wire_voltage", "wire_current")
        held = {}

        def hold(values):
            if (half_s := int(2 * world.time + 1e-6)) not in held:
                held[half_s] = values[-1, columns] * (1.6 if half_s == int(2 * at_s) else 1, 1)
            values[:, columns] = held[half_s]

        world.distortions.append(hold)

    assert is_kept(trial("wire", prepare=slow_meters))


def test_an_ammeter_that_fades_out_and_comes_back_is_no_break():
    at_s = moments(trial("wire", changes=UNDER_VOLTS))["step5"] + 3.5
    faults = f"low:wire_current=50@{at_s:.2f}+0.1", f"drop-out:wire_current@{at_s + 0.1:.2f}+0.6"
    assert is_kept(trial("wire", changes=UNDER_VOLTS, prepare=at_times(*faults)))


@pytest.mark.parametrize("channel", ["wall1_tc3", "wall2_tc3"])
def test_a_thermocouple_that_drifts_up_to_the_cut_off_gives_no_sound_chf(channel):
    def drift(own):
        world, column = own.bench.world, own.setup.rig.column[channel]

        def add(values):
            values[:, column] += 4 * max(world.time - 122, 0)

        world.distortions.append(add)

    result = fbce(prepare=drift).result
    assert result.doubts if channel == "wall1_tc3" else result.outcome == "tripped"
    assert channel == "wall1_tc3" or result.chf_W_m2 is None


def test_a_dip_to_nearly_nothing_passes_the_gate():
    dip = "set:wall_power=95@150", "set:wall_power=1@151.5", "set:wall_power=95@152.5"
    course = fbce(settings=BY_HAND, prepare=at_times(*UP_TO_BOILING, *dip)).course
    assert course.dry_share["wall1"][course.between(151.0, 152.0)].any()
    assert course.power_W["wall1"][course.between(152.0, 157.0)].max() < 10


def test_a_power_meter_is_held_against_volts_and_amps():
    run = fbce("zero:wall1_current@step3+1", changes={k: v for k, v in METER.items() if v})
    assert broken(run) == [] and "three meters" in run.result.doubts[0]


def test_the_ripple_of_a_solid_state_relay_does_not_hide_fallen_thermocouples():
    run = fbce("wall-thermocouples-in-fluid@step4+5", changes=ON_A_RELAY)
    assert broken(run) == [] and run.result.cause.startswith("wall-sensors")


def test_a_meter_that_goes_wrong_during_a_wires_last_step_is_doubted():
    nichrome = {"walls.wire.temperature_coefficient": None}
    run = trial("wire", "pause@step6+1", "low:wire_voltage@step6+3", changes=nichrome)
    assert broken(run) == [] and "two meters" in run.result.doubts[0]


@pytest.mark.parametrize("fault", ["low:wire_current", "high:wire_current", "zero:wire_voltage"])
def test_a_meter_that_fails_just_after_a_wires_reference_reading(fault):
    assert broken(trial("wire", f"{fault}@step1-0.7")) == []


@pytest.mark.parametrize("fault", ["in-fluid:block_tc", "wall-thermocouples-detached"])
def test_a_thermocouple_that_falls_off_a_wall_that_began_under_its_fluid(fault):
    run = pool(f"{fault}@step1+12")
    assert broken(run) == [] and run.result.cause.startswith("wall-sensors")


def test_a_meter_that_drops_out_during_a_sweep_leaves_no_doubt():
    sweep = "procedure=timed-program", "parameters.points=[['0 s','20 W'],['40 s','60 W']]"
    run = fbce("drop-out:wall1_voltage@step2+4", settings=sweep)
    assert not run.result.doubts


@pytest.mark.parametrize(("humps", "is_doubted"), [(0, False), (2, True)])
def test_swings_before_the_cut_off_are_doubted(humps, is_doubted):
    starts = [moments(fbce())[f"step{4 + 2 * n}"] + 0.5 for n in range(humps)]

    def swing(own):
        world, columns = own.bench.world, own.setup.rig.columns("wall1_tc")

        def add(values):
            values[:, columns] += sum(max(12 - 12 * abs(world.time - s - 1), 0) for s in starts)

        world.distortions.append(add)

    assert any("swung" in each for each in fbce(prepare=swing).result.doubts) == is_doubted


def test_sparse_pulses_on_deep_thermocouples_are_no_wandering():
    on_a_relay = {
        "outputs.block_power": SWITCH["outputs.wall1_power"],
        "walls.block.control": "duty",
    }
    run = trial("michigan", changes=on_a_relay, settings=["sim.chf=12 W/cm2"], case=1)
    assert run.result.outcome == "chf" and not run.times_of("trip")


@pytest.mark.parametrize("changes", [{}, METER], ids=["volts and amps", "power meter"])
def test_power_that_a_dip_of_the_mains_took_away_comes_back_through_the_gate(changes):
    at_s = moments(fbce(changes=changes))["step6"] + 3
    run = fbce(changes=changes, prepare=at_times(f"dead:wall1_power@{at_s:.1f}+2.5"))
    assert is_kept(run) and run.times_of("interruption")


def test_a_wires_ammeter_that_reads_a_little_high_is_doubted():
    assert "colder than boiling" in trial("wire", "high:wire_current=8@step5+2").result.doubts[-1]


PAST_CHF = ["ramp.steps=['64 C','71 C','80 C','91 C']", "steady.greatest_dwell=120 s"]


@pytest.mark.parametrize("rule", [[], ["chf_when.jump=10 K"], ["chf_when.rate=5 K/s"]])
def test_a_thermocouple_that_steps_up_is_no_sign_of_chf(rule):
    run = trial("purdue-pool", "high:block_tc@step3+5", settings=PAST_CHF + rule, case=1)
    assert run.result.outcome != "chf" and broken(run) == []


def test_a_thermostat_that_dries_a_thin_wall_backs_off_and_ends_its_step():
    run = trial("purdue-pool", settings=PAST_CHF, case=1)
    assert run.course.any_dry.any() and broken(run) == []
    assert "may have dried" in run.steps[-1]["reason"]


@pytest.mark.parametrize("after_s", [40, 55, 70])
def test_a_thermostat_does_not_chase_wandering_thermocouples(after_s):
    run = trial(
        "michigan",
        f"wandering:block_tc@step2+{after_s}",
        changes={"sample_rate": "2 Hz", "walls.block.may_fail": 1},
        settings=["procedure=energy-balance"],
        case=6,
    )
    assert run.result.outcome == "tripped" and broken(run) == []


def test_the_bound_of_a_run_that_lost_its_thermocouples_is_doubted():
    result = trial("fbce", "nan:wall1@step4+2").result
    assert result.chf_low_W_m2 and "thermocouples failed" in result.doubts[-1]


@pytest.mark.parametrize("moment", ["step2+150", "step2+300", "step3+30"])
def test_a_deep_thermocouple_that_falls_out_of_a_rod_is_no_sure_chf(moment):
    assert broken(trial("copper-rod", f"in-fluid:rod_tc1@{moment}")) == []


@pytest.mark.parametrize("kind", ["low", "high"])
def test_a_pressure_that_steps_with_the_power_before_boiling_is_doubted(kind):
    run = trial("michigan", f"{kind}:inlet_pressure@step1+0.3", case=1)
    assert any("inlet_pressure stepped" in each for each in run.result.doubts)


def test_a_slow_flow_meter_that_reads_high_just_before_the_wall_dries_is_doubted():
    runs = [trial("joule-tube", f"high:flow@step6+{after_s}") for after_s in (1, 2, 3, 4)]
    assert [broken(run) for run in runs] == [[]] * 4


def test_swings_in_the_first_step_are_doubted():
    run = trial("joule-tube", "local-dry-out@step1+2", settings=["steady.least_dwell=60 s"])
    assert len(run.steps) == 1 and any("sw" in each for each in run.result.doubts)


def test_a_relays_pulses_widen_the_uncertainty_of_chf():
    smooth, pulsed = (fbce(changes=each).result for each in ({}, ON_A_RELAY))
    pulse_share = 175 / 10 / 6.4 / 40  # the rating for one sample, over the heat capacity and 40 K
    assert pulsed.chf_uncertainty_W_m2 > pulse_share * pulsed.chf_W_m2 > smooth.chf_uncertainty_W_m2


def test_two_walls_with_different_curves_each_pass_the_gate():
    run = trial("purdue-2016", "low:wall2_tc@step4+3", "pause@step7+1", case=4)
    assert run.result.outcome == "chf" and run.result.doubts and broken(run) == []


@pytest.mark.parametrize("moment", ["step2+1", "step5+1"])
def test_a_bath_thermometer_that_wanders_is_doubted(moment):
    run = trial("purdue-pool", f"wandering:bath_temperature@{moment}", case=1)
    assert any("bath_temperature" in each for each in run.result.doubts) and broken(run) == []


@pytest.mark.parametrize("fault", ["low:wire_current", "high:wire_voltage"])
def test_a_wire_that_reads_hot_from_the_start_is_doubted(fault):
    run = trial("wire", f"{fault}@start+5")
    assert run.result.doubts and broken(run) == []


def test_thermocouples_that_fall_off_a_pulsed_wall_before_it_is_known_to_boil():
    pulsed = {"walls.block.control": "duty", "walls.block.output": "heat", "sample_rate": "2 Hz"}
    pulsed["outputs.heat"] = {
        "instrument": "daq",
        "port": "cDAQ1Mod10/port0/line0",
        "kind": "digital",
    }
    for moment in ("step3+9", "step4+9"):
        run = trial("michigan", f"in-fluid:block_tc@{moment}", changes=pulsed, case=3)
        assert run.result.outcome == "tripped" and peak_C(run) < 110


def test_a_hand_set_supply_that_has_stuck_is_cut_as_its_relay_closes():
    run = fbce("supply-stuck-on@step5+1", "pause@step5+5", changes=WITH_A_RELAY)
    assert "as soon as its relay closed" in run.result.cause
    assert not any(each.startswith("gentle") for each in broken(run))


def test_a_pause_that_moves_the_pressure_before_boiling_leaves_no_doubt():
    run = trial("microchannel", "pause@step5+9", changes={"walls.heat_sink.max_power": "180 W"})
    assert not run.result.doubts


def test_a_wire_that_a_sudden_power_dries_gives_no_sure_bound():
    run = trial(
        "wire", settings=["procedure=one-power", "parameters.level=48 W", "sim.chf=60 W/cm2"]
    )
    assert run.result.chf_low_W_m2 is None and "no step survived" in " ".join(run.result.doubts)


@pytest.mark.parametrize("before_s", [3.2, 2.4, 1.6])
def test_a_swing_of_the_flow_that_begins_just_before_the_wall_dries(before_s):
    assert broken(trial("joule-tube", f"flow-swing@step7-{before_s}")) == []


def test_coarse_pulses_all_count_in_the_power_of_a_step():
    changes = ON_A_RELAY | {"sample_rate": "5 Hz"}
    settings = ("ramp.steps=['12 W', '26 W', '38 W']", "steady.fixed_dwell=40 s")
    run = trial("fbce", changes=changes, settings=(*settings, "steady.window=20 s"))
    half_a_pulse_W = run.setup.wall.max_power / 5 / 20 / 2
    for step in run.steps:
        is_in_step = (run.course.times > step["end_s"] - 20) & (run.course.times < step["end_s"])
        true_W = run.course.power_W["wall1"][is_in_step].mean()
        assert step["power_W"] == pytest.approx(true_W, abs=3 * half_a_pulse_W)
    assert not run.result.doubts
