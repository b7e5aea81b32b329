"""Decides in a procedure's place while a rig is only watched. Nothing here can switch heat on.

A rig that is being filled or repaired may have sensors unplugged, so those only warn. A limit that
is passed trips, and the logging goes on.
"""

import math
from collections.abc import Sequence

from rig.config.loading import Setup
from rig.control.hands import Hands
from rig.control.logbook import Logbook
from rig.control.loops import RESEND_EVERY_S
from rig.control.movable import kind_moved, movable_outputs
from rig.control.requests import Refused, Request
from rig.control.states import State, StateMachine
from rig.detection.detected import Detected
from rig.errors import suggest
from rig.reduction.averages import highest
from rig.safety.concerns import Alarms
from rig.safety.cut_off import Cut
from rig.safety.interlock import Interlock, Trip
from rig.units import show, to_si

_FIRST_READINGS_S = 2.0
_MADE_WORSE_BY_FLOW = ("over-pressure", "emergency-stop", "channel-limit")
_LAYERS = ("guardian", "watchdog")  # with one of these lost, nothing covers an output


def watch_duration_s(setup: Setup) -> float:
    given = setup.plan.parameters.get("duration")
    return math.inf if given is None else to_si(given, "time")


class Watch:
    def __init__(
        self,
        setup: Setup,
        logbook: Logbook,
        machine: StateMachine,
        interlock: Interlock,
        hands: Hands,
    ) -> None:
        self._setup, self._logbook, self._machine = setup, logbook, machine
        self._interlock, self._hands, rig = interlock, hands, setup.rig
        self._interlock.hold_off(rig.heaters)
        self._until = watch_duration_s(self._setup)
        self._hot_parts = rig.wall_columns + rig.columns(
            *(rig.preheater.surface_temperature if rig.preheater else ())
        )
        self.outputs = movable_outputs(self._setup)  # replaced, so other threads may read it
        self._moved: set[str] = set()
        self._resend_at = 0.0
        self._blind: Sequence[Trip] = ()
        self._said: set[str] = set()
        self._lost_layer: str | None = None
        self._first_trip: Trip | None = None

    def decide(self, seen: Detected, alarms: Alarms, cut: Cut | None, is_tick: bool) -> None:
        self._leave_preflight()
        if seen.time > _FIRST_READINGS_S:
            self._blind = [trip for trip in alarms.causes if trip.is_blind]
        for trip in alarms.causes:
            if not trip.is_blind:
                self._trip(trip)
        for trip in self._blind:
            if trip.cause not in self._said:
                self._said.add(trip.cause)
                self._logbook.warn(trip.message)
        if not is_tick:
            return
        for name in sorted(self._moved):
            if self._objection(name) and not self._must_go_on(name):
                self._rest(name)
        if seen.time >= self._resend_at:
            self._resend_at = seen.time + RESEND_EVERY_S
            for name in sorted(self._moved):
                self._interlock.drive(name, self.outputs[name]["value"] or 0.0)
        if self._hands.are_needed:
            self._hands.update(seen, None, preheating=False)
        if seen.time >= self._until:
            self._end()

    def handle(self, request: Request) -> None:
        """Carry out a request, or raise `Refused`."""
        match request.action:
            case "note" | "catch-up" | "cut":
                pass
            case "move":
                self._move(request.key, request.value)
            case "rest":
                self._interlock.all_heaters_off()
                self._rest_all(list(self.outputs))
            case "acknowledge":
                self._acknowledge()
            case "confirm" if self._hands.alarm_awaits_answer:
                self._hands.confirm_off()
            case "trip":
                self._on_trouble(Trip(request.key, request.text))
            case "fail":
                self._end(failure=request.text)
            case "abort" | "skip" | "leave" | "hand-over":
                self._end(for_a_run=request.action == "hand-over")
            case _:
                raise Refused("the rig is only being watched; start a run for that")

    def _leave_preflight(self) -> None:
        if self._machine.state is State.PREFLIGHT:
            self._machine.enter(State.WATCH)

    def _move(self, name: str, value: float) -> None:
        if name in self._setup.rig.heat_outputs:
            raise Refused(f"{name} powers a heater; heat needs a run, such as manual-hold")
        if (output := self.outputs.get(name)) is None:
            raise Refused(f"{name!r} cannot be moved by hand; {suggest(name, self.outputs)}")
        kind, low, high = kind_moved(self._setup, name), output["low"], output["high"]
        if output["kind"] == "digital" and value not in (0, 1):
            raise Refused(f"{name} is a switch; give 0 or 1")
        if not low <= value <= high:
            asked, least, most = (show(each, kind) for each in (value, low, high))
            raise Refused(f"{name} of {asked} is out of range; choose from {least} to {most}")
        if value > (output["value"] or low) and (why := self._objection(name)):
            raise Refused(f"{name} cannot be raised while {why}")
        self._interlock.drive(name, value)
        self._moved.add(name)
        self._note_value(name, value)
        if value == low and output["kind"] != "setpoint":
            self._moved.discard(name)

    def _objection(self, name: str) -> str | None:
        """Return a reason why an output should not be on now, or None."""
        role = self.outputs[name]["role"]
        if self._lost_layer or role == "vent":
            return self._lost_layer
        trips = [*self._interlock.trips.values()]
        if role == "pump":
            trips = [trip for trip in trips if trip.cause in _MADE_WORSE_BY_FLOW]
        elif role == "pressure":
            trips += [trip for trip in self._blind if trip.cause == "pressure-sensors"]
        return trips[0].message if trips else None

    def _must_go_on(self, name: str) -> bool:
        """Return whether an output must be left on.

        That holds for the pump of a hot rig, and for an instrument's own controller.
        """
        output = self.outputs[name]
        if output["role"] != "pump":
            return output["kind"] == "setpoint"
        hottest = highest(self._logbook.seen.values, self._hot_parts)
        if math.isnan(hottest):  # then only a pump that a run may have left on is needed
            return output["value"] is None
        return hottest >= self._setup.limits.cool

    def _rest(self, name: str) -> None:
        self._interlock.rest(name)
        if name in self._moved:
            self._moved.remove(name)
            self._logbook.log("notice", f"{name} was put to rest")
        self._note_value(name, self.outputs[name]["low"])

    def _rest_all(self, names: Sequence[str]) -> None:
        for name in names:
            if not self._must_go_on(name):
                self._rest(name)
            elif self.outputs[name]["role"] == "pump":
                self._logbook.warn("the pump was left as it is, as the rig is not known to be cool")

    def _note_value(self, name: str, value: float) -> None:
        self.outputs = self.outputs | {name: {**self.outputs[name], "value": value}}

    def _trip(self, trip: Trip) -> None:
        if self._interlock.trip(trip):
            self._logbook.log("trip", trip.message, cause=trip.cause)
            self._first_trip = self._first_trip or trip
            self._leave_preflight()
            self._machine.enter(State.TRIPPED)
            self._machine.wait_for("the trip to be acknowledged")

    def _on_trouble(self, trip: Trip) -> None:
        """Warn of the computer's own trouble, and go on logging.

        Only a heater that is not off trips.
        """
        if trip.cause == "heater-not-off":
            self._trip(trip)
            return
        self._logbook.warn(trip.message)
        if trip.cause in _LAYERS:
            self._lost_layer = f"no {trip.cause} protects the rig any more; start the watch again"

    def _acknowledge(self) -> None:
        if self._machine.state is not State.TRIPPED:
            raise Refused("nothing has tripped")
        if causes := [trip for trip in self._logbook.alarms.causes if not trip.is_blind]:
            raise Refused(f"the cause is still there: {causes[0].message}")
        self._interlock.reset()
        self._machine.enter(State.WATCH)
        self._machine.wait_for(None)

    def _end(self, failure: str | None = None, for_a_run: bool = False) -> None:
        machine = self._machine
        stays = [name for name in self._moved if for_a_run and self.outputs[name]["role"] == "pump"]
        self._rest_all(sorted(self._moved.difference(stays)))
        if trip := self._first_trip:
            machine.conclude("tripped", f"{trip.cause}: {trip.message}")
        else:
            machine.conclude("failed" if failure else "no_chf", failure)
        machine.halt()
        machine.wait_for(None)
        self._leave_preflight()
        machine.enter(State.DONE)
