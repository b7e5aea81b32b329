"""The state machine of one run. Hardware, simulation and replay all feed it the same way."""

import json
import math
import traceback
from typing import Any

from rig.config.levels import Level
from rig.config.loading import Setup
from rig.control.camera import CameraTrigger
from rig.control.cooling import Cooling
from rig.control.cut_off import AtCutOff, CutOff, Interrupted, Reached
from rig.control.interruption import Interruptions
from rig.control.lab import CaseFailed, CriticalHeatFlux, Lab, Procedure
from rig.control.loops import Loops
from rig.control.manual import check_set_point
from rig.control.ramp import Estimate
from rig.control.requests import Refused, Request
from rig.control.result import Result
from rig.control.settling import CONTROL_RATE_HZ, RecordedSettling, Settling, advice_on_settling
from rig.control.states import TRANSITIONS, State
from rig.control.verdict import Verdict
from rig.control.walls import WallHeaters
from rig.detection.steady import Unsteady
from rig.reduction.bracket import Bracket, bracket, lower_step
from rig.reduction.gauges import Gauges
from rig.reduction.steps import Step, flux_at_cutoff
from rig.safety.interlock import Interlock, Trip
from rig.safety.monitor import Monitor
from rig.units import ZERO_CELSIUS, show

Event = dict[str, Any]  # time_s, kind, message, and whatever else its kind carries
_PREFLIGHT_S = 10.0
_LEAST_COOLING_S = 5.0
_SET_POINT_REACHED_S = 60.0
_SWING_WARNING = "a swing touched the cut-off with no run-away; true CHF may be higher"


