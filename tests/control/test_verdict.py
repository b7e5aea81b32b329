"""The verdict's checks, on made-up steps and signals whose faults are known."""

import math

import numpy as np
import pytest

import rig
from rig.config.loading import load_setup
from rig.detection.held_dry_out import find_held_dry_out
from rig.detection.meter_faults import find_steps, frozen_since
from rig.prediction.calibrating import point_of
from rig.reduction.bracket import bracket
from rig.reduction.cross_checks import Commanded, Unheated, cross_check
from rig.runner.messages import ending
from rig.storage.reader import steps_of
from tests.safety.samples import C, fbce, sample
from tests.safety.trials import broken, trial
from tests.support import QUICK, WALL_AREA, rig_like, set_flags, simulate

POWERS = (20, 40, 60, 80, 84, 88)
FLOW, CP = 0.01, 1058.0  # of nPFH at 33 °C


def steps(ohms=lambda power: 31.3, volts_gain=lambda power: 1.0, taken_up=1.0, setup=None):
    """The inlet is at 30 °C, and the wall warms by 0.6 K a watt."""
    setup, found = setup or fbce(), []
    for number, power in enumerate(POWERS, 1):
        volts = math.sqrt(power * ohms(power))
        read = {"wall1_voltage": volts * volts_gain(power), "wall1_current": power / volts}
        read |= {"mass_flow": FLOW, "outlet_temperature": 30 + C + taken_up * power / FLOW / CP}
        read |= {"watts": power * volts_gain(power)} if "watts" in setup.rig.inputs else {}
        channels = dict(zip(setup.rig.inputs, sample(setup=setup, **read).values, strict=True))
        step = {"step": number, "ending": "steady", "survived": True, "set_power_W": power}
        step |= {"heat_flux_W_m2": power / WALL_AREA, "inlet_temperature_K": 30 + C}
        found.append(step | {"wall_K": 30 + C + 0.6 * power, "channels": channels})
    return found


def doubts(made, commanded=None, unheated=None, setup=None):
    return cross_check(setup or fbce(), made, commanded or [Commanded()] * len(made), unheated)


def test_sound_steps_and_a_heater_whose_resistance_rises_by_a_quarter_raise_no_doubt():
    assert doubts(steps()) == []
    assert doubts(steps(lambda power: 31.3 * (1 + 0.25 * (10 + 0.6 * power) / 63))) == []


@pytest.mark.parametrize(
    ("made", "words"),
    [
        (steps(volts_gain=lambda power: 0.85), "-15% from its stated resistance"),
        (steps(volts_gain=lambda power: 1.15), "+15% from its stated resistance"),
        (
            steps(volts_gain=lambda power: min(math.sqrt(80 / power), 1) ** 2),
            "between steps 4 and 5",
        ),
        (steps(taken_up=0.8), "shows 80% of the power"),
        (steps(taken_up=1.2), "shows 121% of the power"),
    ],
)
def test_each_disagreement_is_one_doubt_that_gives_its_size(made, words):
    (doubt,) = doubts(made)
    assert words in doubt and "; check" in doubt


def test_a_power_meter_is_held_against_the_command(tmp_path):
    from tests.control.test_hands import METER

    setup = load_setup("fbce", rig_like(tmp_path, "fbce", METER), QUICK)
    commanded = [Commanded({"wall1": math.sqrt(31.3 * power)}) for power in POWERS]
    assert doubts(steps(setup=setup), commanded, setup=setup) == []
    (doubt,) = doubts(steps(volts_gain=lambda power: 0.85, setup=setup), commanded, setup=setup)
    assert "+18%" in doubt and "power meter" in doubt


@pytest.mark.parametrize(
    ("drives", "is_doubted"),
    [
        ((0.5, 0.5, 0.58, 0.66, 0.67, 0.68), False),
        ((0.5,) * 5 + (0.58,), True),
        ((0.5,) * 2 + (0.42,) * 4, True),
    ],
)
def test_the_flow_is_held_against_the_pumps_drive(drives, is_doubted):
    assert bool(doubts(steps(), [Commanded(pump=each) for each in drives])) == is_doubted


@pytest.mark.parametrize(("first_C", "last_C", "is_doubted"), [(45, 45, True), (60, 40, False)])
def test_an_unheated_wall_is_held_against_the_fluid(first_C, last_C, is_doubted):
    rows = (sample(wall1_tc=each + C).values for each in (first_C, last_C))
    assert bool(doubts(steps(), unheated=Unheated(*rows))) == is_doubted


def test_a_blocks_peak_is_never_under_a_flux_that_it_survived():
    cut = {"ending": "cutoff", "heat_flux_W_m2": 28.85e4, "chf_rule": "peak-flux"}
    found = bracket([{"ending": "steady", "heat_flux_W_m2": 119.75e4}, cut])
    assert (found.chf, "having survived 119.8" in found.doubt) == (None, True)


