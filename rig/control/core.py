"""One run's stages, joined. Hardware, simulation and replay all feed it the same way."""

from collections.abc import Callable
from dataclasses import replace

from rig.config.loading import Setup
from rig.config.rig_checks import declared_hazards
from rig.control.actuators import Actuators
from rig.control.hand_set_wall import HandSetWall
from rig.control.hands import Hands
from rig.control.lab import Lab
from rig.control.logbook import Logbook
from rig.control.loops import Loops
from rig.control.mistakes import Calls
from rig.control.moves import Mover
from rig.control.procedure import Procedure
from rig.control.ramp import Estimate, estimate_at
from rig.control.request_handler import RequestHandler
from rig.control.requests import Request
from rig.control.sequencer import Sequencer
from rig.control.settling import CONTROL_RATE_HZ, RecordedSettling, Settling
from rig.control.shutdown import Afterwards, Shutdown
from rig.control.states import State, StateMachine
from rig.control.steps import StepRecorder
from rig.control.supervisor import Supervisor
from rig.control.verdict import Verdict, doubt_of_upper_bound
from rig.control.walls import WallHeaters
from rig.control.watch import Watch
from rig.detection.detected import Evidence
from rig.detection.thermometers import Thermometers
from rig.physics.conditions import Conditions
from rig.records.result import Inlet, Result
from rig.reduction.bracket import step_at_chf
from rig.reduction.gauges import Gauges
from rig.reduction.steps import readings
from rig.safety.cut_off import CutOff
from rig.safety.gate import REWETS_UNDER_K, Gate
from rig.safety.interlock import Interlock
from rig.safety.monitor import Monitor
from rig.units import ZERO_CELSIUS

PROTECTION = 2  # kept in a run file. It rises whenever the same samples could give other power
_DONE, _PREFLIGHT = State.DONE, State.PREFLIGHT  # an enum's members are slow to look up


