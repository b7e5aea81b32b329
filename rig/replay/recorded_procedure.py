"""Stands in for a procedure that is not installed, by doing what the run file says it did."""

import math
from collections import deque
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rig.config.levels import Level
from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER
from rig.control.core import Core
from rig.control.lab import Lab, sequencer_of
from rig.control.procedure import CaseFailed, CriticalHeatFlux, Findings, Waiting
from rig.control.sequencer import Sequencer
from rig.control.states import State
from rig.detection.steady import Unsteady
from rig.records.event import Event
from rig.reduction.averages import Array
from rig.storage.reader import Run, events_of, steps_of

_SENT_WITHIN_S = 0.4  # a command has the time of the last sample that was read with its own
_ONE_LEVEL = 0.92  # of the volts: lesser changes only hold the power as the resistance drifts


class _Change(NamedTuple):
    time: float
    power: float


class RecordedProcedure:
    """Steps end when and as they were recorded to. The limits, the cut-off and the checks of the
    sensors all work as they did in the run."""

    def __init__(self, run: Run, setup: Setup) -> None:
        self._result, self._rig = run.result, setup.rig
        steps = steps_of(run)
        self._reasons = {step["end_s"]: step["reason"] for step in steps}
        self._moves = deque(_moves(events_of(run)))
        self._wall_powers = deque(_wall_powers(run, setup))
        self._preheater_powers: deque[_Change] = deque()
        self._preheat_W = 0.0
        if heater := setup.rig.preheater:
            times, volts = _commanded(run, heater.output)
            powers = np.minimum(volts**2 / heater.resistance, heater.max_power)
            self._preheater_powers += map(_Change, times.tolist(), powers.tolist())
        self._preheats = any(change.power for change in self._preheater_powers)

    def __call__(self, lab: Lab) -> Waiting[Findings]:
        sequencer = sequencer_of(lab)
        sequencer.begin_conditioning(self._preheats)
        with sequencer.in_manual():  # so that the operator's set-points are taken
            while self._moves:
                with suppress(CriticalHeatFlux):
                    while lab.time_s < self._moves[0]["time_s"]:
                        yield
                    if self._make(self._moves.popleft(), sequencer):
                        return self._result.findings
        while True:  # the recording ends in a trip, an abort or a kill
            with suppress(CriticalHeatFlux):
                yield

    def _make(self, move: Event, sequencer: Sequencer) -> bool:
        """True if it is the last."""
        kind, message, time = move["kind"], move["message"], move["time_s"]
        if kind == "note":
            sequencer.logbook.log(kind, message)
        elif kind == "prompt":
            sequencer.ask(message)
        elif message == State.CONDITION:
            sequencer.begin_conditioning(self._preheats)
        elif message == State.STEP and not (self._moves and self._moves[0]["time_s"] == time):
            sequencer.allow_heating(True)
            sequencer.begin_level(Level("power", self._level_at(time)))
        elif message == State.RECORD:
            reason = self._reasons.get(time, "its record is lost")
            sequencer.record(Unsteady(reason) if reason else None)
        elif message != State.COOL_DOWN:
            sequencer.machine.enter(State(message))
        elif self._result.outcome == "failed":
            raise CaseFailed(self._result.cause)
        return kind == "state" and message == State.COOL_DOWN

    def _level_at(self, time: float) -> float:
        """No command is sent for a level of zero on walls that are off."""
        changes, power, until = self._wall_powers, 0.0, time + _SENT_WITHIN_S
        while changes and changes[0].time <= until:
            until, power = changes.popleft()
        return power

    def follow_commands(self, core: Core, before: float) -> None:
        """What the heaters were told between two levels, as by a thermostat."""
        sequencer, wall_W = core.sequencer, None
        while self._wall_powers and self._wall_powers[0].time < before:
            wall_W = self._wall_powers.popleft().power
        while self._preheater_powers and self._preheater_powers[0].time < before:
            self._preheat_W = self._preheater_powers.popleft().power
        if core.machine.outcome or sequencer.prompt:
            return
        if wall_W is not None and not sequencer.cut_off.is_judging:
            core.walls.follow(wall_W, core.logbook.time)
        if (heater := self._rig.preheater) and core.interlock.demand[PREHEATER] != self._preheat_W:
            volts = math.sqrt(self._preheat_W * heater.resistance)
            core.interlock.heat(PREHEATER, volts, self._preheat_W)


def _moves(events: list[Event]) -> list[Event]:
    """The procedure's own: not those that a request, a trip or the cut-off brought about."""
    own = (State.CONDITION, State.STEP, State.SETTLE, State.RECORD, State.COOL_DOWN)
    moves, state = [], "preflight"
    for before, event in pairwise([*events[:1], *events]):
        kind, asked = (
            event["kind"],
            before.get("action") in ("ask", "skip", "abort", "leave", "fail"),
        )
        if kind == "state":
            if (
                event["message"] in own
                and state not in ("preflight", "paused", "tripped")
                and not asked
            ):
                moves.append(event)
            state = event["message"]
        elif (kind == "prompt" and not asked) or (kind == "note" and "action" not in event):
            moves.append(event)
    return moves


def _commanded(run: Run, output: str) -> tuple[Array, Array]:
    """Times and volts; zero is off."""
    commands = run.commands
    own = commands[(commands["output"] == output) & (commands["action"] != "on")]
    return own["time_s"].to_numpy(), own["value"].to_numpy()


def _wall_powers(run: Run, setup: Setup) -> list[_Change]:
    """A command is in volts. A recorded step says what power those stood for."""
    wall = setup.rig.walls[setup.heated_walls[0]]
    times, volts = _commanded(run, wall.output)
    powers = volts**2 / wall.resistance
    for step in steps_of(run):
        rows = (times >= step["start_s"]) & (times <= step["end_s"]) & (volts > 0)
        if len(sent := volts[rows]):
            usual = sent.max() if step["ending"] == "cutoff" else sent[-1]
            is_one_level = (sent > _ONE_LEVEL * usual) & (_ONE_LEVEL * sent < usual)
            shares = 1.0 if is_one_level.all() else (sent / usual) ** 2
            powers[rows] = step["set_power_W"] * shares
    return list(map(_Change, times.tolist(), np.minimum(powers, setup.max_wall_power).tolist()))
