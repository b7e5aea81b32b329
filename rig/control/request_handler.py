"""Carries out what an operator or the program asks of a run, or says why not."""

from rig.control.hands import Hands
from rig.control.logbook import Logbook
from rig.control.requests import FROM_THE_KEYBOARD, Refused, Request
from rig.control.sequencer import Sequencer
from rig.control.shutdown import Shutdown
from rig.control.states import TRANSITIONS, State, StateMachine
from rig.control.supervisor import Supervisor
from rig.control.walls import WallHeaters
from rig.control.watch import Watch
from rig.detection.thermometers import Thermometers
from rig.safety.interlock import Trip

_SET_POINT_REACHED_S = 60.0


class RequestHandler:
    def __init__(
        self,
        logbook: Logbook,
        machine: StateMachine,
        sequencer: Sequencer,
        walls: WallHeaters,
        hands: Hands,
        supervisor: Supervisor,
        shutdown: Shutdown,
        thermometers: Thermometers,
        watch: Watch | None,
    ) -> None:
        self._logbook, self._machine, self._sequencer = logbook, machine, sequencer
        self._walls, self._hands, self._supervisor, self._shutdown = (
            walls,
            hands,
            supervisor,
            shutdown,
        )
        self._thermometers, self._watch = thermometers, watch

    def handle(self, request: Request) -> None:
        """Carry out a request, or raise `Refused`. Either way it is logged."""
        action, text = request.action, request.text
        said = f"{action}: {text}" if text else action
        self._logbook.log("note" if action == "note" else "request", said, **request._asdict())
        try:
            if self._machine.state is State.DONE and action != "note":
                raise Refused("the run has ended")
            if self._watch:
                self._watch.handle(request)
            else:
                getattr(self, f"_on_{action.replace('-', '_')}")(request)
        except Refused as refusal:
            self._logbook.log("refused", f"{action} refused: {refusal}")
            raise

    def _on_note(self, request: Request) -> None:
        """Do nothing more, since the note has been logged already."""

    def _on_pause(self, request: Request) -> None:
        machine, walls = self._machine, self._walls
        if State.PAUSED not in TRANSITIONS[machine.state]:
            raise Refused(f"a run cannot pause in the state {machine.state}")
        self._supervisor.note_pause()
        machine.pause()
        self._sequencer.take_safe_state()
        machine.wait_for(f"you to resume; the walls are held at {walls.applied:.3g} W")

    def _on_resume(self, request: Request) -> None:
        if self._machine.state is not State.PAUSED:
            raise Refused("the run is not paused")
        self._machine.resume()
        self._machine.wait_for(self._sequencer.prompt)
        self._sequencer.take_safe_state()

    def _on_next(self, request: Request) -> None:
        if self._sequencer.prompt or self._machine.state not in (State.CONDITION, State.SETTLE):
            raise Refused("the run is not waiting for steady state")
        self._sequencer.request_next()

    def _on_ask(self, request: Request) -> None:
        if self._machine.outcome is not None:
            raise Refused("the run is ending")
        self._sequencer.ask(request.text)

    def _on_confirm(self, request: Request) -> None:
        if self._hands.alarm_awaits_answer:
            self._hands.confirm_off()
        elif self._sequencer.prompt:
            self._sequencer.confirm()
        else:
            raise Refused("nothing is being asked")

    def _on_set(self, request: Request) -> None:
        sequencer = self._sequencer
        if not sequencer.manual or self._machine.state is State.PAUSED:
            raise Refused("set-points can be changed only in the procedure manual-hold, unpaused")
        if not sequencer.conditioned or self._supervisor.is_interrupted:
            raise Refused("the heaters are being held off")
        sequencer.change_set_point(request.key, request.value)
        if request.key != "wall_power":
            self._thermometers.excuse_falls(until=self._logbook.time + _SET_POINT_REACHED_S)

    def _on_move(self, request: Request) -> None:
        raise Refused("the run drives the outputs; they can be moved by hand only in a watch")

    _on_rest = _on_hand_over = _on_move

    def _on_catch_up(self, request: Request) -> None:
        self._supervisor.skip_to(request.value)

    def _on_skip(self, request: Request) -> None:
        self._shutdown.end("aborted", "skipped by the operator")

    def _on_abort(self, request: Request) -> None:
        self._shutdown.halt("aborted", request.text or "stopped by the operator")
        self._shutdown.switch_all_off()

    def _on_acknowledge(self, request: Request) -> None:
        if self._machine.state is not State.TRIPPED:
            raise Refused("nothing has tripped")
        if causes := self._logbook.alarms.causes:
            raise Refused(f"the cause is still there: {causes[0].message}")
        self._shutdown.acknowledge()

    def _on_cut(self, request: Request) -> None:
        self._supervisor.cut_all(request.text)

    def _on_trip(self, request: Request) -> None:
        self._shutdown.trip(Trip(request.key, request.text))

    def _on_fail(self, request: Request) -> None:
        if self._machine.outcome is not None:
            self._logbook.warn(request.text)
        self._shutdown.halt("failed", request.text)

    def _on_leave(self, request: Request) -> None:
        self._shutdown.halt("aborted", request.text)
        self._shutdown.leave(may_stay=request.key == FROM_THE_KEYBOARD)