@pytest.mark.parametrize("hotter_K", [(0, 0, 0, 0), (0, 10, 20, 30), (0, 3, 6, 9)])
def test_a_dry_out_that_holds_is_found_where_it_began(hotter_K):
    fluxes = [5, 10, 15, 18, 19, 20, 20.4, 20.8, 21.2]
    made = [
        {"step": n, "survived": True, "heat_flux_W_m2": q, "inlet_temperature_K": 320.0}
        | {"saturation_K": 330.0, "channels": {"tc": 330 + 30 * (q / 20) ** (1 / 3) + extra}}
        for n, (q, extra) in enumerate(zip(fluxes, (0,) * 5 + hotter_K, strict=True), 1)
    ]
    found = find_held_dry_out(made, ["tc"])
    assert (found and found.heat_flux_W_m2) == (pytest.approx(20.2) if any(hotter_K) else None)


TIMES = np.arange(600) / 10
NOISE = 100 + 0.2 * np.random.default_rng(0).standard_normal(600)


@pytest.mark.parametrize(
    ("added", "found"),
    [
        (-15.0 * (TIMES >= 30), [30.0]),
        (-100.0 * ((TIMES >= 30) & (TIMES < 30.8)), []),
        (80.0 * (TIMES == 30), []),
        (-40 * (1 - np.exp(-np.maximum(TIMES - 30, 0) / 0.3)), []),
    ],
    ids=["a step", "a drop-out", "a spike", "the plant's own move"],
)
def test_a_meter_that_steps(added, found):
    assert [step.time_s for step in find_steps(TIMES, NOISE + added, 6.0)] == found


def test_a_noisy_meter_can_freeze_and_a_coarse_one_cannot():
    frozen = np.where(TIMES < 40, NOISE, NOISE[400])
    assert frozen_since(TIMES, frozen) == 40
    assert math.isnan(frozen_since(TIMES, NOISE)) and math.isnan(
        frozen_since(TIMES, frozen.round())
    )


@pytest.mark.parametrize(("fall_K", "over_s"), [(12, 0.5), (25, 6.0)])
def test_a_wall_that_truly_falls_in_boiling_keeps_its_run_and_its_chf(fall_K, over_s):
    """As a porous surface does when more of its sites come alive."""

    def fall(own):
        world, columns, began = own.bench.world, own.setup.rig.wall_columns[:14], []

        def lower(values):
            began.extend([world.time] * (world.plant.power["wall1"] > 0.8 * 75 and not began))
            if began:  # it never falls under saturation
                superheat = values[:, columns] - own.setup.conditions.saturation.temperature
                fallen = fall_K * min((world.time - began[0]) / over_s, 1.0)
                values[:, columns] -= (0.9 * superheat).clip(0, fallen)

        world.distortions.append(lower)

    run = trial("fbce", settings=("inlet_temperature=40 C", "sim.chf=26.2 W/cm2"), prepare=fall)
    assert run.result.outcome == "chf"
    assert run.result.chf_low_W_m2 < run.true_chf < run.result.chf_high_W_m2


def test_a_flow_that_fails_as_the_wall_dries_gives_no_chf():
    run = trial("fbce", "pump-stop@step7+3")
    assert (broken(run), run.result.chf_W_m2) == ([], None)


def test_a_doubt_is_shown_everywhere_and_teaches_nothing(tmp_path, rig_command):
    session = simulate(tmp_path / "runs", faults=("low:wall1_voltage@0",))
    result, run = session.result, rig.load(session.result.file)
    (doubt,) = (each for each in result.doubts if "resistance" in each)
    assert run.result.doubts == result.doubts and doubt not in result.warnings
    assert "doubted" in point_of(session.setup, steps_of(run), result)
    assert f"Doubt: {doubt}" in ending("fbce", "plan", [result], 1).body
    assert doubt in ending("fbce", "plan", [result], 2).body or result.doubts[0] != doubt
    assert f"DOUBT: {doubt}" in rig_command("replay", result.file).stdout
    assert "(doubted)" in rig_command("list", "runs").stdout
    assert doubt in rig_command("show", result.file).stdout
    assert (
        rig_command("export", "runs", "--table", "results", "--out", "results.csv").returncode == 0
    )
    assert "stated resistance" in (tmp_path / "results.csv").read_text("utf-8")
    case = {key: QUICK[key] for key in ("mass_velocity", "inlet_pressure", "inlet_temperature")}
    done = rig_command(
        "predict", "--rig", "fbce", "--sim", "--calibrate-on", "results.csv", *set_flags(case)
    )
    assert "doubted" in done.stderr + done.stdout
    assert rig_command("report", result.file, "--out", "report").returncode == 0
    assert "stated resistance" in next((tmp_path / "report").glob("*.html")).read_text("utf-8")
