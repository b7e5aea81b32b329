"""Blocks, wires, tubes and heat sinks, rehearsed against the simulator's truth."""

import numpy as np
import pytest

import rig
from rig.replay.replaying import replay
from rig.reports.boiling_curve import boiling_curve
from rig.reports.measured import Measured
from tests.support import finish, heaters_are_off, rehearse, rig_like, session_for

C = 273.15
WARM = {"simulator.heat_loss": "0.06 W/K", "walls.block.heat_capacity": "20 J/K"}  # quick to settle


def finds_chf(session):
    result = session.result
    assert (result.outcome, result.cause) == ("chf", None)
    assert heaters_are_off(session.plant)
    assert not [e for e in session.core.logbook.events if e["kind"] in ("interruption", "trip")]
    return result.chf_W_m2 == pytest.approx(session.plant.chf_at_dry_out, rel=0.03)


@pytest.mark.parametrize(
    ("name", "changes", "settings"),
    [
        ("water-block", {}, {}),
        ("wire", {}, {}),
        ("joule-tube", {}, {}),
        (
            "water-block",
            {
                "fluid": "FC-72",
                "geometry.width": "20 mm",
                "geometry.heated_length": "20 mm",
                "walls.block.max_power": "125 W",
            },
            {},
        ),
        (
            "wire",
            {
                "fluid": "HFE-7100",
                "geometry.diameter": "0.51 mm",
                "geometry.heated_length": "130 mm",
                "walls.wire.max_power": "100 W",
            },
            {},
        ),
        (
            "wire",
            {
                "geometry": {"kind": "ribbon", "width": "1.59 mm", "height": "0.079 mm"}
                | {"heated_length": "65 mm", "orientation": "0 deg"},
                "walls.wire.resistivity": "1.08 uohm m",
                "walls.wire.temperature_coefficient": None,
                "walls.wire.control": "voltage",
                "walls.wire.max_power": "500 W",
            },
            {},
        ),
        (
            "joule-tube",
            {"fluid": "R-134a", "geometry.diameter": "8 mm", "walls.tube.max_power": "4 kW"},
            {"inlet_pressure": "1 MPa", "inlet_temperature": "10 C", "mass_flow": "30 g/s"},
        ),
    ],
)
def test_chf_is_found_and_replays(tmp_path, name, changes, settings):
    session = rehearse(tmp_path, name, changes, settings)
    assert finds_chf(session)
    if not changes:
        assert replay(rig.load(session.result.file).path).chf_W_m2 == session.result.chf_W_m2


def test_one_power_on_an_unheated_block(tmp_path, rig_command):
    settings = {"procedure": "one-power", "parameters.level": "200 W", "sim.chf": "81 W/cm2"}
    session = rehearse(tmp_path, "water-block", settings=settings)
    assert finds_chf(session)
    (step,) = session.core.logbook.steps
    assert step["electrical_heat_flux_W_m2"] == pytest.approx(200e4, rel=0.02)
    assert session.result.peak_wall_C > step["wall_K"] - C + 40  # the run waited for it
    assert rig_command("report", session.result.file).returncode == 0


def test_a_cut_off_before_the_peak_is_no_chf_and_check_foresees_it(tmp_path, rig_command):
    changes = {**WARM, "limits.cutoff": "135 C"}
    result = rehearse(tmp_path, "water-block", changes).result
    assert (result.outcome, result.chf_W_m2) == ("no_chf", None)
    assert any("before the flux had peaked" in each for each in result.warnings)
    for changes, words in (
        ({"limits.cutoff": "135 C"}, "may end the run before CHF"),
        ({"limits.cutoff": "170 C", "limits.trip": "180 C"}, "past the trip"),
    ):
        own = rig_like(tmp_path, "water-block", changes)
        assert words in rig_command("check", "water-block", "--rig", own).stdout
    assert "trip" not in rig_command("check", "water-block").stdout


