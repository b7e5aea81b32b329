"""How long a wall may be heated blind. The expected times are worked out from T + P t / C."""

import math

import pytest

from rig.config.loading import load_setup
from rig.detection.detected import Blind, Blindness
from rig.safety.budget import Budget
from tests.control.test_hands import SWITCH, UNCUTTABLE
from tests.safety.samples import C, fbce
from tests.support import QUICK, rig_like


def lasts_s(last_C, commanded_W, measured_W=None, kind=Blindness.FAILED, setup=None, since_s=1.0):
    setup = setup or fbce()
    name = setup.heated_walls[0]
    budget, blind = Budget(setup, name), Blind(name, kind, since_s, last_C + C, "")
    for tick in range(1000):
        budget.follow(tick / 10, commanded_W, commanded_W if measured_W is None else measured_W)
        if tick > 10 and budget.is_spent(blind):
            return tick / 10 - 1.0
    return math.inf


def near(seconds):
    return pytest.approx(seconds + 0.05, abs=0.06)


def test_a_hot_wall_has_until_it_could_be_at_the_cut_off():
    assert lasts_s(110, 64) == near(12 * 6.4 / 64)


def test_a_cool_wall_has_two_seconds_and_a_sample():
    assert lasts_s(47, 10) == near(2.1)


def test_readings_that_only_stand_still_have_the_whole_budget_of_heat():
    assert lasts_s(90, 32, kind=Blindness.STILL) == near(32 * 6.4 / 32)


@pytest.mark.parametrize(("commanded_W", "measured_W"), [(128, 20), (20, 128), (128, math.nan)])
def test_the_greater_of_the_two_powers_counts(commanded_W, measured_W):
    assert lasts_s(100, commanded_W, measured_W) == near(22 * 6.4 / 128)


def test_a_hand_set_wall_that_is_unread_counts_at_its_rating(tmp_path):
    setup = load_setup("fbce", rig_like(tmp_path, "fbce", UNCUTTABLE), QUICK)
    assert lasts_s(100, 20, math.nan, setup=setup) == near(22 * 6.4 / 175)


def test_a_switched_heater_may_give_a_pulse_more(tmp_path):
    changes = SWITCH | {"walls.wall1.control": "duty", "walls.wall2": None}
    setup = load_setup("fbce", rig_like(tmp_path, "fbce", changes), QUICK)
    assert lasts_s(107, 64, setup=setup) == near(15 * 6.4 / 64 - 1.0)


def test_a_blocks_stored_heat_counts():
    """Its heaters lie 9.885 mm past the deepest thermocouple: 50.4 K hotter at 200 W."""
    block = load_setup("water-block")
    assert lasts_s(225, 200, setup=block) == near((280 - 225 - 50.4) * 60 / 200)


def test_a_wall_that_has_been_blind_for_an_unknown_time_has_no_budget():
    assert lasts_s(30, 1, since_s=-math.inf) == near(0.0)
