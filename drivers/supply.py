"""What the DC supplies have in common."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import ClassVar

from drivers.base import Driver, Output, Readings, SupplyState
from drivers.errors import InstrumentError, LinkError
from drivers.links import preload_visa
from drivers.scpi import Scpi
from drivers.settings import VisaSettings

_QUANTITIES = ("voltage", "current", "state")
UNIT_OF = {"voltage": "V", "current": "A"}
OVP_MARGIN = 1.06  # supplies refuse a set-point within 5 % of their over-voltage level


def too_large(output: Output, refusal: InstrumentError) -> str:
    return (
        f"{refusal}. The heater needs up to {output.high:.3g} V and {output.max_current:.3g} A; "
        "check its resistance and max_power"
    )


class Supply(Driver):
    """A DC supply.

    Each channel is an output, with the inputs <channel>/voltage, /current, /state.
    """

    poll_rate_hz = 1.0
    channel_names: ClassVar[Sequence[str]] = ("1",)

    def prepare(self) -> None:
        names = self.channel_names
        choice = " or ".join(names) if len(names) < 5 else f"{names[0]} to {names[-1]}"
        for output in self.outputs.values():
            if output.port not in names or output.signal != "supply":
                raise ValueError(f'its outputs have kind = "supply" and port = {choice}')
        self._wanted = [tuple(each.port.partition("/")[::2]) for each in self.inputs]
        for each, (channel, quantity) in zip(self.inputs, self._wanted, strict=True):
            if channel not in names or quantity not in _QUANTITIES or each.signal != "meter":
                raise ValueError(
                    f'it has no {each.signal} port {each.port!r}; use sensor = "meter" and '
                    f"{names[0]}/voltage or {names[0]}/current"
                )
            if each.measures not in ("", quantity):
                raise ValueError(f"port {each.port} is for {quantity}, not {each.measures}")
        self.channels = list(dict.fromkeys([*self.outputs, *(c for c, _ in self._wanted)]))
        self._faults: dict[str, list[str]] = {}

    def protect_heaters(self) -> None:
        for output in self.outputs.values():
            try:
                if output.max_current:
                    self.protect(output)
            except LinkError:
                raise
            except InstrumentError as error:
                raise InstrumentError(too_large(output, error)) from None

    def protect(self, output: Output) -> None:
        """Set the over-voltage level from the heater's rating, and call `limit_current`."""
        raise NotImplementedError

    def limit_current(self, output: Output) -> None:
        if output.regulates == "voltage":  # or a reconnection would bring full power
            self.set_current(output.port, output.max_current)

    def limit_voltage(self, port: str) -> None:
        """Set the voltage limit of a supply that regulates current.

        Call this before switching on, since switching off takes the voltage to zero.
        """
        if self.outputs[port].regulates == "current":
            self.set_voltage(port, self.outputs[port].high)

    def write(self, port: str, value: float) -> None:
        by_current = self.outputs[port].regulates == "current"
        (self.set_current if by_current else self.set_voltage)(port, value)

    def set_voltage(self, port: str, volts: float) -> None:
        raise NotImplementedError

    def set_current(self, port: str, amps: float) -> None:
        raise NotImplementedError

    def read(self) -> Readings:
        return self.one_row([self.measure(*wanted) for wanted in self._wanted])

    def measure(self, channel: str, quantity: str) -> float:
        raise NotImplementedError

    def has_faults(self, channel: str, faults: list[str]) -> bool:
        """Return whether there are any faults, and add a notice for each new one."""
        known, self._faults[channel] = self._faults.get(channel, []), faults
        self.notices += [f"output {channel}: {fault}" for fault in faults if fault not in known]
        return bool(faults)


class ScpiSupply(Supply):
    Settings: ClassVar[type[VisaSettings]] = VisaSettings

    def prepare(self) -> None:
        super().prepare()
        self.scpi = self.make_link()
        self.switched_on: set[str] = set()

    def make_link(self) -> Scpi:
        return Scpi(self.connector, self.settings)

    def preload(self) -> None:
        preload_visa(self.settings)

    def off_command(self, port: str) -> str:
        raise NotImplementedError

    def cut(self, port: str) -> None:
        self.scpi.send(self.off_command(port))

    def cut_ahead(self, port: str) -> None:
        self.switched_on.discard(port)
        self.scpi.interject(self.off_command(port))

    def hold_link(self) -> AbstractContextManager[None]:
        return self.scpi.wire.held()

    def state_by_switch(
        self, channel: str, faults: list[str], is_limiting: Callable[[], bool]
    ) -> SupplyState:
        """Return the state of a supply whose own trips show only as an output that has gone off."""
        with self.scpi.wire:
            off = self.is_off(channel)
            if off and channel in self.switched_on and not faults:
                faults = ["it switched itself off"]
        if self.has_faults(channel, faults):
            return SupplyState.FAULT
        if off:
            return SupplyState.OFF
        return SupplyState.CONSTANT_CURRENT if is_limiting() else SupplyState.CONSTANT_VOLTAGE

    def close(self) -> None:
        self.scpi.close()
