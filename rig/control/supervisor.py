"""Decides what each sample leads to: a trip, CHF, a step redone, or the procedure's next move."""

import json
import math
import traceback
from typing import Any, NamedTuple

from rig.control.procedure import CaseFailed, CriticalHeatFlux, Findings, Waiting
from rig.control.sequencer import Sequencer
from rig.control.settling import CONTROL_RATE_HZ
from rig.control.shutdown import Shutdown
from rig.control.states import State
from rig.control.verdict import Verdict
from rig.detection.detected import Detected
from rig.records.event import ChfEnding
from rig.records.step import Step
from rig.reduction.bracket import bracket, lower_step
from rig.safety.cut_off import Cut, Reached
from rig.safety.interlock import Trip
from rig.safety.monitor import Alarms

_PREFLIGHT_S = 10.0
_SWING_WARNING = "a swing touched the cut-off with no run-away; true CHF may be higher"


class _AtCutOff(NamedTuple):
    """What was so as the power was cut. It may be judged some seconds later."""

    step: Step
    ending: ChfEnding
    faults: list[Trip]


class Supervisor:
    def __init__(
        self,
        sequencer: Sequencer,
        verdict: Verdict,
        shutdown: Shutdown,
        procedure: Waiting[Findings],
        finds_slow_dry_out: bool,
    ) -> None:
        self._sequencer, self._verdict, self._shutdown = sequencer, verdict, shutdown
        self._setup, self._logbook = sequencer.setup, sequencer.logbook
        self._machine, self._recorder = sequencer.machine, sequencer.recorder
        self._actuators, self._walls = sequencer.actuators, sequencer.actuators.walls
        self._procedure, self._finds_slow_dry_out = procedure, finds_slow_dry_out
        self._at_cut_off: _AtCutOff | None = None
        self._newest_sample_s = 0.0
        self.findings: dict[str, Any] = {}  # as JSON

    def decide(self, seen: Detected, alarms: Alarms, cut: Cut | None, is_tick: bool) -> None:
        if is_tick:
            self._recorder.settling.history.append(seen.time, seen.values)
            self._verdict.follow(seen, self._walls.applied)
        if cut:
            self._after_cut(seen, alarms, cut)
        if seen.time < self._verdict.doubt_until:
            flow = self._actuators.loops.targets.flow
            for trip in self._verdict.faults_after_cut_off(seen, flow):
                self._shutdown.trip(trip)
        if alarms.causes and self._machine.state is not State.PREFLIGHT:
            for trip in alarms.causes:
                self._shutdown.trip(trip)
        if self._shutdown.relays_closed and not alarms.unconfirmed_supplies:
            self._shutdown.open_relays()
        if is_tick:
            self._tick(seen, alarms)

    def skip_to(self, time: float) -> None:
        """Samples have piled up until then. The procedure sees only the newest."""
        self._newest_sample_s = time

    def _tick(self, seen: Detected, alarms: Alarms) -> None:
        is_old = seen.time < self._newest_sample_s - 1 / CONTROL_RATE_HZ
        if self._machine.state is State.PREFLIGHT:
            self._preflight(seen, alarms)
        elif self._machine.outcome is not None:
            self._shutdown.cool()
        elif not (self._sequencer.is_held or is_old):
            self._run_procedure(None)
        self._actuators.update(seen)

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
        if seen.time >= _PREFLIGHT_S + 3 / rig.sample_rate:
            for trip in alarms.causes:
                self._shutdown.trip(trip)
            self._shutdown.halt("failed", f"preflight: {machine.waiting_for}")

    def _run_procedure(self, error: Exception | None) -> None:
        try:
            self._procedure.throw(error) if error else next(self._procedure)
        except (StopIteration, CriticalHeatFlux) as finished:
            self._keep_findings(getattr(finished, "value", None))
            self._shutdown.end("chf" if self._verdict.ending else "no_chf", None)
        except CaseFailed as failure:
            self._shutdown.end("failed", str(failure))
        except Exception as failure:
            self._logbook.log("error", repr(failure), traceback=traceback.format_exc())
            self._shutdown.halt("failed", f"the procedure raised {failure!r}")

    def _keep_findings(self, findings: object) -> None:
        try:
            self.findings = dict(json.loads(json.dumps(findings or {}, default=float)))
        except (TypeError, ValueError):
            self._logbook.warn(
                f"a procedure can return only a dict of numbers and text, not {findings!r}"
            )

    def _after_cut(self, seen: Detected, alarms: Alarms, cut: Cut) -> None:
        if cut.switched_off:
            self._at_cut_off = self._describe_cut_off(seen, alarms)
        if cut.doubt:
            self._walls.lower_to(0.0, seen.time)
        if cut.past_trip:
            self._actuators.interlock.all_heaters_off()
        self._sequencer.renew_hold()
        if cut.doubt:
            self._logbook.log("interruption", f"{cut.doubt}: the power is cut while that is judged")
            self._machine.wait_for("a reading to be judged, with the power off")
        if cut.redo:
            redone = self._machine.outcome is None and self._walls.wanted > 0
            self._logbook.log("interruption", cut.redo + "; the step is redone" * redone)
            if redone and self._machine.state is not State.PAUSED:
                self._sequencer.restore_power()
        if cut.reached and self._at_cut_off and self._machine.outcome is None:
            self._after_reaching(cut.reached, self._at_cut_off)
        if cut.trip:
            self._shutdown.trip(cut.trip)

    def _describe_cut_off(self, seen: Detected, alarms: Alarms) -> _AtCutOff:
        walls, flow = self._walls, self._actuators.loops.targets.flow
        settling = self._recorder.settling
        if peak := seen.health.flux_peak:
            step = settling.reduce_flux_peak(seen.time, peak)
        else:
            step = settling.reduce_cut_off(seen.time, self._logbook.steps)
        drained = self._sequencer.drained
        faults = self._verdict.faults_at_cut_off(seen, alarms, walls.peak, flow, drained)
        return _AtCutOff(step, self._verdict.classify(seen, alarms, walls.applied), faults)

    def _after_reaching(self, reached: Reached, then: _AtCutOff) -> None:
        self._logbook.believe(reached.wall_K)
        if then.faults:
            self._shutdown.trip(then.faults[0])
            return
        on_trial = self._sequencer.cut_off.is_on_trial
        if self._setup.wall.is_block and "peak_s" not in then.step and not on_trial:
            self._logbook.warn(
                f"a thermocouple {reached.sign} before the flux had peaked, so that is no CHF; if "
                "the block can bear it, raise limits.cutoff"
            )
            self._shutdown.end("chf" if self._verdict.ending else "no_chf", None)
            return
        self._machine.enter(State.CHF)
        if not on_trial:
            self._record_chf(reached, then.step, then.ending)
        self._walls.switch_off(self._logbook.time)
        self._sequencer.allow_heating(False)
        self._run_procedure(CriticalHeatFlux())
        if then.ending == "burn-out" and not on_trial:  # there is nothing left to heat
            self._shutdown.end("chf", None)

    def _place_of(self, column: int) -> Step:
        rig = self._setup.rig
        for wall in rig.walls.values():
            places = dict(zip(rig.columns(*wall.thermocouples), wall.positions, strict=False))
            if column in places:
                return {"chf_position_m": places[column]}
        return {}

    def _record_chf(self, reached: Reached, step: Step, ending: ChfEnding) -> None:
        logbook, verdict = self._logbook, self._verdict
        below = lower_step(logbook.steps)
        if below and verdict.inlet_has_moved(step["end_s"], since=below):
            self._recorder.change_operating_point()
        is_slow = (
            ending in ("dry-out", "swing") and self._finds_slow_dry_out and "peak_s" not in step
        )
        dry_from = verdict.dry_from(logbook.steps) if is_slow else math.nan
        self._recorder.keep({**step, **self._place_of(reached.column), "dry_from_s": dry_from})
        first = verdict.ending is None
        verdict.accept(logbook.time, ending, reached.column)
        logbook.log("chf", f"a wall {reached.sign}: CHF ({ending})", ending=ending)
        warnings = (
            reached.jumped and "the wall rose faster than its heat_capacity allows; check it",
            dry_from >= 0 and f"the wall may have been drying since {dry_from:.0f} s",
            bracket(logbook.steps).warning,
            ending == "swing" and _SWING_WARNING,
        )
        for warning in warnings:
            if first and warning:
                logbook.warn(warning)
