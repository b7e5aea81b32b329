"""No sequence of samples and requests heats while tripped, or leaves the table of transitions."""

import math
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import get_args

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import rig
from procedures.boiling_curve import boiling_curve
from rig.acquisition.commands import Action
from rig.config.loading import load_setup
from rig.control.core import Core
from rig.control.ramp import estimate_for
from rig.control.requests import Refused, Request, RequestAction
from rig.control.shutdown import Afterwards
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


@settings(max_examples=50)
@given(
    lead=st.floats(0, 1),
    moves=st.lists(moves, max_size=14),
    procedure=st.sampled_from([boiling_curve, stubborn]),
)
def test_nothing_heats_once_tripped(short_run, lead, moves, procedure):
    setup, estimate, rows = prepared(short_run.result.file)
    core = Core(setup, estimate, procedure, Afterwards(awaits_acknowledgement=True))
    spoilt, on, row, tripped = {}, set(), 0, False

    def check():
        nonlocal tripped
        for output, action, value in core.interlock.commands:
            if output in core.interlock.heat_outputs:
                heats = action is Action.ON or value > 0
                assert not (heats and tripped)
                on.add(output) if heats else on.discard(output)
        core.interlock.take_commands()
        tripped = tripped or bool(core.interlock.trips)
        assert not (on and (tripped or core.machine.state is State.DONE))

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
    states = [
        State.PREFLIGHT,
        *(State(e["message"]) for e in core.logbook.events if e["kind"] == "state"),
    ]
    assert all(after in TRANSITIONS[before] for before, after in pairwise(states))


def by_hand(lab):
    """Goes on through everything, with a prompt after each step in temperature."""
    while True:
        with suppress(Exception):
            yield from lab.condition()
            yield from lab.hand_over("30 W", 15)
            yield from lab.hold("60 C", 3)
            yield from lab.ask("Turn it")
        yield


class Lumped:
    """The least that passes for fbce: it does as it is told, and dries out past 60 W."""

    def __init__(self, setup):
        self.rig, self.wall = setup.rig, 303.0
        self.outputs = dict.fromkeys(setup.rig.outputs, 0.0)
        self.random = np.random.default_rng(0)

    def power(self, name):
        heater = self.rig.heaters[name]
        return self.outputs[heater.output] ** 2 / heater.resistance * self.outputs[heater.relay]

    def sample(self, targets):
        rig, power = self.rig, self.power("wall1")
        cooling = 0.0 if power > 60 else 3.0 * (self.wall - targets.temperature)
        self.wall += 0.1 * (power - cooling) / 6.4
        idle = {"temperature": targets.temperature, "pressure": targets.pressure}
        idle["mass flow"] = targets.flow
        row = np.array([idle.get(each.kind, 0.0) for each in rig.inputs.values()])
        row[rig.columns("wall1_tc", "wall1_cutoff")] = self.wall
        row *= 1 + 1e-4 * self.random.standard_normal(len(row))
        for name, heater in rig.heaters.items():
            amps = math.sqrt(self.power(name) / heater.resistance)
            row[rig.columns(heater.voltage, heater.current)] = amps * heater.resistance, amps
        return row.tolist()


actions = ["pause", "resume", "next", "next", "ask", "confirm", "acknowledge", "skip"]
operator_moves = st.one_of(
    st.tuples(st.just("do"), st.sampled_from(actions).map(lambda a: Request(a, "text"))),
    st.tuples(
        st.just("do"),
        st.sampled_from([20.0, 55.0, 150.0, 170.0]).map(
            lambda w: Request("set", "", "wall_power", w)
        ),
    ),
    st.tuples(
        st.just("do"),
        st.sampled_from([1600.0, 2300.0]).map(lambda g: Request("set", "", "mass_velocity", g)),
    ),
    st.tuples(st.just("do"), st.just(Request("set", "", "inlet_temperature", 305.0))),
    st.tuples(
        st.just("lose"),
        st.tuples(
            st.sampled_from(["mass_flow", "wall1_tc1", "wall1_tc", "wall1_voltage"]),
            st.sampled_from([math.nan, 450.0]),
            st.sampled_from([1, 5, 40]),
        ),
    ),
)
RECORD = ("do", Request("next")), 3
BURN = ("do", Request("set", "", "wall_power", 170.0)), 60


@settings(max_examples=60)
@given(moves=st.lists(st.tuples(operator_moves, st.sampled_from([0, 3, 70])), max_size=8))
@example(moves=[])
@example(moves=[(("do", Request("set", "", "mass_velocity", 2300.0)), 70)])
@example(
    moves=[
        (("do", Request("note")), 170),
        (("do", Request("pause")), 3),
        (("do", Request("resume")), 30),
    ]
)
def test_no_order_of_events_heats_out_of_turn_or_mixes_conditions(short_run, moves):
    setup, estimate, _ = prepared(short_run.result.file)
    core, plant = Core(setup, estimate, by_hand), Lumped(setup)
    lost, at_each_step, prompts = {}, [], 0

    def check():
        nonlocal prompts
        for output, action, value in core.interlock.commands:
            if action is not Action.ON:
                plant.outputs[output] = value
        core.interlock.take_commands()
        if (
            core.sequencer.prompt
            or core.interlock.trips
            or core.machine.state in (State.COOL_DOWN, State.DONE)
        ):
            assert not any(map(plant.power, setup.rig.heaters))
        targets, new = core.loops.targets, core.logbook.steps[len(at_each_step) :]
        at_each_step.extend([(targets.flow, targets.temperature, prompts)] * len(new))
        prompts = sum(event["kind"] == "prompt" for event in core.logbook.events)

    def wait(samples):
        for _ in range(samples):
            row, time = plant.sample(core.loops.targets), core.logbook.time + 0.1
            for column, (value, until) in lost.items():
                row[column] = value if time < until else row[column]
            core.advance(time, row)
            check()

    wait(170)
    for (move, what), samples in [RECORD, *moves, BURN]:
        if move == "do":
            with suppress(Refused):
                core.handle(what)
            check()
        else:
            lost |= dict.fromkeys(
                setup.rig.columns(what[0]), (what[1], core.logbook.time + what[2] / 10 + 0.05)
            )
        wait(samples)
    result = core.result()
    assert moves or result.chf_W_m2
    if result.chf_W_m2:
        fluxes = [step["heat_flux_W_m2"] for step in core.logbook.steps]
        high = [step["ending"] for step in core.logbook.steps].index("cutoff")
        low = [n for n in range(high) if fluxes[n] == pytest.approx(result.chf_low_W_m2)]
        assert at_each_step[high] in [at_each_step[n] for n in low]
