"""All that a run drives. Every command goes through the one interlock."""

from rig.config.loading import Setup
from rig.control.camera import CameraTrigger
from rig.control.hands import Hands, HandSetWall
from rig.control.logbook import Logbook
from rig.control.loops import Loops
from rig.control.walls import WallHeaters
from rig.detection.detected import Detected
from rig.reduction.gauges import Gauges
from rig.safety.interlock import Interlock


class Actuators:
    def __init__(
        self, setup: Setup, gauges: Gauges, interlock: Interlock, logbook: Logbook
    ) -> None:
        self._gauges, self.interlock = gauges, interlock
        self.hands = Hands(setup, gauges, interlock, logbook)
        self.walls = WallHeaters(setup, gauges, interlock)
        if setup.wall.by_hand:
            self.walls = HandSetWall(setup, gauges, interlock, self.hands)
        self._modulates = any(map(setup.rig.is_switched, setup.rig.heaters.values()))
        self.loops = Loops(setup, interlock)
        self.camera = CameraTrigger(setup.rig.camera, interlock) if setup.rig.camera else None

    def update(self, seen: Detected) -> None:
        """At every control tick."""
        gauges, time, values = self._gauges, seen.time, seen.values
        if self.hands.are_needed:
            targets = self.loops.targets if self.loops.circulating else None
            self.hands.update(seen, targets, self.loops.preheating)
        self.walls.update(time, values)
        if self.camera:
            self.camera.update(time)
        if self.loops.is_due(time):
            flow, inlet = gauges.sensor(values, "flow"), gauges.sensor(values, "inlet_temperature")
            quality = gauges.preheated_quality(values)
            self.loops.update(time, flow, gauges.pressure(values), inlet, quality)
        if self._modulates:
            self.interlock.modulate(time)

    def stop_heating(self) -> None:
        """Once the interlock has switched the heaters off, so that nothing asks for them again."""
        self.walls.forget()
        self.loops.set_preheating(False)
