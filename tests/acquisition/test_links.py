"""A failed exchange is tried again and logged, and a link that keeps failing trips."""

import pytest

from tests.safety.trials import broken, trial


@pytest.mark.parametrize("kind", ["garbled", "lost-reply", "lost-command"])
@pytest.mark.parametrize("instrument", ["scanner", "supply", "relays"])
def test_one_failed_exchange_costs_nothing(kind, instrument):
    run = trial("purdue-pool", f"{kind}:{instrument}@step1-0.6", case=1)
    assert (broken(run), run.times_of("interruption")) == ([], [])
    assert run.result.chf_W_m2 == pytest.approx(run.unharmed.chf_W_m2, rel=0.005)


@pytest.mark.parametrize(("every_s", "outcome"), [(0.4, "tripped"), (3.0, "chf")])
def test_a_link_that_keeps_failing_trips(every_s, outcome):
    faults = [f"garbled:daq@step1+{n * every_s:.1f}" for n in range(12)]
    run = trial("fbce", *faults)
    assert run.result.outcome == outcome
    assert outcome == "chf" or run.result.cause.startswith("link: daq keeps failing")
    assert len(run.times_of("link")) >= 10


def test_an_off_that_cannot_be_delivered_opens_the_relay_and_is_tried_again():
    run = trial("joule-tube", "pause@step4+1", "drop-out:supply@step4+0.9")
    assert broken(run) == [] and run.result.chf_W_m2
    paused_s = run.times_of("state", "paused")[0]
    assert run.course.first(run.course.power_W["tube"] == 0, paused_s) < paused_s + 0.35