@pytest.mark.parametrize("side_loss", [{}, {"walls.rod.side_loss": "0.7 W/mK"}])
def test_a_rod_holds_one_thermocouple(tmp_path, side_loss):
    settings = {"ramp.steps": ["150 C"], "steady.longest_conditioning": "4 min"}
    changes = {"simulator.heat_loss": "0 W/K", "steady.wall_drift": "0.1 K/min", **side_loss}

    def unconditioned(lab):
        lab._sequencer.begin_conditioning(True)
        lab._sequencer.allow_heating(True)
        yield from lab.step("150 C")

    session = rehearse(tmp_path, "copper-rod", changes, settings, procedure=unconditioned)
    (step,) = session.core.logbook.steps
    assert (session.result.outcome, step["ending"]) == ("no_chf", "steady")
    assert step["channels"]["rod_tc1"] == pytest.approx(150 + C, abs=0.3)
    assert step["wall_K"] == pytest.approx(session.plant.peak_wall, abs=1.5)
    # All of the power comes out of the face, less what the side loses: 0.7 W/mK, 0.19 m, 120 K.
    lost = 0.7 * 0.19 * 120 if side_loss else 0.0
    assert step["heat_loss_W"] == pytest.approx(lost, rel=0.1, abs=0.3)


def test_a_wire_is_its_own_thermometer_whatever_its_size_is_said_to_be(tmp_path):
    session = session_for(tmp_path, {"ramp.steps": ["30 W"]}, base={}, plan="wire")
    plant, true = session.bench.world.plant, []
    plant.cold_resistance["wire"] *= 1.06
    wall = plant.walls["wire"]
    session.bench.world.timers.append(
        lambda: plant.power["wire"] > 25 and true.append(wall._state[0].mean())
    )
    (step,) = finish(session).core.logbook.steps
    assert step["wall_K"] == pytest.approx(np.mean(true[-80:]), abs=1.0)
    assert step["superheat_K"] > 15


def test_a_broken_wire_switches_its_supply_off_and_the_next_case_asks_for_another(tmp_path):
    settings = {"ramp.steps": ["50 W", "90 W"], "matrix.repeats": 2}
    first, second = rig.run("wire", sim=True, set=settings, out=tmp_path, jobs=1)
    assert (first.outcome, first.ending, first.cause) == ("chf", "burn-out", None)
    run = rig.load(first.file)
    broke_at = run.samples.query("wire_current < 1 and wire_voltage > 3").time_s.iloc[0]
    off = run.commands.query("output == 'wire_power' and action == 'off' and time_s > @broke_at")
    assert off.time_s.iloc[0] - broke_at < 1.1  # an ammeter may drop out for 0.8 s
    assert "Fit a new heater" in list(rig.load(second.file).events.message)


def test_a_supply_that_fails_is_no_burn_out(tmp_path):
    result = rehearse(tmp_path, "wire", faults=("supply-fault@70",)).result
    assert (result.outcome, result.chf_W_m2) == ("tripped", None)


def test_a_tube_gives_local_values_and_the_place_of_chf(tmp_path, rig_command):
    settings = {"ramp.steps": ["3 kW", "5 kW", "7.5 kW"]}
    result = rehearse(tmp_path, "joule-tube", settings=settings).result
    assert result.chf_position_m > 0.37
    step = rig.load(result.file).steps.iloc[1]
    # Steam tables, at 500 kPa: 167.9 kJ/kg at 40 C, and 640.1 and 2108 kJ/kg at saturation.
    for name, share in (("tube_tc1", 50 / 400), ("tube_tc8", 397 / 400)):
        quality = (167.9 + share * 5 / 0.003 - 640.1) / 2108
        assert step[f"{name}_quality"] == pytest.approx(quality, abs=0.01)
    assert step.tube_tc1_saturation_K == pytest.approx(151.8 + C, abs=0.2)
    assert step.tube_tc8_saturation_K < step.tube_tc1_saturation_K
    excess = step.tube_tc8_wall_K - step.tube_tc8_saturation_K
    assert step.tube_tc8_heat_transfer_coefficient_W_m2K * excess == pytest.approx(99.5e4, rel=0.01)
    assert rig_command("report", result.file).returncode == 0
    longer = rig_like(tmp_path, "joule-tube", {"geometry.heated_length": "800 mm"})
    assert "unseen" in rig_command("check", "joule-tube", "--rig", longer).stdout


