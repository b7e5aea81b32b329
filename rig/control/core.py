"""One run's stages, joined. Hardware, simulation and replay all feed it the same way."""

from collections.abc import Callable

from rig.config.loading import Setup
from rig.config.rig_checks import declared_hazards
from rig.control.actuators import Actuators
from rig.control.lab import Lab
from rig.control.logbook import Logbook
from rig.control.procedure import Procedure
from rig.control.ramp import Estimate
from rig.control.request_handler import RequestHandler
from rig.control.requests import Request
from rig.control.sequencer import Sequencer
from rig.control.settling import CONTROL_RATE_HZ, RecordedSettling, Settling
from rig.control.shutdown import Afterwards, Shutdown
from rig.control.states import State, StateMachine
from rig.control.steps import StepRecorder
from rig.control.supervisor import Supervisor
from rig.control.verdict import Verdict
from rig.control.watch import Watch
from rig.detection.thermometers import Thermometers
from rig.records.result import Result
from rig.reduction.bracket import bracket
from rig.reduction.gauges import Gauges
from rig.safety.cut_off import CutOff
from rig.safety.interlock import Interlock
from rig.safety.monitor import Monitor
from rig.units import ZERO_CELSIUS

_DONE, _PREFLIGHT = State.DONE, State.PREFLIGHT  # an enum's members are slow to look up


class Core:
    """Its parts may be read from outside. Only their own methods change them."""

    def __init__(
        self,
        setup: Setup,
        estimate: Estimate,
        procedure: Procedure,
        afterwards: Afterwards | None = None,
        send_commands: Callable[[], None] = lambda: None,
        recorded: RecordedSettling | None = None,
    ) -> None:
        """`send_commands` is called when an off must not wait for the end of the sample. With
        `recorded`, it replays a run whose power was set by other detectors."""
        self.setup, self.estimate, self._send_commands = setup, estimate, send_commands
        self.gauges = gauges = Gauges(setup)
        self.thermometers = Thermometers(setup)
        self._monitor = Monitor(setup)
        self.interlock = Interlock(setup.rig)
        self._cut_off = CutOff(setup, self.interlock, interrupts=not recorded)
        self.logbook = logbook = Logbook(setup)
        self.machine = StateMachine(logbook)
        actuators = Actuators(setup, gauges, self.interlock, logbook)
        self.walls, self.loops, self.hands = actuators.walls, actuators.loops, actuators.hands
        settling = Settling(setup, gauges, self.loops, self.walls)
        recorder = StepRecorder(setup, logbook, settling, actuators.camera, recorded)
        self.sequencer = Sequencer(setup, logbook, self.machine, actuators, recorder, self._cut_off)
        self._verdict = verdict = Verdict(setup, gauges, settling.history)
        self.shutdown = Shutdown(self.sequencer, gauges, verdict, afterwards or Afterwards())
        running = procedure(Lab(self.sequencer, estimate))
        self._supervisor = Supervisor(
            self.sequencer, verdict, self.shutdown, running, finds_slow_dry_out=not recorded
        )
        self.watch = Watch(self.sequencer) if setup.is_watch else None
        self._decide = (self.watch or self._supervisor).decide
        self._requests = RequestHandler(
            self.sequencer, self._supervisor, self.shutdown, self.thermometers, self.watch
        )
        self._next_tick = 0.0
        for warning in () if self.watch else (*declared_hazards(setup.rig), *estimate.warnings):
            logbook.warn(warning)

    def advance(self, time: float, values: list[float]) -> None:
        """One sample goes one way: reduce, detect, protect, decide."""
        state, demand = self.machine.state, self.interlock.demand
        if state is _DONE:
            return
        if is_tick := time >= self._next_tick:
            self._next_tick = time + 0.9 / CONTROL_RATE_HZ
        sample = self.gauges.reduce(time, values)
        seen = self.thermometers.detect(sample, demand)
        alarms = self._monitor.check(seen, demand, self.sequencer.drained)
        self.logbook.take(seen, alarms)
        cut = None
        if state is not _PREFLIGHT and not self.watch:
            cut = self._cut_off.check(seen, alarms, self.walls.applied, is_tick)
        if cut and cut.switched_off:
            self._send_commands()
        if cut and cut.proved_sound_at_W is not None:
            self.thermometers.accept_as_real(cut.proved_sound_at_W)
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
        if not (self._verdict.withdrawn or self.sequencer.drained):  # else its steps bound no CHF
            result.ending = self._verdict.ending
            bracket(logbook.steps).enter_in(result)
            places = (step["chf_position_m"] for step in logbook.steps if "chf_position_m" in step)
            result.chf_position_m = next(places, None)
        return self.estimate.enter_in(result)
