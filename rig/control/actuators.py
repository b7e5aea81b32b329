"""All that a run drives. Every command goes through the one interlock."""

from collections.abc import Collection

from rig.config.loading import Setup
from rig.control.camera import CameraTrigger
from rig.control.hands import Hands
from rig.control.loops import Loops
from rig.control.walls import WallHeaters
from rig.detection.detected import Detected
from rig.reduction.gauges import Gauges
from rig.safety.interlock import Interlock
from rig.safety.safe_states import SAFE_STATES, Does, Situation


class Actuators:
    def __init__(
        self,
        setup: Setup,
        gauges: Gauges,
        interlock: Interlock,
        walls: WallHeaters,
        loops: Loops,
        hands: Hands,
    ) -> None:
        self._rig, self._pause_W = setup.rig, setup.plan.ramp.pause_power
        self._gauges, self._interlock = gauges, interlock
        self._walls, self._loops, self._hands = walls, loops, hands
        self._modulates = any(map(setup.rig.is_switched, setup.rig.heaters.values()))
        self._situation = Situation.WORKING
        self.camera = CameraTrigger(setup.rig.camera, interlock) if setup.rig.camera else None

    def enter(self, situation: Situation, time: float, but_relays_of: Collection[str] = ()) -> None:
        """Put every output in the state that the table of safe states gives."""
        if situation is self._situation:
            return
        self._situation, state = situation, SAFE_STATES[situation]
        if state.preheater is Does.OFF:
            self._interlock.all_heaters_off(but_relays_of)
            self._interlock.hold_off(self._rig.heaters)
        else:
            self._interlock.hold_off(self._rig.walls if state.walls is Does.OFF else ())
        if state.walls is Does.GOES_ON:
            self._walls.release(time)
        else:
            self._walls.hold_down(self._pause_W if state.walls is Does.LOWERED else 0.0, time)
        self._loops.obey(state, time)

    def update(self, seen: Detected) -> None:
        """Update the outputs. Call this at every control tick."""
        gauges, loops, time, values = self._gauges, self._loops, seen.time, seen.values
        if self._hands.are_needed:
            self._hands.update(seen, loops.targets if loops.circulating else None, loops.preheating)
        self._walls.update(seen)
        if self.camera:
            self.camera.update(time)
        if loops.is_due(time):
            flow, inlet = gauges.sensor(values, "flow"), gauges.sensor(values, "inlet_temperature")
            loops.update(
                time, flow, gauges.pressure(values), inlet, gauges.preheated_quality(values)
            )
        if self._modulates:
            self._interlock.modulate(time)

    def stop_heating(self) -> None:
        """Forget what the heaters were asked for, so that nothing brings them back."""
        self._walls.forget()
        self._loops.set_preheating(False)