def test_a_heat_sink_with_a_hand_valve_and_a_switched_preheater(tmp_path):
    session = rehearse(tmp_path, "microchannel", settings={"ramp.steps": ["24 V", "48 V"]})
    assert session.result.outcome == "no_chf" and heaters_are_off(session.plant)
    run = rig.load(session.result.file)
    step = run.steps.iloc[-1]
    assert list(run.steps.ending) == ["steady"] * 2
    assert step.heater_voltage == pytest.approx(48, abs=0.01)
    assert step.heat_flux_W_m2 == pytest.approx(step.power_W / (12 * 0.002 * 0.025))
    assert step.inlet_temperature_K == pytest.approx(60 + C, abs=0.3)
    assert step.flow == pytest.approx(0.45e-3 / 60 * 983.2, rel=0.02)
    assert step.warming == pytest.approx(step.power_W / (step.flow * 4185), abs=0.4)
    assert step.pressure_drop_Pa > 1000
    assert set(run.commands.query("output == 'inline_switch'").value) == {0, 1}


def test_a_timed_program_follows_the_clock(tmp_path):
    points = [["0 s", "1 kW"], ["40 s", "3 kW"], ["60 s", "3 kW"], ["80 s", "0 W"]]
    settings = {"procedure": "timed-program", "parameters.points": points}
    session = rehearse(tmp_path, "joule-tube", settings=settings)
    steps = rig.load(session.result.file).steps
    assert set(steps.ending) == {"timed"} and session.result.chf_low_W_m2 is None
    expected = [1250, 1750, 2250, 2750, 3000, 3000, 2250, 750]
    assert list(steps.power_W) == pytest.approx(expected, rel=0.05, abs=90)
    assert steps.end_s.iloc[-1] - steps.start_s.iloc[0] == pytest.approx(80, abs=0.5)


@pytest.mark.parametrize("scale", [0.1, 1, 10])
def test_tuned_loops_condition_with_no_gain_typed(tmp_path, scale):
    lags = {"pump_lag": 1.0, "inlet_lag": 1.5, "air_lag": 0.5}
    changes = {f"simulator.{key}": f"{scale * each} s" for key, each in lags.items()}
    changes["simulator.preheater_heat_capacity"] = f"{400 * scale} J/K"
    changes["simulator.pressure_rate"] = f"{3 / scale} kPa/s"
    changes["sample_rate"] = "10 Hz" if scale < 3 else "2 Hz"
    changes["loops"] = {
        "flow": {"output": "pump"},
        "pressure": {"output": "air_pump", "lowering_output": "vent"},
        "temperature": {},
    }
    settings = {"ramp.steps": ["20 W"]}
    with pytest.raises(rig.InputError, match=r"loops.flow.band: .*tune-loops"):
        rehearse(tmp_path, "fbce", changes, settings)
    tuning = rehearse(tmp_path, "fbce", changes, {"procedure": "tune-loops"})
    assert (tuning.result.outcome, tuning.result.cause) == ("no_chf", None)
    found = tuning.result.findings
    assert found["loops"]["flow"]["time_constant_s"] == pytest.approx(scale, rel=0.4, abs=0.3)
    session = rehearse(tmp_path, "fbce", changes, {**settings, "corrections": found["corrections"]})
    (step,), wanted = session.core.logbook.steps, session.setup.conditions
    assert step["ending"] == "steady"
    assert step["mass_velocity_kg_m2s"] == pytest.approx(wanted.mass_velocity, rel=0.01)
    assert step["inlet_pressure_Pa"] == pytest.approx(wanted.pressure, abs=1000)
    assert step["inlet_temperature_K"] == pytest.approx(wanted.inlet_temperature, abs=0.3)


def test_a_trial_cut_off_on_a_wire_is_not_its_burn_out(tmp_path):
    result = rehearse(tmp_path, "wire", settings={"procedure": "interlock-check"}).result
    assert (result.outcome, result.findings["relays"]) == ("no_chf", "passed")


def test_a_prediction_far_above_the_curve_does_not_flatten_it(tmp_path):
    settings = {"steady.window": "10 s", "ramp.fine_step": "24 V"}
    result = rehearse(tmp_path, "microchannel", settings=settings).result
    figure = boiling_curve(Measured(rig.load(result.file)))
    assert result.predicted_W_m2 > 1e7
    assert 30 < figure.axes[0].get_ylim()[1] < 40  # 180 W on 6 cm²
    assert any("off the scale" in text.get_text() for text in figure.legends[0].texts)
