"""A run made by a script's own function replays to what was recorded, with no code."""

from contextlib import suppress

import pytest

import rig
from rig.control.requests import Request
from rig.replay.replaying import replay
from tests.support import QUICK, finish, session_for, when

OWN = {"procedure": "python:own"}


def in_every_way(lab):
    for _ in range(30):
        yield
    yield from lab.condition()
    yield from lab.step(0)
    yield from lab.step("6 W/cm2")
    lab.note("half way")
    yield from lab.hold("25 V", 6)
    yield from lab.ask("Turn it")
    yield from lab.condition()
    yield from lab.step("55 C")
    yield from lab.step("41 V")
    with suppress(rig.CriticalHeatFlux):
        yield from lab.step("62 W")
    yield from lab.condition()
    return {"last_K": (yield from lab.step("20 W"))["wall_K"]}


def by_hand(lab):
    yield from lab.condition()
    yield from lab.hand_over("30 W", 150)


def giving_up(lab):
    yield from lab.condition()
    yield from lab.step("30 W")
    raise rig.CaseFailed("enough")


def assert_replays_alike(path, out):
    recorded, again = rig.load(path), rig.load(replay(path, out=out).file)
    ours, theirs = (dict(run.result.findings) for run in (again, recorded))
    assert ours.pop("quench", {}) == pytest.approx(theirs.pop("quench", {}))
    assert ours == pytest.approx(theirs)
    for key in ("outcome", "cause", "ending", "steps", "duration_s", "chf_W_m2"):
        assert again.result[key] == pytest.approx(recorded.result[key]), key
    for key in ("ending", "start_s", "end_s", "heat_flux_W_m2", "wall_K"):
        assert list(again.steps[key]) == pytest.approx(list(recorded.steps[key])), key
    told = [run.events.query("kind in ('state', 'note', 'trip')") for run in (recorded, again)]
    assert list(told[1].message) == list(told[0].message)
    assert "own is not installed, so the replay follows" in " ".join(again.result.warnings)
    return again.result


def test_every_kind_of_level(tmp_path):
    in_every_way.__name__ = "own"
    (result,) = rig.run("fbce", sim=True, set=QUICK, out=tmp_path, procedure=in_every_way)
    again = assert_replays_alike(result.file, tmp_path / "again")
    assert again.chf_low_W_m2 < 20e4 < again.chf_high_W_m2
    sooner = replay(result.file, settings={"cutoff": "100 C"})
    assert sooner.outcome == "chf" and sooner.duration_s < rig.load(result.file).steps.end_s[4]


def test_an_operator_and_a_spike(tmp_path):
    session = session_for(tmp_path, OWN, procedure=by_hand, faults=("relay-spike@150",))
    for time, request in (
        (5, Request("set", "", "wall_power", 99.0)),
        (130, Request("pause")),
        (135, Request("resume")),
        (220, Request("next")),
        (225, Request("set", "", "wall_power", 55.0)),
        (275, Request("next")),
        (280, Request("set", "", "wall_power", 60.0)),
    ):
        when(
            session,
            lambda at=time: session.core.logbook.time > at,
            lambda r=request: session.submit(r),
        )
    assert finish(session).result.chf_W_m2
    assert {"refused", "spike"} <= {event["kind"] for event in session.core.logbook.events}
    assert_replays_alike(session.result.file, tmp_path / "again")


@pytest.mark.parametrize(
    ("procedure", "faults", "outcome"),
    [(by_hand, ("wall-thermocouples-frozen@140",), "tripped"), (giving_up, (), "failed")],
)
def test_other_endings(tmp_path, procedure, faults, outcome):
    session = finish(session_for(tmp_path, OWN, procedure=procedure, faults=faults))
    assert assert_replays_alike(session.result.file, tmp_path / "again").outcome == outcome
