"""A recorded run in the place of the plant."""

import pytest

import rig
from simulators.playback import Playback
from tests.support import finish, session_for


def test_a_recording_feeds_the_simulated_instruments(tmp_path, short_run):
    """The plant behind it would never reach CHF, so the excursion is the recorded one."""
    session = session_for(tmp_path, {"sim.chf": "90 W/cm2"}, seed=5)
    Playback(session.bench.world, short_run.result.file)
    played, recorded = rig.load(finish(session).result.file), rig.load(short_run.result.file)
    assert played.result.chf_W_m2 == pytest.approx(recorded.result.chf_W_m2, rel=0.005)
    assert list(played.steps.wall_K[:-1]) == pytest.approx(
        list(recorded.steps.wall_K[:-1]), abs=0.2
    )
