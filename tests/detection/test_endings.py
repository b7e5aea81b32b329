"""Made-up wall temperatures whose kind of ending is known."""

import numpy as np
import pytest

from rig.detection.endings import classify_ending

TIMES = np.arange(0, 90, 0.1)
SWINGS = 9 * np.sin(np.pi * TIMES / 8) ** 8


def classify(rise, noise=0.05, dry_rate=10.0):
    wall = 375 + rise + noise * np.random.default_rng(1).standard_normal(len(TIMES))
    end = np.argmax(wall >= 395) + 1
    assert end > 1
    return classify_ending(TIMES[:end], wall[:end], dry_rate)


@pytest.mark.parametrize("noise", [0.05, 0.5])
def test_each_kind(noise):
    assert classify(2 * np.maximum(TIMES - 80, 0) ** 2, noise) == "excursion"
    assert classify(0.25 * TIMES, noise) == "dry-out"
    assert classify(SWINGS * (1 + 1.3 * (TIMES > 80)), noise) == "swing"


def test_a_run_away_among_swings_is_an_excursion():
    assert classify(SWINGS + 8 * np.maximum(TIMES - 80, 0) ** 2) == "excursion"


def test_the_drop_at_boiling_onset_is_no_swing():
    onset = np.interp(TIMES, [0, 20, 21], [-10, 8, 0])
    assert classify(onset + 2 * np.maximum(TIMES - 80, 0) ** 2) == "excursion"


def test_a_heavy_block_runs_away_slowly():
    assert classify(0.4 * np.maximum(TIMES - 30, 0), dry_rate=0.5) == "excursion"
