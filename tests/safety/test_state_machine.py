"""No sequence of samples and requests heats while tripped, or leaves the table of transitions."""

import math
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import get_args

from hypothesis import given, settings
from hypothesis import strategies as st

import rig
from procedures.boiling_curve import boiling_curve
from rig.acquisition.commands import Action
from rig.config.loading import load_setup
from rig.control.core import Core
from rig.control.ramp import estimate_for
from rig.control.requests import Refused, Request, RequestAction
from rig.control.states import TRANSITIONS, State
from tests.support import QUICK


@cache
def prepared(run_file):
    setup = load_setup("fbce", None, QUICK)
    return setup, estimate_for(setup), rig.load(run_file).samples.to_numpy()[:, 1:].tolist()


def stubborn(lab):
    """Tries to heat again whatever happens."""
    while True:
        with suppress(Exception):
            yield from boiling_curve(lab)
        yield


readings = st.sampled_from([math.nan, 0.0, 1.0, 3.0, 396.0, 404.0, 1e6, -1e6])
moves = st.one_of(
    st.tuples(st.just("wait"), st.integers(1, 150)),
    st.tuples(st.just("spoil"), st.integers(0, 200), st.integers(1, 16), readings),
    st.tuples(st.just("mend")),
    st.tuples(st.just("ask"), st.sampled_from(get_args(RequestAction))),
)


@settings(max_examples=80)
@given(
    lead=st.floats(0, 1),
    moves=st.lists(moves, max_size=14),
    procedure=st.sampled_from([boiling_curve, stubborn]),
)
def test_nothing_heats_once_tripped(short_run, lead, moves, procedure):
    setup, estimate, rows = prepared(short_run.result.file)
    core = Core(setup, estimate, procedure)
    core.awaits_acknowledgement = True
    spoilt, on, row, tripped = {}, set(), 0, False

    def check():
        nonlocal tripped
        for output, action, value in core.interlock.commands:
            if output in core.interlock.heat_outputs:
                heats = action is Action.ON or value > 0
                assert not (heats and tripped)
                on.add(output) if heats else on.discard(output)
        core.interlock.commands.clear()
        tripped = tripped or bool(core.interlock.trips)
        assert not (on and (tripped or core.state is State.DONE))

    for move, *details in [("wait", round(lead * len(rows))), *moves, ("wait", 40)]:
        if move == "wait":
            for _ in range(details[0]):
                row += 1
                values = rows[min(row, len(rows)) - 1]
                core.advance(row / 10, [spoilt.get(n, v) for n, v in enumerate(values)])
                check()
        elif move == "spoil":
            start, count, value = details
            spoilt |= {(start + n) % len(rows[0]): value for n in range(count)}
        elif move == "mend":
            spoilt = {}
        else:
            with suppress(Refused):
                core.handle(Request(details[0], "text", "key"))
            check()
    states = [State.PREFLIGHT, *(State(e["message"]) for e in core.events if e["kind"] == "state")]
    assert all(after in TRANSITIONS[before] for before, after in pairwise(states))
