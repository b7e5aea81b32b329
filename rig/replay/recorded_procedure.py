"""Stands in for a procedure that is not installed, by doing what the run file says it did."""

from collections import deque
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rig.config.heaters import Heater
from rig.config.levels import Level
from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER, Rig
from rig.control.core import Core
from rig.control.lab import Lab, sequencer_of
from rig.control.procedure import CaseFailed, CriticalHeatFlux, Findings, Waiting
from rig.control.sequencer import DRAINED, Sequencer
from rig.control.states import State
from rig.detection.steady import Unsteady
from rig.records.event import Event
from rig.reduction.averages import Array
from rig.storage.reader import Run, events_of, steps_of

_SENT_WITHIN_S = 0.4  # a command has the time of the last sample that was read with its own
_ONE_LEVEL = 0.85  # of the power: lesser changes only hold the power as the resistance drifts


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
        self._timed = {
            s["end_s"]: s["end_s"] - s["window_s"] for s in steps if s["ending"] == "timed"
        }
        self._moves = deque(_moves(events_of(run)))
        self._wall_powers = deque(wall_powers(run, setup))
        self._preheater_powers: deque[_Change] = deque()
        self._preheat_W = 0.0
        self._follows_preheater = _is_commanded(setup.rig, setup.rig.preheater)
        if (heater := setup.rig.preheater) and self._follows_preheater:
            times, powers = _commanded(run, heater, heater.resistance)
            powers = np.minimum(powers, heater.max_power)
            self._preheater_powers += map(_Change, times.tolist(), powers.tolist())
        self._preheats = any(change.power for change in self._preheater_powers)
        self._preheats = self._preheats or not self._follows_preheater

    def __call__(self, lab: Lab) -> Waiting[Findings]:
        sequencer = sequencer_of(lab)
        sequencer.begin_conditioning(self._preheats)
        with sequencer.in_manual():  # so that the operator's set-points are taken
            while self._moves:
                with suppress(CriticalHeatFlux):
                    while lab.time_s < self._moves[0]["time_s"]:
                        yield
                        sequencer.mover.advance()
                    if self._make(self._moves.popleft(), sequencer):
                        return self._result.findings
        while True:  # the recording ends in a trip, an abort or a kill
            with suppress(CriticalHeatFlux):
                yield
                sequencer.mover.advance()

    def _make(self, move: Event, sequencer: Sequencer) -> bool:
        """Repeat one recorded action of the procedure, and return whether it was the last."""
        kind, message, time = move["kind"], move["message"], move["time_s"]
        if kind == "note":
            sequencer.logbook.log(kind, message)
        elif kind == "move":
            sequencer.begin_move(move["key"], move["value"], move["duration_s"])
        elif kind == "notice":
            sequencer.take_as_drained()
        elif kind == "prompt":
            sequencer.ask(message)
        elif message == State.CONDITION:
            sequencer.begin_conditioning(self._preheats)
        elif message == State.STEP and not (self._moves and self._moves[0]["time_s"] == time):
            sequencer.allow_heating(True)
            sequencer.begin_level(Level("power", self._level_at(time)))
        elif message == State.RECORD and time in self._timed:
            sequencer.record_timed(self._timed[time])
        elif message == State.RECORD:
            reason = self._reasons.get(time, "its record is lost")
            sequencer.record(Unsteady(reason) if reason else None)
        elif message != State.COOL_DOWN:
            sequencer.machine.enter(State(message))
        elif self._result.outcome == "failed":
            raise CaseFailed(self._result.cause)
        return kind == "state" and message == State.COOL_DOWN

    def _level_at(self, time: float) -> float:
        """Return the power that was commanded at this time.

        That is zero if there was no command, since none is sent for a level of zero on walls that
        are off.
        """
        changes, power, until = self._wall_powers, 0.0, time + _SENT_WITHIN_S
        while changes and changes[0].time <= until:
            until, power = changes.popleft()
        return power

    def follow_commands(self, core: Core, before: float) -> None:
        """Repeat what the heaters were told between two levels, such as by a thermostat."""
        sequencer, wall_W = core.sequencer, None
        while self._wall_powers and self._wall_powers[0].time < before:
            wall_W = self._wall_powers.popleft().power
        while self._preheater_powers and self._preheater_powers[0].time < before:
            self._preheat_W = self._preheater_powers.popleft().power
        if core.machine.outcome or sequencer.prompt:
            return
        if (
            wall_W is not None
            and not core.setup.wall.by_hand
            and not sequencer.cut_off.interruption
        ):
            core.walls.follow(wall_W, core.logbook.time)
        heater = self._rig.preheater if self._follows_preheater else None
        if heater and core.interlock.demand[PREHEATER] != self._preheat_W:
            core.interlock.heat(PREHEATER, heater.setting_for(self._preheat_W), self._preheat_W)


def _moves(events: list[Event]) -> list[Event]:
    """Return the procedure's own events, not those that a request, trip or cut-off caused."""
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
        elif kind == "move" or (kind == "notice" and event.get("key") == DRAINED):
            moves.append(event)  # what set the inlet, or took it away
    return moves


def _is_commanded(rig: Rig, heater: Heater | None) -> bool:
    """Return whether a heater's commands say what power was meant."""
    return bool(heater and heater.output and not rig.is_switched(heater))


def _commanded(run: Run, heater: Heater, ohms: float) -> tuple[Array, Array]:
    """Return the times and nominal powers of a heater's commands. Zero means off."""
    commands = run.commands
    own = commands[(commands["output"] == heater.output) & (commands["action"] != "on")]
    settings = own["value"].to_numpy()
    if heater.control == "duty":
        return own["time_s"].to_numpy(), settings * heater.max_power
    squares = settings**2
    return own[
        "time_s"
    ].to_numpy(), squares / ohms if heater.control == "voltage" else squares * ohms


def wall_powers(run: Run, setup: Setup) -> list[_Change]:
    """Return each change of the walls' power.

    A command holds only a setting, so the recorded steps are used to find the power that it stood
    for.
    """
    if not _is_commanded(setup.rig, setup.wall):
        return [_Change(step["start_s"], step["set_power_W"]) for step in steps_of(run)]
    times, nominal = _commanded(run, setup.wall, setup.resistance(setup.heated_walls[0]))
    powers = nominal.copy()
    for step in steps_of(run):
        rows = (times >= step["start_s"]) & (times <= step["end_s"]) & (nominal > 0)
        if len(sent := nominal[rows]) and step["ending"] != "timed":
            usual = sent.max() if step["ending"] == "cutoff" else sent[-1]
            is_one_level = (sent > _ONE_LEVEL * usual) & (_ONE_LEVEL * sent < usual)
            powers[rows] = step["set_power_W"] * (1.0 if is_one_level.all() else sent / usual)
    return list(map(_Change, times.tolist(), np.minimum(powers, setup.max_wall_power).tolist()))
