"""Decides what each sample leads to: a trip, CHF, a step redone, or the procedure's next move."""

import json
import math
import traceback
from typing import Any, NamedTuple

from rig.config.loading import Setup
from rig.control.actuators import Actuators
from rig.control.logbook import Logbook
from rig.control.loops import Loops
from rig.control.mistakes import Calls, explained
from rig.control.moved_steps import first_linked_point, have_one_power
from rig.control.procedure import CaseFailed, CriticalHeatFlux, Findings, Waiting
from rig.control.sequencer import Sequencer
from rig.control.settling import CONTROL_RATE_HZ, Settling
from rig.control.shutdown import Shutdown
from rig.control.states import State, StateMachine
from rig.control.steps import StepRecorder
from rig.control.verdict import Verdict
from rig.control.walls import WallHeaters
from rig.detection.detected import Detected
from rig.records.event import ChfEnding
from rig.records.step import Step
from rig.reduction.bracket import bracket, lower_step
from rig.reduction.flow_bracket import MARGIN_SHARE
from rig.reduction.steps import place_of_chf
from rig.safety.concerns import Alarms
from rig.safety.cut_off import Cut, CutOff, Reached
from rig.safety.interlock import Trip

PREFLIGHT_S = 10.0
"""Every protecting sensor must have been read within this time, and three samples more."""


class _AtCutOff(NamedTuple):
    """What was so as the power was cut. It may be judged some seconds later."""

    step: Step
    ending: ChfEnding
    fault: Trip | None  # that brought the wall there