class Core:
    def __init__(
        self,
        setup: Setup,
        estimate: Estimate,
        procedure: Procedure,
        recorded: RecordedSettling | None = None,
    ) -> None:
        """With `recorded`, it replays a run whose power was set by other detectors."""
        rig, self._recorded = setup.rig, recorded
        self.setup, self.estimate = setup, estimate
        self.state = State.PREFLIGHT
        self.time = 0.0
        self.values = [math.nan] * len(rig.inputs)
        self.events: list[Event] = []  # these two are only ever appended to
        self.steps: list[Step] = []
        self.interlock = Interlock(rig)
        self.monitor = Monitor(setup)
        self.gauges = Gauges(setup)
        self.loops = Loops(setup, self.interlock)
        self.walls = WallHeaters(setup, self.gauges, self.interlock)
        self.settling = Settling(setup, self.gauges, self.loops, self.walls)
        self.operating_point = 1  # rises with every change of conditions
        self.waiting_for: str | None = None
        self.dwell: tuple[float, float] | None = None  # least and greatest, of the present wait
        self.next_requested = False
        self.awaits_acknowledgement = False  # stay tripped until an operator answers
        self.more_cases_follow = False  # so cool only until the walls have rewetted
        self.halted = False  # it ended in a way that must stop a matrix
        self.conditioned = False  # the walls may be heated
        self.manual = False  # the operator may change set-points
        self.prompt: str | None = None  # what the operator must do before the run goes on
        self.confirmed: list[str] = []  # the prompts that the operator has answered
        self.causes: list[Trip] = []  # of trips, that hold now
        self.outcome: str | None = None
        self._cause: str | None = None
        self._warnings: list[str] = []
        self._procedure = procedure(Lab(self))
        self._resume_state = State.CONDITION
        self._step_began: float | None = None
        self._verdict = Verdict(setup, self.monitor, self.gauges, self.settling.history)
        self._findings: dict[str, Any] = {}
        self._camera = CameraTrigger(rig.camera, self.interlock) if rig.camera else None
        self._cooling = Cooling(setup, self.monitor)
        interruptions = None if recorded else Interruptions(setup, self.monitor, self._cooling)
        self.cut_off = CutOff(
            setup, self.monitor, self.interlock, self.walls, interruptions, self._describe_cut_off
        )
        self._relays_closed = False  # after the end, while a supply is seen to go off
        self._next_tick = self._newest = 0.0
        self._timed_out = 0  # steps in a row
        self._peak_wall = -math.inf
        for warning in estimate.warnings:
            self.warn(warning)

    def advance(self, time: float, values: list[float]) -> None:
        """Take one sample; NaN stands for a reading that is not good."""
        if self.state is State.DONE:
            return
        monitor, self.time = self.monitor, time
        self.values = values = monitor.screen(time, values, self.interlock.demand)
        self.causes = monitor.causes(values, self.interlock.demand)
        if monitor.hottest_wall > self._peak_wall:
            self._peak_wall = monitor.hottest_wall
        if due := time >= self._next_tick:
            self._next_tick = time + 0.9 / CONTROL_RATE_HZ
            self.settling.history.append(time, values)
            self._verdict.follow(time, values, self.walls.applied)
        if monitor.warnings or monitor.thermometers.notices:
            self._log_findings()
        if self.state is not State.PREFLIGHT:
            self._protect(due)
        if due:
            self._tick()

    def _log_findings(self) -> None:
        while self.monitor.warnings:
            self.warn(self.monitor.warnings.pop(0))
        while notices := self.monitor.thermometers.notices:
            kind, message, channel = notices.pop(0)
            self.log(kind, message, channel=channel)

    def _protect(self, due: bool) -> None:
        for found in self.cut_off.check(self.time, self.values, due, bool(self.causes)):
            if isinstance(found, Trip):
                self._trip(found)
            elif isinstance(found, Interrupted):
                self._after_interruption(found)
            elif self.outcome is None:
                self._after_cut_off(found)
        if self.cut_off.is_judging:
            self._hold_heaters_off()
        if self.time < self._verdict.doubt_until:
            for trip in self._verdict.second_thoughts(
                self.time, self.values, self.loops.targets.flow
            ):
                self._trip(trip)
        for trip in self.causes:
            self._trip(trip)
        if self._relays_closed and not self.monitor.unconfirmed_supplies:
            self._open_relays()

    def handle(self, request: Request) -> None:
        """Carry out a request or raise `Refused`. Either way it is logged."""
        said = f"{request.action}: {request.text}" if request.text else request.action
        self.log("note" if request.action == "note" else "request", said, **request._asdict())
        try:
            if self.state is State.DONE and request.action != "note":
                raise Refused("the run has ended")
            getattr(self, f"_on_{request.action.replace('-', '_')}")(request)
        except Refused as refusal:
            self.log("refused", f"{request.action} refused: {refusal}")
            raise

    def result(self) -> Result:
        no_bearing = self._verdict.withdrawn or self.monitor.drained
        found = Bracket(None, None, None) if no_bearing else bracket(self.steps)
        return Result.of(
            outcome=self.outcome,
            cause=self._cause,
            **found.result_keys(),
            **self.estimate.result_keys(),
            ending=None if no_bearing else self._verdict.ending,
            findings=self._findings,
            skipped=self.outcome in ("failed", "aborted") and not self.halted,
            steps=len(self.steps),
            duration_s=self.time,
            peak_wall_C=self._peak_wall - ZERO_CELSIUS if self._peak_wall > 0 else None,
            warnings=list(self._warnings),
        )

    def not_confirmed_off(self, outputs: list[str]) -> None:
        """The last word of a run whose shutdown could not read every output back off."""
        rig = self.setup.rig
        if not any(heater.output in outputs for heater in rig.heaters.values()):
            self.warn(f"{', '.join(outputs)} could not be read back; every supply is off")
            return
        message = f"NOT CONFIRMED OFF: {', '.join(outputs)}. SWITCH THE HEATERS OFF BY HAND"
        self.interlock.trips.setdefault("heater-not-off", Trip("heater-not-off", message))
        self.log("trip", message, cause="heater-not-off")
        self.halted = True
        self._warnings.append(message)
        if self.outcome != "tripped":
            self.outcome, self._cause = "tripped", f"heater-not-off: {message}"

    # For `Lab`

    def enter(self, state: State) -> None:
        if state is not self.state:
            if state not in TRANSITIONS[self.state]:
                raise CaseFailed(f"a run cannot go from {self.state} to {state}")
            self.state = state
            self.log("state", state.value)

    def log(self, kind: str, message: str, **details: Any) -> None:
        self.events.append({"time_s": self.time, "kind": kind, "message": message, **details})

    def warn(self, message: str) -> None:
        self._warnings.append(message)
        self.log("warning", message)

    def ask(self, instruction: str) -> None:
        self.interlock.all_heaters_off()
        self.walls.forget()
        self.loops.set_preheating(False)
        self.conditioned = False
        self.prompt = self.waiting_for = instruction
        self._hold_heaters_off()
        self._change_operating_point()
        self.log("prompt", instruction)

    def begin_step(self) -> None:
        self._step_began = self.time

    def take_next_request(self) -> bool:
        requested, self.next_requested = self.next_requested, False
        return requested

    def why_unsteady(self) -> Unsteady | None:
        return (self._recorded or self.settling).why_unsteady(self.time)

    def record_step(self, unsteady: Unsteady | None, timed_out: bool) -> Step:
        reason = unsteady.reason if unsteady else None
        step = self.settling.reduce(self.time, "unsettled" if reason else "steady", reason)
        if self._recorded:
            step["survived"] = not reason
        step = self._keep_step(step)
        self._timed_out = self._timed_out + 1 if reason and timed_out else 0
        if unsteady:
            bound = "; the wall survived it" * step["survived"]
            self.warn(f"step {step['step']} did not settle: {reason}{bound}")
            if self._timed_out == 2:
                self.warn(advice_on_settling(unsteady, self.setup.plan.steady))
        return step

    def _keep_step(self, reduced: Step) -> Step:
        step = {"step": len(self.steps) + 1, "operating_point": self.operating_point, **reduced}
        if self._step_began is not None:
            step["start_s"], self._step_began = self._step_began, None
        self.steps.append(step)
        flux, wall = show(step["heat_flux_W_m2"], "heat flux"), show(step["wall_K"], "temperature")
        number, ending = step["step"], step["ending"]
        self.log("step", f"step {number}: {flux}, wall {wall}, {ending}", step=number)
        if self._camera:
            saved = self._camera.fire(self.time, at_chf=ending == "cutoff")
            self.log("camera", f"triggered for step {number}", step=number, **saved)
        return step

    def _change_operating_point(self) -> None:
        if self.steps:
            self.operating_point += 1
        self.settling.detector.earlier.clear()

    # Each control tick

    def _tick(self) -> None:
        gauges, values = self.gauges, self.values
        if self.state is State.PREFLIGHT:
            self._preflight()
        elif self.outcome is not None:
            self._cool()
        elif not self._procedure_must_wait():
            self._run_procedure(None)
        self.walls.update(self.time, values)
        if self._camera:
            self._camera.update(self.time)
        if self.loops.is_due(self.time):
            flow, inlet = gauges.sensor(values, "flow"), gauges.sensor(values, "inlet_temperature")
            quality = gauges.preheated_quality(values)
            self.loops.update(self.time, flow, gauges.pressure(values), inlet, quality)

    def _procedure_must_wait(self) -> bool:
        held = self.state is State.PAUSED or self.prompt or self.cut_off.is_judging
        return bool(held or self.walls.returning or self.time < self._newest - 1 / CONTROL_RATE_HZ)

    def _preflight(self) -> None:
        rig = self.setup.rig
        needed = [name for _, name in rig.sensors if name]
        needed += [name for h in rig.heaters.values() for name in (h.voltage, h.current)]
        unread = [name for name in needed if math.isnan(self.values[rig.column[name]])]
        if not self.causes and not unread and not self.monitor.suspicious:
            self.waiting_for = self.prompt
            self.enter(State.CONDITION)
            return
        self.waiting_for = (
            self.causes[0].message
            if self.causes
            else f"no good reading of {', '.join(unread) or 'a protecting sensor'}"
        )
        if self.time >= _PREFLIGHT_S + 3 / rig.sample_rate:
            for trip in self.causes:
                self._trip(trip)
            self.halted = True
            self._end("failed", f"preflight: {self.waiting_for}")

    def _run_procedure(self, error: Exception | None) -> None:
        try:
            self._procedure.throw(error) if error else next(self._procedure)
        except (StopIteration, CriticalHeatFlux) as finished:
            self._keep_findings(getattr(finished, "value", None))
            self._end("chf" if self._verdict.ending else "no_chf", None)
        except CaseFailed as failure:
            self._end("failed", str(failure))
        except Exception as failure:
            self.log("error", repr(failure), traceback=traceback.format_exc())
            self.halted = True
            self._end("failed", f"the procedure raised {failure!r}")

    def _keep_findings(self, findings: object) -> None:
        try:
            self._findings = dict(json.loads(json.dumps(findings or {}, default=float)))
        except (TypeError, ValueError):
            self.warn(f"a procedure can return only a dict of numbers and text, not {findings!r}")

    def _cool(self) -> None:
        cooling, flow = self._cooling, self.gauges.sensor(self.values, "flow")
        between_cases = self.more_cases_follow and not self.halted
        if between_cases:
            self.waiting_for, over = "the walls to rewet", cooling.has_rewetted()
            if not over and cooling.is_overdue(self.time):
                self._trip(Trip("wall-temperature", "the walls did not rewet with no heat on"))
        elif self.state is State.TRIPPED and self.awaits_acknowledgement:
            self.waiting_for, over = "the trip to be acknowledged", False
        else:
            self.waiting_for = f"cooling to {show(self.setup.limits.cool, 'temperature')}"
            over = cooling.is_over(self.time, self.values, flow) or self._heater_is_stuck()
        judged = self.time >= self._verdict.doubt_until and not self.cut_off.is_judging
        if over and judged and self.time > cooling.began + _LEAST_COOLING_S:
            self._finish()

    def _heater_is_stuck(self) -> bool:
        return any(trip.cause == "heater-not-off" for trip in self.causes)

    # Endings

    def _describe_cut_off(self) -> AtCutOff:
        power, flow = self.walls.peak, self.loops.targets.flow
        step = self.settling.reduce(self.time, "cutoff", None)
        step |= flux_at_cutoff(step, self.steps[-1] if self.steps else None, self.setup)
        objections = self._verdict.objections(self.causes, self.values, power, flow)
        return AtCutOff(step, self._verdict.classify(self.time, self.walls.applied), objections)

    def _after_cut_off(self, reached: Reached) -> None:
        self._peak_wall = max(self._peak_wall, reached.wall_K)
        self._hold_heaters_off()
        if reached.cut.objections:
            self._trip(reached.cut.objections[0])
            return
        self.enter(State.CHF)
        if self.cut_off.limit == self.setup.limits.cutoff:
            self._record_chf(reached)
        self.walls.switch_off(self.time)
        self.conditioned = False
        self._run_procedure(CriticalHeatFlux())

    def _record_chf(self, reached: Reached) -> None:
        (step, ending, _), below = reached.cut, lower_step(self.steps)
        if below and self._verdict.inlet_has_moved(step["end_s"], since=below):
            self._change_operating_point()
        is_slow = ending != "excursion" and not self._recorded
        dry_from = self._verdict.dry_from(self.steps) if is_slow else math.nan
        self._keep_step({**step, "dry_from_s": dry_from})
        first = self._verdict.ending is None
        self._verdict.accept(self.time, ending, reached.column)
        self.log("chf", f"a wall {reached.sign}: CHF ({ending})", ending=ending)
        warnings = (
            reached.jumped and "the wall rose faster than its heat_capacity allows; check it",
            dry_from >= 0 and f"the wall may have been drying since {dry_from:.0f} s",
            bracket(self.steps).warning,
            ending == "swing" and _SWING_WARNING,
        )
        for warning in warnings:
            if first and warning:
                self.warn(warning)

    def _after_interruption(self, interrupted: Interrupted) -> None:
        redone = interrupted.redo and self.outcome is None and self.walls.wanted > 0
        self.log("interruption", interrupted.message + "; the step is redone" * redone)
        self._hold_heaters_off()
        if not interrupted.redo:
            self.waiting_for = "a reading to be judged, with the power off"
        elif redone and self.state is not State.PAUSED:
            self._restore_power()

    def _restore_power(self) -> None:
        if not (self.cut_off.is_judging or self.prompt):
            self.walls.restore(self.time)
        self.waiting_for = self.prompt or "the power to return"

    def _hold_heaters_off(self) -> None:
        if self.prompt or self.outcome or self.cut_off.unjudged_trip:
            self.interlock.held_off = self.setup.rig.heaters
        else:
            self.interlock.held_off = self.setup.rig.walls if self.cut_off.is_judging else ()

    def _open_relays(self) -> None:
        if self._relays_closed:
            self._relays_closed = False
            self.interlock.all_heaters_off()

    def _trip(self, trip: Trip) -> None:
        if not self.interlock.trip(trip):
            return
        self.log("trip", trip.message, cause=trip.cause)
        if withdrawn := self._verdict.withdraw_for(trip, self.time, self.interlock.trips):
            self.warn(f"the cut-off came with a fault ({trip.cause}), so it is not reported as CHF")
        self._stop_heating()
        self.halted = True
        if self.outcome != "tripped" or withdrawn:
            self.outcome, self._cause = "tripped", f"{trip.cause}: {trip.message}"
        self.enter(State.TRIPPED)
        self.cut_off.stop_judging()
        self._hold_heaters_off()

    def _end(self, outcome: str, cause: str | None) -> None:
        if self.outcome is None:
            watched = self.monitor.unconfirmed_supplies if outcome in ("chf", "no_chf") else []
            self.interlock.all_heaters_off(but_relays_of=watched)
            self._relays_closed = bool(watched)
            self._stop_heating()
            self.outcome, self._cause = outcome, cause
            self._hold_heaters_off()
            self.enter(State.COOL_DOWN)

    def _stop_heating(self) -> None:
        self.walls.forget()
        self.loops.set_preheating(False)
        self.manual = False
        self.waiting_for = self.dwell = self.prompt = None
        self._cooling.begin(self.time)

    def _finish(self) -> None:
        """The pump stops only once the rig is known to be cool."""
        if unjudged := self.cut_off.unjudged_trip:
            self._trip(unjudged)
        self._open_relays()
        cool = self._cooling.is_cool(self.values) and not self._heater_is_stuck()
        last = self.halted or not self.more_cases_follow
        if last and not cool and self.loops.circulating and self.setup.rig.loops.flow:
            self.warn("the pump was left running, as the rig was not known to be cool")
        self.loops.stop_circulating(pump_too=last and cool)
        self.waiting_for = None
        self.enter(State.DONE)

    # Requests

    def _on_note(self, request: Request) -> None:
        """Logging it is all."""

    def _on_pause(self, request: Request) -> None:
        if State.PAUSED not in TRANSITIONS[self.state]:
            raise Refused(f"a run cannot pause in the state {self.state}")
        self._resume_state = self.state
        self.walls.lower_to(self.setup.plan.ramp.pause_power, self.time)
        self.enter(State.PAUSED)
        self.waiting_for = f"resume; the walls are held at {self.walls.applied:.3g} W"

    def _on_resume(self, request: Request) -> None:
        if self.state is not State.PAUSED:
            raise Refused("the run is not paused")
        self.enter(self._resume_state)
        self._restore_power()

    def _on_next(self, request: Request) -> None:
        if self.prompt or self.state not in (State.CONDITION, State.SETTLE):
            raise Refused("the run is not waiting for steady state")
        self.next_requested = True

    def _on_ask(self, request: Request) -> None:
        if self.outcome is not None:
            raise Refused("the run is ending")
        self.ask(request.text)

    def _on_confirm(self, request: Request) -> None:
        if not self.prompt:
            raise Refused("nothing is being asked")
        self.confirmed.append(self.prompt)
        self.prompt = self.waiting_for = None
        self._hold_heaters_off()

    def _on_set(self, request: Request) -> None:
        if not self.manual or self.state is State.PAUSED:
            raise Refused("set-points can be changed only in the procedure manual-hold, unpaused")
        if not self.conditioned or self.cut_off.is_judging:
            raise Refused("the heaters are being held off")
        key, value, targets = request.key, request.value, self.loops.targets
        check_set_point(self.setup, targets, key, value)
        self.walls.since = self.time
        if key == "wall_power":
            self.begin_step()
            self.walls.set(Level("power", value), self.time)
            return
        self._change_operating_point()
        for balance in self.monitor.thermometers.balances.values():
            balance.excuse_falls(until=self.time + _SET_POINT_REACHED_S)
        if key == "mass_velocity":
            targets.flow = value * self.setup.conditions.flow_area
        else:
            setattr(targets, key.removeprefix("inlet_"), value)

    def _on_catch_up(self, request: Request) -> None:
        self._newest = request.value

    def _on_skip(self, request: Request) -> None:
        self._end("aborted", "skipped by the operator")

    def _on_abort(self, request: Request) -> None:
        self.halted = True
        self._end("aborted", request.text or "stopped by the operator")
        self.interlock.all_heaters_off()

    def _on_acknowledge(self, request: Request) -> None:
        if self.state is not State.TRIPPED:
            raise Refused("nothing has tripped")
        if self.causes:
            raise Refused(f"the cause is still there: {self.causes[0].message}")
        self.interlock.trips.clear()
        self.enter(State.COOL_DOWN)

    def _on_trip(self, request: Request) -> None:
        self._trip(Trip(request.key, request.text))

    def _on_fail(self, request: Request) -> None:
        self.halted = True
        if self.outcome is not None:
            self.warn(request.text)
        self._end("failed", request.text)

    def _on_leave(self, request: Request) -> None:
        self.halted = True
        self._end("aborted", request.text)
        self._finish()
