"""The state machine of one run. Hardware, simulation and replay all feed it the same way."""

import json
import math
import traceback
from collections.abc import Callable
from typing import Any

from rig.config.levels import Level
from rig.config.loading import Setup
from rig.config.units import ZERO_CELSIUS, show
from rig.control.camera import CameraTrigger
from rig.control.cooling import Cooling
from rig.control.gauges import Gauges
from rig.control.history import History
from rig.control.lab import CaseFailed, CriticalHeatFlux, Lab, Procedure
from rig.control.loops import Loops
from rig.control.manual import check_set_point
from rig.control.ramp import Estimate
from rig.control.requests import Refused, Request
from rig.control.result import Bracket, Result, bracket
from rig.control.states import TRANSITIONS, State
from rig.control.steps import Ending, Step, flux_at_cutoff, reduce_window
from rig.control.verdict import DOUBT_S, Verdict
from rig.control.walls import WallHeaters
from rig.safety.interlock import Interlock, Trip
from rig.safety.monitor import Monitor

Event = dict[str, Any]  # time_s, kind, message, and whatever else its kind carries
CONTROL_RATE_HZ = 10.0  # limits are checked on every sample; the rest runs at most this often
_PREFLIGHT_S = 10.0


class Core:
    def __init__(self, setup: Setup, estimate: Estimate, procedure: Procedure) -> None:
        rig = setup.rig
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
        self.history = History(len(rig.inputs), setup.plan.steady.window, CONTROL_RATE_HZ)
        self.waiting_for: str | None = None
        self.dwell: tuple[float, float] | None = None  # least and greatest, of the present wait
        self.next_requested = False
        self.awaits_acknowledgement = False  # stay tripped until an operator answers
        self.more_cases_follow = False  # so cool only until the walls have rewetted
        self.halted = False  # it ended in a way that must stop a matrix
        self.conditioned = False  # the walls may be heated
        self.manual = False  # the operator may change set-points
        self.prompt: str | None = None  # what the operator must do before the run goes on
        self.cutoff = setup.limits.cutoff  # lower only for a trial
        self.hurry: Callable[[], None] = lambda: None  # lets commands out before slower work
        self.causes: list[Trip] = []  # of trips, that hold now
        self.outcome: str | None = None
        self._cause: str | None = None
        self._warnings: list[str] = []
        self._procedure = procedure(Lab(self))
        self._resume_state = State.CONDITION
        self._step_began: float | None = None
        self._verdict = Verdict(setup, self.monitor, self.gauges, CONTROL_RATE_HZ)
        self._findings: dict[str, Any] = {}
        self._camera = CameraTrigger(rig.camera, self.interlock) if rig.camera else None
        self._cooling = Cooling(setup, self.monitor)
        self._next_tick = 0.0
        self._peak_wall = -math.inf
        for warning in estimate.warnings:
            self.warn(warning)

    def advance(self, time: float, values: list[float]) -> None:
        """Take one sample; NaN stands for a reading that is not good."""
        if self.state is State.DONE:
            return
        self.time = time
        self.values = values = self.monitor.screen(time, values, self.interlock.demand)
        self.causes = self.monitor.causes(values, self.interlock.demand)
        while self.monitor.warnings:
            self.warn(self.monitor.warnings.pop(0))
        hottest = self.monitor.hottest_wall
        if hottest > self._peak_wall:
            self._peak_wall = hottest
        if due := time >= self._next_tick:
            self._next_tick = time + 0.9 / CONTROL_RATE_HZ
            self.history.append(time, values)
            self._verdict.hottest.append((time, hottest))
        if hottest >= self.cutoff and self.walls.applied > 0:
            self._cut_off()
        if time < self._verdict.doubt_until:
            for trip in self._verdict.second_thoughts(values, self.loops.targets.flow):
                self._trip(trip)
        if self.state is not State.PREFLIGHT:
            for trip in self.causes:
                self._trip(trip)
        if due:
            self._tick()

    def handle(self, request: Request) -> None:
        """Carry out a request or raise `Refused`. Either way it is logged."""
        said = f"{request.action}: {request.text}" if request.text else request.action
        self.log("note" if request.action == "note" else "request", said, **request._asdict())
        try:
            if self.state is State.DONE and request.action != "note":
                raise Refused("the run has ended")
            getattr(self, f"_on_{request.action}")(request)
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
        self.log("prompt", instruction)

    def begin_step(self) -> None:
        self._step_began = self.time

    def take_next_request(self) -> bool:
        requested, self.next_requested = self.next_requested, False
        return requested

    def record_step(self, ending: Ending, reason: str | None = None) -> Step:
        # The first moments of a step still show the power of the one before.
        settled = self.walls.since + min(1.0, 0.5 * (self.time - self.walls.since))
        start = max(self.time - self.setup.plan.steady.window, settled)
        _, window = self.history.after(min(start, self.time - 0.2))
        step = {
            "step": len(self.steps) + 1,
            "ending": ending,
            "reason": reason,
            "start_s": self.walls.since if self._step_began is None else self._step_began,
            "end_s": self.time,
            "window_s": self.time - start,
            "set_power_W": self.walls.peak if ending == "cutoff" else self.walls.applied,
            **reduce_window(self.setup, self.gauges, window),
        }
        if ending == "cutoff":
            step |= flux_at_cutoff(step, self.steps[-1] if self.steps else None, self.setup)
        self._step_began = None
        self.steps.append(step)
        flux, wall = show(step["heat_flux_W_m2"], "heat flux"), show(step["wall_K"], "temperature")
        self.log("step", f"step {step['step']}: {flux}, wall {wall}, {ending}", step=step["step"])
        if self._camera:
            saved = self._camera.fire(self.time, at_chf=ending == "cutoff")
            self.log("camera", f"triggered for step {step['step']}", step=step["step"], **saved)
        if ending == "unsettled":
            self.warn(f"step {step['step']} did not settle: {reason}")
        return step

    # Each control tick

    def _tick(self) -> None:
        gauges, values = self.gauges, self.values
        if self.state is State.PREFLIGHT:
            self._preflight()
        elif self.outcome is not None:
            self._cool()
        elif not (self.state is State.PAUSED or self.prompt or self.walls.returning):
            self._run_procedure(None)
        self.walls.update(self.time, values)
        if self._camera:
            self._camera.update(self.time)
        if self.loops.is_due(self.time):
            flow, inlet = gauges.sensor(values, "flow"), gauges.sensor(values, "inlet_temperature")
            quality = gauges.preheated_quality(values)
            self.loops.update(self.time, flow, gauges.pressure(values), inlet, quality)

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
        if over and self.time > cooling.began + DOUBT_S:
            self._finish()

    def _heater_is_stuck(self) -> bool:
        return any(trip.cause == "heater-not-off" for trip in self.causes)

    # Endings

    def _cut_off(self) -> None:
        power, flow = self.walls.peak, self.loops.targets.flow
        if objections := self._verdict.objections(self.causes, self.values, power, flow):
            self._trip(objections[0])
            return
        for wall in self.setup.heated_walls:
            self.interlock.heater_off(wall)
        self.hurry()
        self.enter(State.CHF)
        if self.cutoff == self.setup.limits.cutoff:
            self._record_chf()
        self.walls.switch_off(self.time)
        self.conditioned = False
        self._run_procedure(CriticalHeatFlux())

    def _record_chf(self) -> None:
        self.record_step("cutoff")
        first = self._verdict.ending is None
        ending = self._verdict.accept(self.time, self.values, self.walls.applied)
        reached = show(self.monitor.hottest_wall, "temperature")
        self.log("chf", f"a wall reached {reached}: CHF ({ending})", ending=ending)
        if first and (warning := bracket(self.steps).warning):
            self.warn(warning)
        if first and ending == "swing":
            self.warn("a swing touched the cut-off with no run-away; true CHF may be higher")

    def _trip(self, trip: Trip) -> None:
        if not self.interlock.trip(trip):
            return
        self.log("trip", trip.message, cause=trip.cause)
        if withdrawn := self._verdict.withdraw_for(trip, self.time):
            self.warn(f"the cut-off came with a fault ({trip.cause}), so it is not reported as CHF")
        self._stop_heating()
        self.halted = True
        if self.outcome != "tripped" or withdrawn:
            self.outcome, self._cause = "tripped", f"{trip.cause}: {trip.message}"
        self.enter(State.TRIPPED)

    def _end(self, outcome: str, cause: str | None) -> None:
        if self.outcome is None:
            self.interlock.all_heaters_off()
            self._stop_heating()
            self.outcome, self._cause = outcome, cause
            self.enter(State.COOL_DOWN)

    def _stop_heating(self) -> None:
        self.walls.forget()
        self.loops.set_preheating(False)
        self.manual = False
        self.waiting_for = self.dwell = self.prompt = None
        self._cooling.begin(self.time)

    def _finish(self) -> None:
        """The pump stops only once the rig is known to be cool."""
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
        self.walls.restore(self.time)
        self.enter(self._resume_state)
        self.waiting_for = "the power to return"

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
        self.prompt = self.waiting_for = None

    def _on_set(self, request: Request) -> None:
        if not self.manual or self.state is State.PAUSED:
            raise Refused("set-points can be changed only in the procedure manual-hold, unpaused")
        key, value, targets = request.key, request.value, self.loops.targets
        check_set_point(self.setup, targets, key, value)
        self.walls.since = self.time
        if key == "wall_power":
            self.begin_step()
            self.walls.set(Level("power", value), self.time)
        elif key == "mass_velocity":
            targets.flow = value * self.setup.conditions.flow_area
        else:
            setattr(targets, key.removeprefix("inlet_"), value)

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