class Supervisor:
    def __init__(
        self,
        setup: Setup,
        logbook: Logbook,
        machine: StateMachine,
        cut_off: CutOff,
        sequencer: Sequencer,
        actuators: Actuators,
        walls: WallHeaters,
        loops: Loops,
        recorder: StepRecorder,
        settling: Settling,
        verdict: Verdict,
        shutdown: Shutdown,
        procedure: Waiting[Findings],
        calls: Calls,
        finds_slow_dry_out: bool,
    ) -> None:
        self._setup, self._logbook, self._machine, self._cut_off = setup, logbook, machine, cut_off
        self._sequencer, self._actuators, self._walls, self._loops = (
            sequencer,
            actuators,
            walls,
            loops,
        )
        self._recorder, self._settling = recorder, settling
        self._verdict, self._shutdown = verdict, shutdown
        self._procedure, self._finds_slow_dry_out = procedure, finds_slow_dry_out
        self._calls = calls
        self._at_cut_off: _AtCutOff | None = None
        self._newest_sample_s = 0.0
        self.findings: dict[str, Any] = {}  # as JSON

    @property
    def is_interrupted(self) -> bool:
        return self._cut_off.interruption is not None

    def note_pause(self) -> None:
        """Remember an expendable wall's state at a pause.

        A wire may melt in that instant, which shows only when its power returns.
        """
        if self._walls.applied and self._setup.wall.expendable:
            self._at_cut_off = self._describe_cut_off(self._logbook.seen)

    def cut_all(self, reason: str) -> None:
        """Open every relay for something that no sample shows, and then redo the step."""
        logbook = self._logbook
        if self._machine.outcome or self._machine.state is State.PREFLIGHT:
            self._shutdown.open_relays()
        elif self._cut_off.interruption:
            self._cut_off.interruption.cut_all()
            self._sequencer.take_safe_state()
        elif cut := self._cut_off.interrupt(logbook.time, reason, self._walls.taken, cuts_all=True):
            self._after_cut(logbook.seen, logbook.alarms, cut)

    def decide(self, seen: Detected, alarms: Alarms, cut: Cut | None, is_tick: bool) -> None:
        if is_tick:
            self._settling.history.append(seen.time, seen.values)
            self._verdict.follow(seen, self._walls.applied, self._loops.targets.flow)
        if cut:
            self._after_cut(seen, alarms, cut)
        if seen.time < self._verdict.doubt_until:
            for trip in self._verdict.faults_after_cut_off(seen, self._loops.targets.flow):
                self._shutdown.trip(trip)
        if alarms.causes and self._machine.state is not State.PREFLIGHT:
            for trip in alarms.causes:
                self._shutdown.trip(trip)
        if self._shutdown.relays_closed and not alarms.unconfirmed_supplies:
            self._shutdown.open_relays()
        if is_tick:
            self._tick(seen, alarms)

    def skip_to(self, time: float) -> None:
        """Note that samples have piled up until this time. The procedure sees only the newest."""
        self._newest_sample_s = time

    def _tick(self, seen: Detected, alarms: Alarms) -> None:
        is_old = seen.time < self._newest_sample_s - 1 / CONTROL_RATE_HZ
        if self._machine.state is State.PREFLIGHT:
            self._preflight(seen, alarms)
        elif self._machine.outcome is not None:
            self._shutdown.cool()
        elif not (self._sequencer.is_held or is_old):
            self._run_procedure(None)
        elif self._walls.returning and self._machine.state is not State.PAUSED:
            self._wait_at_gate(seen.time)
        self._actuators.update(seen)
        if self._walls.fault and self._machine.outcome is None:
            self._shutdown.trip(self._walls.fault)

    def _wait_at_gate(self, time: float) -> None:
        walls = self._walls
        self._machine.wait_for(walls.gate_waits_for)
        if not walls.is_overdue(time):
            return
        waited = f"{time - walls.since:.0f} s"
        if walls.awaited_hand:
            self._shutdown.end("failed", f"nobody did this within {waited}: {walls.awaited_hand}")
        else:
            message = f"the run waited {waited} in vain for {walls.gate_waits_for}"
            self._shutdown.trip(Trip("wall-temperature", message))

    def _preflight(self, seen: Detected, alarms: Alarms) -> None:
        rig, machine = self._setup.rig, self._machine
        needed = [name for _, name in rig.sensors if name]
        needed += [name for h in rig.heaters.values() for name in (h.voltage, h.current, h.power)]
        unread = [
            name for name in filter(None, needed) if math.isnan(seen.values[rig.column[name]])
        ]
        if not alarms.causes and not unread and not alarms.pending:
            machine.wait_for(self._sequencer.prompt)
            machine.enter(State.CONDITION)
            return
        machine.wait_for(
            alarms.causes[0].message
            if alarms.causes
            else f"no good reading of {', '.join(unread) or 'a protecting sensor'}"
        )
        if seen.time >= PREFLIGHT_S + 3 / rig.sample_rate:
            for trip in alarms.causes:
                self._shutdown.trip(trip)
            self._shutdown.halt("failed", f"preflight: {machine.waiting_for}")

    def _run_procedure(self, error: Exception | None) -> None:
        try:
            self._calls.resume(self._procedure, error)
        except (StopIteration, CriticalHeatFlux) as finished:
            self._keep_findings(getattr(finished, "value", None))
            self._shutdown.end("chf" if self._verdict.ending else "no_chf", None)
        except CaseFailed as failure:
            self._shutdown.end("failed", explained(failure, self._calls))
        except Exception as failure:
            self._logbook.log("error", repr(failure), traceback=traceback.format_exc())
            self._shutdown.halt("failed", explained(failure, self._calls))

    def _keep_findings(self, findings: object) -> None:
        try:
            self.findings = dict(json.loads(json.dumps(findings or {}, default=float)))
        except (TypeError, ValueError):
            self._logbook.warn(
                f"a procedure can return only a dict of numbers and text, not {findings!r}"
            )

    def _after_cut(self, seen: Detected, alarms: Alarms, cut: Cut) -> None:
        broke_earlier = seen.health.broke_earlier and self._at_cut_off
        if (cut.switched_off and not broke_earlier) or (cut.reached and seen.health.flux_peak):
            self._at_cut_off = self._describe_cut_off(seen)
        if cut.doubt:
            self._sequencer.take_safe_state(has_been_cut=True)
            self._logbook.log("interruption", f"{cut.doubt}: the power is cut while that is judged")
            self._machine.wait_for("a doubtful reading to be checked, with the power off")
        if cut.unseen_K is not None:
            self._walls.wait_out(seen.time, cut.unseen_K)
        if cut.redo:
            redone = self._machine.outcome is None and self._walls.wanted > 0
            self._logbook.log("interruption", cut.redo + "; the step is redone" * redone)
        if cut.reached and self._at_cut_off and self._machine.outcome is None:
            self._after_reaching(seen, cut.reached, self._at_cut_off)
        if cut.trip:
            self._shutdown.trip(cut.trip)
        self._sequencer.take_safe_state()

    def _describe_cut_off(self, seen: Detected) -> _AtCutOff:
        walls, verdict = self._walls, self._verdict
        if peak := seen.health.flux_peak:
            step = self._settling.reduce_flux_peak(seen.time, peak)
        else:
            step = self._settling.reduce_cut_off(seen.time, self._logbook.steps)
        fault = verdict.surge(walls.peak)
        if self._sequencer.drained:
            fault = Trip("wall-temperature", "a wall reached the cut-off with the rig drained")
        return _AtCutOff(step, verdict.run_up.classify(seen, walls.peak), fault)

    def _after_reaching(self, seen: Detected, reached: Reached, then: _AtCutOff) -> None:
        self._logbook.believe(reached.wall_K)
        if then.fault:
            self._shutdown.trip(then.fault)
            return
        rig = self._setup.rig
        for name in set(rig.walls).difference(self._setup.heated_walls):
            if reached.column in rig.columns(*rig.protecting(rig.walls[name])):
                message = f"{name}, which this case does not heat, {reached.sign}"
                self._shutdown.trip(Trip("wall-temperature", message))
                return
        on_trial = self._cut_off.is_on_trial
        if self._setup.wall.is_block and "peak_s" not in then.step and not on_trial:
            self._logbook.warn(
                f"a thermocouple {reached.sign} before the flux had peaked, so that is no CHF; if "
                "the block can bear it, raise limits.cutoff"
            )
            self._shutdown.end("chf" if self._verdict.ending else "no_chf", None)
            return
        self._machine.enter(State.CHF)
        if not on_trial:
            self._record_chf(seen, reached, then.step, then.ending)
        self._walls.forget()
        self._sequencer.mover.stop()
        self._walls.restart_dwell(seen.time)
        self._sequencer.allow_heating(False)
        self._sequencer.take_safe_state()
        self._run_procedure(CriticalHeatFlux())
        if then.ending == "burn-out" and not on_trial:  # there is nothing left to heat
            self._shutdown.end("chf", None)

    def _link_to_earlier_steps(self, cut: Step) -> Step:
        """Set a cut-off apart from the last survived step if the inlet has moved by itself. If the
        procedure has only lowered the flow since then, return how far."""
        recorder, run_up, steps = self._recorder, self._verdict.run_up, self._logbook.steps
        if not (below := lower_step(steps)):
            return {}
        point, by_flow = recorder.operating_point, False
        if any(below["operating_point"] < each <= point for each in recorder.reached_by):
            below = next(step for step in reversed(steps) if step["survived"])
            first = first_linked_point(point, recorder.reached_by_flow)
            by_flow = first <= below["operating_point"] and have_one_power(below, cut)
            if not by_flow:
                return {}
        if run_up.inlet_has_moved(cut["end_s"], below, but_for_flow=by_flow):
            recorder.change_operating_point()
            self._verdict.note_moved_inlet(since=below["step"])
        elif by_flow:
            lowest = run_up.lowest_flow(cut["end_s"], self._loops.targets.flow)
            lowest /= self._setup.conditions.flow_area
            if lowest < (1 + MARGIN_SHARE) * below["mass_velocity_kg_m2s"]:
                return {"lowest_mass_velocity_kg_m2s": lowest}
        return {}

    def _record_chf(self, seen: Detected, reached: Reached, step: Step, ending: ChfEnding) -> None:
        logbook, verdict = self._logbook, self._verdict
        step = {**step, **self._link_to_earlier_steps(step)}
        is_slow = (
            ending in ("dry-out", "swing") and self._finds_slow_dry_out and "peak_s" not in step
        )
        dry_from = verdict.run_up.dry_from(logbook.steps) if is_slow else math.nan
        self._recorder.keep(
            {**step, **place_of_chf(self._setup.rig, reached.column), "dry_from_s": dry_from}
        )
        first = verdict.ending is None
        verdict.accept(seen, step["end_s"], ending, reached.column, self._loops.targets.flow)
        if first:
            verdict.conclude(seen.time, logbook.steps, self._loops.targets.flow)
        logbook.log("chf", f"a wall {reached.sign}: CHF ({ending})", ending=ending)
        warnings = (
            reached.jumped
            and "the wall reached the cut-off in one jump; check its heat_capacity and sample_rate",
            dry_from >= 0 and f"the wall may have been drying since {dry_from:.0f} s",
            bracket(logbook.steps).warning,
        )
        for warning in warnings:
            if first and warning:
                logbook.warn(warning)
