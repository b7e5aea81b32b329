"""How a run ends: the heaters go off, the rig cools, and only then does the pump stop."""

import math
from typing import NamedTuple

from rig.config.loading import Setup
from rig.control.hands import Hands
from rig.control.logbook import Logbook
from rig.control.loops import Loops
from rig.control.sequencer import Sequencer
from rig.control.states import State, StateMachine
from rig.control.verdict import Verdict
from rig.control.walls import WallHeaters
from rig.records.result import Outcome
from rig.reduction.averages import highest
from rig.reduction.gauges import Gauges
from rig.safety.cut_off import CutOff
from rig.safety.interlock import Interlock, Trip
from rig.units import show

LEAST_COOLING_S = 5.0
"""A run goes on logging for at least this long after its end."""
BLIND_COOLING_S = 5.0
"""With no flow or no temperatures, waiting longer than this for the rig to cool tells nothing."""
FACE_RISING_K = 0.5
"""A block is still heating from what it has stored while its face gains this much."""


class Afterwards(NamedTuple):
    """What follows the run."""

    more_cases_follow: bool = False  # so it cools only until the walls have rewetted
    awaits_acknowledgement: bool = False  # it stays tripped until an operator answers


class Shutdown:
    def __init__(
        self,
        setup: Setup,
        logbook: Logbook,
        machine: StateMachine,
        interlock: Interlock,
        cut_off: CutOff,
        sequencer: Sequencer,
        walls: WallHeaters,
        loops: Loops,
        hands: Hands,
        verdict: Verdict,
        afterwards: Afterwards,
    ) -> None:
        self._setup, self._logbook, self._machine = setup, logbook, machine
        self._interlock, self._cut_off, self._sequencer = interlock, cut_off, sequencer
        self._walls, self._loops, self._hands, self._verdict = walls, loops, hands, verdict
        self._gauges, self._afterwards, self._is_leaving = Gauges(setup), afterwards, False
        rig = self._setup.rig
        self._preheater = rig.columns(*rig.preheater.surface_temperature) if rig.preheater else []
        self._began = self._seen_cooling = self._hottest_face = 0.0
        self.relays_closed = False  # after the end, while a supply is seen to go off

    def end(self, outcome: Outcome, cause: str | None) -> None:
        if self._machine.outcome is None:
            normal = outcome in ("chf", "no_chf")
            watched = self._logbook.alarms.unconfirmed_supplies if normal else ()
            self.relays_closed = bool(watched)
            self._begin_cooling()
            self._machine.conclude(outcome, cause)
            self._sequencer.take_safe_state(but_relays_of=watched)
            self._machine.enter(State.COOL_DOWN)

    def halt(self, outcome: Outcome, cause: str) -> None:
        """End the run, and its matrix too."""
        self._machine.halt()
        self.end(outcome, cause)

    def trip(self, trip: Trip) -> None:
        logbook, machine = self._logbook, self._machine
        if not self._interlock.trip(trip):
            return
        logbook.log("trip", trip.message, cause=trip.cause)
        if withdrawn := self._verdict.withdraw_for(trip, logbook.time, self._interlock.trips):
            logbook.warn(
                f"the cut-off came with a fault ({trip.cause}), so it is not reported as CHF"
            )
        self._begin_cooling()
        machine.halt()
        if machine.outcome != "tripped" or withdrawn:
            machine.conclude("tripped", f"{trip.cause}: {trip.message}")
        machine.enter(State.TRIPPED)
        self._cut_off.stop_judging()
        self._sequencer.take_safe_state()

    def _begin_cooling(self) -> None:
        if self._machine.outcome is None:
            self._verdict.conclude(
                self._logbook.time, self._logbook.steps, self._loops.targets.flow
            )
        self._sequencer.stop()
        self._cut_off.stop_interrupting()
        self._began = self._seen_cooling = self._logbook.time

    def acknowledge(self) -> None:
        self._interlock.reset()
        self._machine.enter(State.COOL_DOWN)

    def open_relays(self) -> None:
        if self.relays_closed:
            self.switch_all_off()

    def switch_all_off(self) -> None:
        self.relays_closed = False
        self._interlock.all_heaters_off()

    def leave(self, may_stay: bool) -> None:
        """End without waiting for the rig to cool. If it `may_stay`, and has not been asked before,
        it sounds the alarm until each heater that it cannot cut is off."""
        self._hands.alarm_for_all()
        if may_stay and self._hands.alarm and not self._is_leaving:
            self._is_leaving = True
            self.open_relays()
            self._logbook.log("notice", "the run ends when that is off; Ctrl-C again ends it now")
        else:
            self.finish()

    def cool(self) -> None:
        """Go on with the cool-down, and finish when it is over.

        Call this at every tick after the end.
        """
        machine, time = self._machine, self._logbook.time
        if not self._between_cases:
            self._hands.alarm_for_all()
        if self._is_leaving and not self._hands.alarm:
            self.finish()
            return
        if self._between_cases:
            machine.wait_for("the walls to rewet")
            over = self._walls.evidence().is_wet
            if not over and self._is_overdue:
                self.trip(Trip("wall-temperature", "the walls did not rewet with no heat on"))
        elif machine.state is State.TRIPPED and self._afterwards.awaits_acknowledgement:
            machine.wait_for("the trip to be acknowledged")
            over = False
        else:
            machine.wait_for(f"cooling to {show(self._setup.limits.cool, 'temperature')}")
            over = self._has_cooled_all_it_will() or self._heater_is_stuck
        judged = time >= self._verdict.doubt_until and not self._cut_off.interruption
        hands = self._hands
        if hands.alarm and not (hands.alarm_awaits_answer and self._is_overdue):
            machine.wait_for(hands.alarm)
        elif over and judged and time > self._began + LEAST_COOLING_S:
            self.finish()

    def finish(self) -> None:
        """End the run. The pump stops only if the rig is known to be cool."""
        if (interruption := self._cut_off.interruption) and interruption.trip:
            self.trip(interruption.trip)
        self.open_relays()
        cool = self._hottest_part < self._setup.limits.cool and not self._heater_is_stuck
        cool = cool and not self._hands.still_on
        loops, last = self._loops, not self._between_cases
        if last and not cool and loops.circulating and self._setup.rig.loops.flow:
            self._logbook.warn("the pump was left running, as the rig was not known to be cool")
        loops.stop_circulating(pump_too=last and cool)
        if last and (still_on := self._hands.still_on):
            self._logbook.warn(f"{' and '.join(still_on)} may still be on: TURN IT OFF BY HAND")
        self._machine.wait_for(None)
        self._machine.enter(State.DONE)

    def not_confirmed_off(self, outputs: list[str]) -> None:
        """Report the outputs that could not be read back as off, and trip if one is a heater's."""
        logbook, listed = self._logbook, ", ".join(outputs)
        if not any((h.output or h.relay) in outputs for h in self._setup.rig.heaters.values()):
            logbook.warn(f"{listed} could not be read back; every supply is off")
            return
        message = f"NOT CONFIRMED OFF: {listed}. SWITCH THE HEATERS OFF BY HAND"
        self._interlock.trip(Trip("heater-not-off", message))
        logbook.log("trip", message, cause="heater-not-off")
        logbook.warn(message, as_event=False)
        self._machine.halt()
        if self._machine.outcome != "tripped":
            self._machine.conclude("tripped", f"heater-not-off: {message}")

    @property
    def _between_cases(self) -> bool:
        return self._afterwards.more_cases_follow and not self._machine.halted

    @property
    def _is_overdue(self) -> bool:
        return self._logbook.time > self._began + self._setup.limits.longest_cool_down

    @property
    def _heater_is_stuck(self) -> bool:
        return any(trip.cause == "heater-not-off" for trip in self._logbook.alarms.causes)

    @property
    def _hottest_part(self) -> float:
        """Return the top temperature of the walls and preheater, or NaN if one is unknown."""
        seen = self._logbook.seen
        parts = [seen.hottest_wall if self._logbook.alarms.walls_known else math.nan]
        if self._preheater:
            parts.append(highest(seen.values, self._preheater))
        return math.nan if math.isnan(sum(parts)) else max(parts)

    def _has_cooled_all_it_will(self) -> bool:
        time, limits, hottest = self._logbook.time, self._setup.limits, self._hottest_part
        flow = self._gauges.sensor(self._logbook.seen.values, "flow")
        if flow > (limits.least_flow or math.inf) and not math.isnan(hottest):
            self._seen_cooling = time
        if self._setup.wall.is_block:  # its face goes on heating from what it has stored
            surface = self._gauges.sections[self._setup.heated_walls[0]].surface_temperatures
            if (face := surface(self._logbook.seen.values)[0]) > self._hottest_face + FACE_RISING_K:
                self._hottest_face, self._seen_cooling = face, time
        return (
            hottest < limits.cool or time > self._seen_cooling + BLIND_COOLING_S or self._is_overdue
        )
