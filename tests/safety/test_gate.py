"""The gate lets heat back only on evidence, and only in stages."""

import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.config.loading import load_setup
from rig.detection.detected import Evidence, Proof
from rig.safety.gate import Gate, Stage
from tests.control.test_hands import SWITCH
from tests.safety.samples import C, fbce
from tests.support import rig_like

WET, DRY = Evidence(True, 45.0, Proof.RETRACED), Evidence(False, 45.0, Proof.RETRACED)
UNPROVEN = WET._replace(proof=Proof.PENDING)


def admitted(gate, evidence, wanted_W=60.0, start_s=0.0, seconds=60.0, wall_K=300.0):
    """The power at each tenth of a second."""
    powers = []
    for tick in range(round(10 * seconds)):
        gate.follow(time := start_s + tick / 10, evidence, wall_K)
        powers.append(gate.admit(time, wanted_W))
    return powers


def shut(*arguments):
    gate = Gate(fbce())
    admitted(gate, WET, seconds=0.1)
    gate.shut(*arguments or (60.0,))
    return gate


def test_the_first_heat_of_a_run_needs_a_wet_wall_and_no_ramp():
    gate = Gate(fbce())
    assert not any(admitted(gate, DRY))
    assert admitted(gate, WET, start_s=60.0)[0] == 60


def test_a_wall_that_has_not_rewetted_gets_nothing():
    gate = shut()
    assert not any(admitted(gate, DRY, seconds=700))
    assert gate.is_overdue(700, since=0.0, patience_s=600)


def test_a_wet_wall_waits_four_seconds_and_then_comes_back_over_thirty():
    powers = admitted(gate := shut(), WET)
    assert (powers.index(4.0), powers.index(60.0)) == pytest.approx((40, 320), abs=8)
    assert max(b - a for a, b in pairwise(powers)) == pytest.approx(4.0)
    assert gate.stage is Stage.OPEN and gate.admit(60.0, 150.0) == 150


def test_a_wall_that_reads_wet_only_now_and_then_gets_nothing():
    gate = shut()
    for second in range(0, 60, 4):
        assert not any(admitted(gate, WET, start_s=second, seconds=3))
        assert not any(admitted(gate, DRY, start_s=second + 3, seconds=1))


@pytest.mark.parametrize("proof", [Proof.RETRACED, Proof.UNDER_CURVE])
def test_it_holds_at_the_highest_power_borne_until_the_wall_has_been_judged(proof):
    gate = shut()
    assert max(admitted(gate, UNPROVEN, seconds=200)) == 45 and gate.stage is Stage.PROVING
    assert admitted(gate, WET._replace(proof=proof), start_s=200.0)[-1] == 60


def test_thermocouples_that_may_be_off_the_wall_are_not_taken_at_their_word():
    """At 100 W/m²K the wall's time constant is 223 s, and it must cool from 100 K to 69.6 K over
    the fluid: 35 K over the boiling point, 64.6 °C."""
    gate = shut()
    gate.wait_out(0.0, 130 + C)
    first_s = next(n for n, power in enumerate(admitted(gate, WET, seconds=200)) if power) / 10
    assert first_s == pytest.approx(223 * math.log(100 / 69.6), rel=0.03)


def test_the_power_of_a_pause_goes_too_if_the_wall_gets_hotter():
    gate = shut(60.0, 20.0, 370.0)
    assert set(admitted(gate, DRY, 20.0, wall_K=365.0)) == {20.0}
    assert set(admitted(gate, DRY, 20.0, start_s=60.0, wall_K=375.0)) == {0.0}


def test_a_drained_wall_needs_no_rewetting_and_a_replay_of_an_old_run_no_gate():
    (drained := shut()).take_as_drained()
    assert admitted(drained, DRY)[-1] == 60
    (unused := Gate(fbce(), is_in_use=False)).shut(60.0)
    assert admitted(unused, DRY)[0] == 60


@given(
    st.lists(st.tuples(st.sampled_from([WET, DRY, UNPROVEN, None]), st.floats(0, 175)), max_size=12)
)
def test_no_order_of_evidence_and_wishes_brings_the_lost_power_back_in_one_go(moves):
    gate, power, lost = shut(), 0.0, 60.0
    for n, (evidence, wanted) in enumerate(moves):
        if evidence is None:
            lost = max(power, lost if gate.stage is not Stage.OPEN else 0.0)
            gate.shut(power)
            power = 0.0
            continue
        was_shut, ceiling = gate.stage is Stage.SHUT, gate.ceiling_W
        powers = admitted(gate, evidence, wanted, 7.0 * n, 7.0)
        assert max(powers) <= wanted and not (was_shut and evidence is DRY and any(powers))
        assert powers[-1] <= ceiling + 4.001 * lost / 15 or ceiling + 4.001 * lost / 15 >= lost
        power = powers[-1]


def test_a_stage_on_a_slow_solid_state_relay_lasts_ten_samples(tmp_path):
    changes = SWITCH | {"walls.wall1.control": "duty", "walls.wall2": None, "sample_rate": "2 Hz"}
    gate = Gate(load_setup("fbce", rig_like(tmp_path, "fbce", changes), {"heated_walls": 1}))
    gate.shut(60.0)
    powers = admitted(gate, WET)
    assert powers.index(8.0) - powers.index(4.0) == pytest.approx(50, abs=1)
