"""BK Precision's 1685B, 1687B, 1688B and 1900B supplies, and Manson's HCS."""

from contextlib import AbstractContextManager
from typing import Literal

from drivers.base import Output, Readings, SupplyState
from drivers.errors import InstrumentError
from drivers.settings import SerialSettings
from drivers.supply import OVP_MARGIN, Supply
from drivers.text import TextLink

_RATING = r"(\d{3})(\d{3})"
_LEAST_V = 1.0  # a lower set-point gets no reply
_DEAD_V, _DEAD_A = 0.5, 0.05
_LARGEST_W = 1200.0  # of the family, with room to spare
_DISPLAY_FOLLOWS_S, _LOOK_EVERY_S = 1.5, 0.1


class BkSettings(SerialSettings):
    current_decimals: Literal[1, 2] | None = None  # of its set-points; else from its rating


class Bk1685b(Supply):
    """It cannot be asked whether its output is on, so off is a display that has fallen to zero."""

    Settings = BkSettings

    def prepare(self) -> None:
        super().prepare()
        self._link = TextLink(
            *(self.connector, self.settings, ("GMAX", _RATING), "\r"),
            acknowledgement="OK",
            ends_replies=True,
        )
        self._on_since: float | None = None
        self._rated_volts = self._rated_amps = self._amps_a_count = 0.0

    def open(self) -> str:
        volts, amps = map(int, self._link.ask("GMAX", reply=_RATING).groups())
        decimals = self.settings.current_decimals or (2 if volts * amps / 100 > _LARGEST_W else 1)
        self._amps_a_count = 10.0**-decimals
        self._rated_volts, self._rated_amps = volts / 10, amps * self._amps_a_count
        self.protect_heaters()
        return f"BK Precision or Manson, {self._rated_volts:g} V, {self._rated_amps:g} A"

    def _set(self, command: str, value: float, a_count: float, rating: float) -> None:
        if not 0 <= value <= rating + a_count / 2:
            raise InstrumentError(f"{command} {value:.4g} was refused: its most is {rating:g}")
        self._link.command(f"{command}{round(value / a_count):03d}")

    def protect(self, output: Output) -> None:
        level = max(OVP_MARGIN * output.high, _LEAST_V)
        self._set("SOVP", max(min(level, self._rated_volts), output.high), 0.1, self._rated_volts)
        self.limit_current(output)

    def set_voltage(self, port: str, volts: float) -> None:
        if 0 < volts < _LEAST_V:
            self.notice_once(f"it gives no less than {_LEAST_V:g} V while it is on")
        self._set("VOLT", max(volts, _LEAST_V), 0.1, self._rated_volts)

    def set_current(self, port: str, amps: float) -> None:
        self._set("CURR", amps, self._amps_a_count, self._rated_amps)

    def _display(self) -> tuple[float, float, bool]:
        """Return the volts, the amps, and whether the supply is limiting its current.

        Every model shows hundredths, whatever the resolution of its set-points.
        """
        volts, amps, limiting = self._link.ask("GETD", reply=r"(\d{4})(\d{4})([01])").groups()
        return int(volts) / 100, int(amps) / 100, limiting == "1"

    def read(self) -> Readings:
        with self._link.wire:
            (volts, amps, limiting), since = self._display(), self._on_since
        dead = volts < _DEAD_V and amps < _DEAD_A
        overdue = since is not None and self.connector.now() > since + _DISPLAY_FOLLOWS_S
        state = SupplyState.CONSTANT_CURRENT if limiting else SupplyState.CONSTANT_VOLTAGE
        if self.has_faults("1", ["it switched itself off"] * (dead and overdue)):
            state = SupplyState.FAULT
        elif dead:
            state = SupplyState.OFF
        self._values = {"voltage": volts, "current": amps, "state": state}
        return super().read()

    def measure(self, channel: str, quantity: str) -> float:
        return self._values[quantity]

    def switch_on(self, port: str) -> None:
        self._link.command("SOUT0")  # 0 is on
        self._on_since = self.connector.now()

    def cut(self, port: str) -> None:
        self._on_since = None
        self._link.insist("SOUT1")

    def switch_off(self, port: str) -> None:
        self.cut(port)
        self._link.command(f"VOLT{round(10 * _LEAST_V):03d}")

    def hold_link(self) -> AbstractContextManager[None]:
        return self._link.wire.held()

    def is_off(self, port: str) -> bool:
        if self._on_since is not None:
            return False  # its display may not have risen yet
        for _ in range(round(_DISPLAY_FOLLOWS_S / _LOOK_EVERY_S)):
            volts, amps, _limiting = self._display()
            if volts < _DEAD_V and amps < _DEAD_A:
                return True
            self.connector.sleep(_LOOK_EVERY_S)
        return False

    def close(self) -> None:
        self._link.close()
