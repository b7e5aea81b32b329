"""A heater's power, as it is measured."""

from collections.abc import Sequence

from rig.config.rig_file import Heater, Rig


class PowerMeter:
    def __init__(self, rig: Rig, heater: Heater) -> None:
        self.columns = rig.columns(heater.voltage, heater.current)
        self._volts, self._amps = self.columns

    def power(self, values: Sequence[float]) -> float:
        return values[self._volts] * values[self._amps]
