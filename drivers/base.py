"""What every driver is given, and what it promises."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.links import Connector
from drivers.settings import Settings


@dataclass(frozen=True)
class Input:
    """A port to read. A "meter" is a quantity that the instrument works out itself."""

    port: str
    signal: Literal[
        "thermocouple", "rtd", "voltage", "current", "resistance", "frequency", "digital", "meter"
    ]
    low: float = 0.0  # the span to expect, in SI
    high: float = 0.0
    thermocouple_type: str | None = None
    wires: int = 4
    measures: str = ""  # what the rig file expects of a meter, such as "mass flow"
    protects: bool = False  # a heater is cut on its word, so speed matters more than noise


@dataclass(frozen=True)
class Output:
    """A port to drive, as the rig file describes it. Its values are in SI units."""

    port: str
    signal: Literal["supply", "voltage", "current", "digital", "setpoint"]
    rest: float = 0.0  # the value that means off
    high: float = 0.0  # the value at full scale; for a supply, the most volts the heater takes
    max_current: float = 0.0
    heats: bool = False  # a heater or its relay, so a watchdog must bring it to rest
    measures: str = ""  # what a set-point is of
    regulates: Literal["voltage", "current"] = "voltage"  # what a value written to a supply is
    cools: bool = False  # the pump, which is left running whatever happens


class Readings(NamedTuple):
    """Times in seconds, and a row of SI values for each, with a column for each input.

    NaN means no value, and infinity means an open sensor.
    """

    times: Sequence[float]
    values: NDArray[np.float64]


class SupplyState(IntEnum):
    """What a supply reports on the port "<channel>/state"."""

    OFF = 0
    CONSTANT_VOLTAGE = 1
    CONSTANT_CURRENT = 2
    FAULT = 3


class Driver:
    """The base class of a driver for one instrument.

    `open` and `read` are called from one thread, the output methods from another. Every call
    returns or raises `InstrumentError` within a bounded time. Making a driver does no I/O, but
    raises `ValueError` for a port that the instrument does not have.
    """

    Settings: ClassVar[type[Settings]] = Settings
    clocked: ClassVar[bool] = False  # `read` waits for samples from the instrument's own clock
    fed_by_any_traffic: ClassVar[bool] = False  # its watchdog, if it has one
    regulates_current: ClassVar[bool] = False  # it honours `Output.regulates`
    poll_rate_hz: ClassVar[float] = 2.0  # unless the rig file gives another

    def __init__(
        self,
        settings: Any,
        inputs: Sequence[Input],
        outputs: Sequence[Output],
        connector: Connector,
        rate_hz: float,
    ) -> None:
        self.settings = settings
        self.inputs = list(inputs)
        self.outputs = {output.port: output for output in outputs}
        self.connector = connector
        self.rate_hz = rate_hz
        self.notices: list[str] = []  # things worth an event, taken away by the caller
        self._noticed: set[str] = set()
        self.clock_rate_hz: float | None = None  # that an instrument with a clock really took
        if not self.regulates_current and any(each.regulates == "current" for each in outputs):
            raise ValueError('its driver sets only volts; give the heater control = "voltage"')
        self.prepare()

    def prepare(self) -> None:
        """Check the ports and set up attributes. No I/O."""

    def check_ports(
        self, inputs: Mapping[str, str], setpoints: Mapping[str, str] | None = None
    ) -> None:
        """Refuse all but these meters and set-points, each given with what it measures."""
        for wired, known, signal, role in (
            (self.inputs, inputs, "meter", "sensor"),
            (self.outputs.values(), setpoints or {}, "setpoint", "kind"),
        ):
            for each in wired:
                if each.port not in known:
                    remedy = f"use {', '.join(known)}" if known else "it has none of that sort"
                    raise ValueError(f"it has no port {each.port!r}; {remedy}")
                if each.signal != signal:
                    raise ValueError(f'port {each.port} needs {role} = "{signal}"')
                if each.measures not in ("", known[each.port]):
                    raise ValueError(
                        f"port {each.port} is for {known[each.port]}, not {each.measures}"
                    )

    def preload(self) -> None:
        """Load the maker's library, so that switching off need not wait for it. No I/O."""

    def open(self) -> str:
        """Connect, configure, and return the instrument's identity.

        Called again after two failed reads in a row. It never switches an output on.
        """
        raise NotImplementedError

    def restart_reading(self) -> None:
        """Make ready for the next read after one has failed, without connecting again."""

    def read(self) -> Readings:
        """Return the new readings in SI units, with columns in the order of `self.inputs`."""
        raise NotImplementedError

    def notice_once(self, text: str) -> None:
        """Report something as an event of the run, unless it has been reported already."""
        if text not in self._noticed:
            self._noticed.add(text)
            self.notices.append(text)

    def one_row(self, values: Sequence[float]) -> Readings:
        """Return these values as readings that were taken now."""
        return Readings([self.connector.now()], np.array([values], dtype=np.float64))

    def write(self, port: str, value: float) -> None:
        """Set an output's value, in SI units. A supply that is off stays off."""
        raise NotImplementedError

    def switch_on(self, port: str) -> None:
        """Enable an output that has a switch apart from its value."""

    def switch_off(self, port: str) -> None:
        """Bring an output to rest by the shortest way. Works without `open`."""
        self.write(port, self.outputs[port].rest)

    def cut(self, port: str) -> None:
        """Do only the part of `switch_off` that removes the power. `rig doctor` times this."""
        self.switch_off(port)

    def cut_ahead(self, port: str) -> None:
        """Send the off now, past any exchange that is waiting, if the link allows that.

        Called from any thread. It takes some milliseconds at most, and `switch_off` follows.
        """

    def hold_link(self) -> AbstractContextManager[None]:
        """Keep `read` from coming between the output calls that are made inside."""
        return nullcontext()

    def is_off(self, port: str) -> bool:
        """Return whether an output is off. Ask the instrument, if it can be asked."""
        raise NotImplementedError

    def arm_watchdog(self) -> float | None:
        """Start the instrument's watchdog.

        Return its time-out in seconds, or None if it has none.
        """
        return None

    def feed_watchdog(self) -> None:
        """Restart the watchdog's timer. This is called only while the control loop is running."""

    def disarm_watchdog(self) -> None:
        """Stop the watchdog. This is called only after the heaters have been read back as off."""

    def close(self) -> None:
        """Release the link, leaving outputs as they are."""
