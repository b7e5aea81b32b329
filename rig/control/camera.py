"""Triggers a camera that records all along, and saves its last seconds when told."""

import math

from rig.config.rig_file import Camera
from rig.records.event import EventDetails
from rig.safety.interlock import Interlock


class CameraTrigger:
    def __init__(self, camera: Camera, interlock: Interlock) -> None:
        self._camera, self._interlock = camera, interlock
        self._release_at = self._fire_at = math.inf

    def fire(self, time: float, at_chf: bool) -> EventDetails:
        """Trigger the camera, and return the window of time that it saves."""
        self._fire_at = time
        if self._release_at < math.inf:  # the line must fall before it can rise again
            self._fire_at = self._release_at + self._camera.pulse
        end, span = self._fire_at, self._camera.chf_window if at_chf else self._camera.step_window
        self.update(time)
        return {"window_start_s": end - span, "window_end_s": end}

    def update(self, time: float) -> None:
        if time >= self._release_at - 1e-6:
            self._release_at = math.inf
            self._interlock.drive(self._camera.trigger, 0.0)
        elif time >= self._fire_at - 1e-6:
            self._fire_at, self._release_at = math.inf, time + self._camera.pulse
            self._interlock.drive(self._camera.trigger, 1.0)