class Core:
    """The control core of a run. Others may read its parts, but only their methods change them."""

    def __init__(
        self,
        setup: Setup,
        estimate: Estimate,
        procedure: Procedure,
        afterwards: Afterwards | None = None,
        send_commands: Callable[[], None] = lambda: None,
        recorded: RecordedSettling | None = None,
        sets_power: bool = True,
    ) -> None:
        """Join the stages.

        `send_commands` is called when an off must not wait for the sample's end.

        The last two are for a replay that follows a recording. With `recorded`, steps end when
        they did then. Unless it `sets_power`, it neither interrupts nor holds heat at the gate.
        """
        self.setup, self.estimate, self._send_commands = setup, estimate, send_commands
        self.gauges = gauges = Gauges(setup)
        self.thermometers = Thermometers(setup, doubts_leaps=sets_power and not setup.is_watch)
        self.monitor = Monitor(setup)
        self.interlock = interlock = Interlock(setup.rig)
        self._cut_off = cut_off = CutOff(setup, interlock, interrupts=sets_power)
        self.logbook = logbook = Logbook(setup)
        self.machine = machine = StateMachine(logbook)
        self.hands = hands = Hands(setup, gauges, interlock, logbook)
        self.loops = loops = Loops(setup, interlock)
        of_walls = setup, gauges, interlock, Gate(setup, sets_power), self._evidence
        self.walls = walls = (
            HandSetWall(*of_walls, hands) if setup.wall.by_hand else WallHeaters(*of_walls)
        )
        actuators = Actuators(setup, gauges, interlock, walls, loops, hands)
        settling = Settling(setup, gauges, loops, walls)
        self._verdict = verdict = Verdict(
            setup, gauges, settling.history, lambda: self.recorder.reached_by_flow
        )
        self.recorder = recorder = StepRecorder(
            setup, logbook, settling, actuators.camera, recorded, verdict.note_step
        )
        self.sequencer = sequencer = Sequencer(
            setup, logbook, machine, interlock, cut_off, actuators, walls, loops, hands, recorder,
            Mover(setup, gauges, logbook, loops, hands),
        )  # fmt: skip
        self.shutdown = shutdown = Shutdown(
            setup, logbook, machine, interlock, cut_off, sequencer, walls, loops, hands, verdict,
            afterwards or Afterwards(),
        )  # fmt: skip
        self.calls = calls = Calls(setup.rig.inputs, is_labs_own=bool(setup.procedure_file))
        self.procedure = procedure(Lab(sequencer, walls, loops, recorder, estimate, gauges, calls))
        self._supervisor = supervisor = Supervisor(
            setup, logbook, machine, cut_off, sequencer, actuators, walls, loops, recorder,
            settling, verdict, shutdown, self.procedure, calls, not recorded,
        )  # fmt: skip
        self.watch = Watch(setup, logbook, machine, interlock, hands) if setup.is_watch else None
        self._decide = (self.watch or supervisor).decide
        self._requests = RequestHandler(
            logbook, machine, sequencer, walls, hands, supervisor, shutdown,
            self.thermometers, self.watch,
        )  # fmt: skip
        self._next_tick = 0.0
        self._moved_estimate: tuple[Inlet, Estimate] | None = None
        for warning in () if self.watch else (*declared_hazards(setup.rig), *estimate.warnings):
            logbook.warn(warning)

    def _evidence(self) -> Evidence:
        """Return the evidence of whether the wall is wet, corrected for a lowered pressure.

        The detectors go by the planned pressure, and at a lower one a wet wall is colder.
        """
        seen, wanted = self.logbook.seen, self.setup.conditions
        evidence, pressure = self.thermometers.evidence(seen), self.loops.targets.pressure
        if evidence.is_wet and self.sequencer.mover.has_moved and pressure < wanted.pressure:
            rewets_K = wanted.fluid.at_pressure(pressure).temperature + REWETS_UNDER_K
            return evidence._replace(is_wet=not seen.hottest_wall >= rewets_K)
        return evidence

    def advance(self, time: float, values: list[float]) -> None:
        """Take one sample through the stages in order: reduce, detect, protect, decide."""
        state, demand = self.machine.state, self.interlock.demand
        if state is _DONE:
            return
        if is_tick := time >= self._next_tick:
            self._next_tick = time + 0.9 / CONTROL_RATE_HZ
            if self.sequencer.drained:
                self.thermometers.take_as_drained()
        sample = self.gauges.reduce(time, values)
        seen = self.thermometers.detect(sample, demand)
        alarms = self.monitor.check(seen, demand, self.sequencer.drained)
        self.logbook.take(seen, alarms)
        cut = None
        if state is not _PREFLIGHT and not self.watch:
            cut = self._cut_off.check(seen, alarms, self.walls.taken, is_tick)
        if cut and cut.switched_off:
            self._send_commands()
        self._decide(seen, alarms, cut, is_tick)

    def handle(self, request: Request) -> None:
        """Carry out a request or raise `Refused`. Either way it is logged."""
        self._requests.handle(request)

    def result(self) -> Result:
        machine, logbook, rig = self.machine, self.logbook, self.setup.rig
        is_known = logbook.peak_wall_K > 0 and any(map(rig.thermometers, rig.walls))
        result = Result(
            outcome=machine.outcome or "interrupted",
            cause=machine.cause,
            findings=self._supervisor.findings,
            skipped=machine.outcome in ("failed", "aborted") and not machine.halted,
            steps=len(logbook.steps),
            duration_s=logbook.time,
            peak_wall_C=logbook.peak_wall_K - ZERO_CELSIUS if is_known else None,
            warnings=list(logbook.warnings),
        )
        if not self.sequencer.drained:  # or its steps bound no CHF
            self._verdict.enter_in(result, list(logbook.steps))
        if self.sequencer.mover.has_moved and (moved := self._conditions_of(result)):
            result.moved_to = {
                "mass_velocity_kg_m2s": moved.mass_velocity,
                "inlet_pressure_Pa": moved.pressure,
                "inlet_temperature_K": moved.inlet_temperature,
            }
            if not self._moved_estimate or self._moved_estimate[0] != result.moved_to:
                self._moved_estimate = result.moved_to, estimate_at(moved, rig.model)
            self._moved_estimate[1].enter_in(result)
        else:
            self.estimate.enter_in(result)
        result.doubts += doubt_of_upper_bound(result)
        return result

    def _conditions_of(self, result: Result) -> Conditions | None:
        """Return the measured conditions at which a result holds."""
        steps = list(self.logbook.steps)
        cut = next((step for step in steps if step["ending"] == "cutoff"), None)
        step = step_at_chf(steps) or cut
        found = self.gauges.conditions(readings(step)) if step else None
        flow = result.chf_mass_velocity_kg_m2s
        return replace(found, mass_velocity=flow) if found and flow else found
