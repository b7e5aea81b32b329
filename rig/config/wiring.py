"""The part of a rig file that says what is plugged in where: instruments, channels, outputs."""

import re
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Self

from pydantic import ConfigDict, Field, model_validator

from rig.config.documents import KeyProblem, Section
from rig.config.quantities import Rate
from rig.errors import suggest
from rig.units import KINDS, kind_of, to_si

_MEASURED = (
    *("pressure", "temperature", "mass flow", "volume flow", "voltage", "current", "power"),
    *("density", "heat flux", "share"),
)
_SIGNALS = ("voltage", "current", "rate")
_PORT_RANGE = re.compile(r"(.*?)(\d{1,4}):(\d{1,4})")
Quantity = str | float  # as written; converted once the channel's kind is known


class Instrument(Section):
    """Its other keys, such as `address`, are the [driver's](instruments.md#settings). An instrument
    with an empty address can only be simulated."""

    model_config = ConfigDict(extra="allow")
    driver: str
    """See [instruments](instruments.md)."""
    poll_rate: Rate | None = None
    """Default: `sample_rate` for NI-DAQmx and whatever reads a wall; otherwise 1 to 5 Hz, by
    driver."""


class Line(NamedTuple):
    """Points of a piecewise-linear map, in SI."""

    inputs: tuple[float, ...]
    outputs: tuple[float, ...]


def _convert(key: str, values: tuple[Quantity, ...], kind: str) -> tuple[float, ...]:
    try:
        return tuple(to_si(value, kind) for value in values)
    except ValueError as error:
        raise KeyProblem(key, str(error)) from None


def _kind(key: str, value: Quantity, kinds: tuple[str, ...]) -> str:
    try:
        return kind_of(value, kinds)
    except ValueError as error:
        raise KeyProblem(key, str(error)) from None


def _line(key: str, inputs: tuple[float, ...], outputs: tuple[float, ...]) -> Line:
    if len(inputs) < 2 or len(inputs) != len(outputs):
        raise KeyProblem(key, "needs two or more points, as many on one side as on the other")
    rising = all(a < b for a, b in pairwise(inputs))
    one_way = any(all(a < b for a, b in pairwise(run)) for run in (outputs, outputs[::-1]))
    if not rising or not one_way:
        raise KeyProblem(key, "its points must differ and be listed in rising order")
    return Line(inputs, outputs)


class Channel(Section):
    """One sensor. A range or a list of ports makes a group: `wall_tc` with `port = "Dev1/ai0:2"`
    stands for `wall_tc1`, `wall_tc2` and `wall_tc3`."""

    instrument: str
    """Its name."""
    port: str | int | tuple[str | int, ...]
    """As its [driver](instruments.md#drivers) names them."""
    sensor: Literal["thermocouple", "rtd", "transducer", "meter", "switch"]
    """A meter is a quantity that its instrument works out itself."""
    type: Literal["E", "J", "K", "T"] | None = None
    """Of a thermocouple, which needs it."""
    wires: Literal[2, 3, 4] = 4
    """Of an RTD."""
    measures: str | None = None
    """Of a meter, which needs it: `"pressure"`, `"temperature"`, `"mass flow"`, `"volume flow"`,
    `"density"`, `"voltage"`, `"current"` or `"power"`."""
    signal: tuple[Quantity, ...] = ()
    """Of a transducer, which needs it: two or more volts, amps or hertz, in rising order."""
    range: tuple[Quantity, ...] = ()
    """The values that those signals stand for."""
    offset: Quantity | None = None
    """Added after the calibration."""
    calibration: tuple[tuple[Quantity, Quantity], ...] = ()
    """Readings and their true values, like `[["0 C", "0.2 C"], ["100 C", "99.7 C"]]`."""
    valid: tuple[Quantity, Quantity] | None = None
    """A value outside it counts as a failed sensor. Default: a transducer's range and 2.5 % more,
    or −100 to 400 °C."""
    uncertainty: Quantity | None = None
    """Like `"0.5 K"`, or a share of the reading like `"0.6 %"`."""
    active_low: bool = False
    """Of a switch that is active when its line is low."""
    cold_junction: str | None = None
    """Of a thermocouple: a channel, or a temperature such as `"0 C"`. The port is then read as
    volts and converted by ITS-90. Without it the instrument converts."""
    r0: Quantity | None = None
    """Of an RTD at 0 °C, such as `"100 ohm"`. The port is then read as ohms, with α = 0.00385.
    Without it the instrument converts, as a Pt100."""
    density: Quantity | None = None
    """A fixed density, which makes a volume flow a mass flow."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sensor == "thermocouple" and self.type is None:
            raise KeyProblem("type", 'is missing; add the thermocouple type, like type = "E"')
        if (self.sensor == "transducer") != bool(self.signal or self.range):
            raise KeyProblem(
                "signal",
                'goes with sensor = "transducer", like signal = ["4 mA", "20 mA"], '
                'range = ["0 kPa", "350 kPa"]',
            )
        if self.sensor == "meter" and self.measures not in (*KINDS, "state"):
            raise KeyProblem("measures", suggest(self.measures or "", _MEASURED))
        for key, sensor in (
            ("cold_junction", "thermocouple"),
            ("r0", "rtd"),
            ("type", "thermocouple"),
            ("measures", "meter"),
            ("active_low", "switch"),
        ):
            if getattr(self, key) and self.sensor != sensor:
                raise KeyProblem(key, f'goes with sensor = "{sensor}"; remove it')
        if self.density is not None and self._sensed_kind != "volume flow":
            raise KeyProblem(
                "density", 'goes with a volume flow, like range = ["0 L/min", "3 L/min"]'
            )
        if not self.ports:
            raise KeyProblem("port", "names no port; write a range from low to high, like ai0:6")
        _ = self.transfer, self.correction, self.offset_si, self.valid_si, self.uncertainty_si
        _ = self.fixed_junction, self.r0_si
        return self

    @cached_property
    def ports(self) -> list[str]:
        if isinstance(self.port, tuple):
            return [str(port) for port in self.port]
        if match := _PORT_RANGE.fullmatch(str(self.port)):
            return [f"{match[1]}{number}" for number in range(int(match[2]), int(match[3]) + 1)]
        return [str(self.port)]

    @cached_property
    def kind(self) -> str:
        """What the channel measures: a key of `KINDS`, or "state" for a code or a switch."""
        return self._sensed_kind if self.density is None else "mass flow"

    @cached_property
    def _sensed_kind(self) -> str:
        if self.sensor == "transducer":
            return _kind("range", self.range[0] if self.range else "", _MEASURED)
        return {"meter": str(self.measures), "switch": "state"}.get(self.sensor, "temperature")

    @cached_property
    def raw_kind(self) -> str:
        """What the instrument reports."""
        if self.sensor == "transducer":
            return _kind("signal", self.signal[0] if self.signal else "", _SIGNALS)
        return "voltage" if self.cold_junction else "resistance" if self.r0 else self._sensed_kind

    @cached_property
    def r0_si(self) -> float | None:
        ohms = None if self.r0 is None else _convert("r0", (self.r0,), "resistance")[0]
        if ohms is not None and ohms <= 0:
            raise KeyProblem("r0", 'must be above zero, like "100 ohm"')
        return ohms

    @cached_property
    def fixed_junction(self) -> float | None:
        """The cold junction's temperature, if it is given as one and not as a channel."""
        if not self.cold_junction or re.match(r"[^\W\d]", self.cold_junction):
            return None
        return _convert("cold_junction", (self.cold_junction,), "temperature")[0]

    @cached_property
    def transfer(self) -> Line | None:
        if self.sensor == "switch" and self.active_low:
            return Line((0.0, 1.0), (1.0, 0.0))
        density = (
            1.0 if self.density is None else _convert("density", (self.density,), "density")[0]
        )
        if density <= 0:
            raise KeyProblem("density", 'must be above zero, like "1600 kg/m3"')
        if self.sensor != "transducer":
            return None if self.density is None else Line((0.0, 1.0), (0.0, density))
        signal = _convert("signal", self.signal, self.raw_kind)
        span = _convert("range", self.range, self._sensed_kind)
        return _line("signal", signal, tuple(density * value for value in span))

    @cached_property
    def correction(self) -> Line | None:
        if not self.calibration:
            return None
        sides = zip(*self.calibration, strict=True)
        return _line("calibration", *(self._in_si("calibration", side) for side in sides))

    @cached_property
    def offset_si(self) -> float:
        return 0.0 if self.offset is None else self._difference("offset", self.offset)

    @cached_property
    def valid_si(self) -> tuple[float, ...] | None:
        if self.valid is None:
            return None
        return _line("valid", self._in_si("valid", self.valid), (0.0, 1.0)).inputs

    @cached_property
    def uncertainty_si(self) -> tuple[float, float]:
        """(absolute, share of the reading)."""
        if self.uncertainty is None:
            return 0.0, 0.0
        if str(self.uncertainty).rstrip().endswith("%"):
            return 0.0, abs(_convert("uncertainty", (self.uncertainty,), "share")[0])
        return abs(self._difference("uncertainty", self.uncertainty)), 0.0

    def _in_si(self, key: str, values: tuple[Quantity, ...]) -> tuple[float, ...]:
        return _convert(key, values, "share" if self.kind == "state" else self.kind)

    def _difference(self, key: str, value: Quantity) -> float:
        if self.kind == "temperature":
            return _convert(key, (value,), "temperature difference")[0]
        return self._in_si(key, (value,))[0]


class Compensated(Channel):
    """A thermocouple whose cold junction is another channel of the sample."""

    junction_column: int


class Output(Section):
    """Something that the program drives."""

    instrument: str
    """Its name."""
    port: str | int = "1"
    """As its [driver](instruments.md#drivers) names them."""
    kind: Literal["supply", "analog", "digital", "setpoint"]
    """A set-point is that of an instrument's own controller."""
    signal: tuple[Quantity, ...] = Field(default=(), max_length=2)
    """Of an analog output, which needs it: volts or amps at the two ends of its range. The first is
    off."""
    range: tuple[Quantity, Quantity] = ("0 %", "100 %")
    """Of an analog output. If it programs a heater's supply, that supply's volts from zero."""
    active_low: bool = False
    """Of a digital output."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.kind == "analog") != bool(self.signal):
            raise KeyProblem("signal", 'goes with kind = "analog", like signal = ["0 V", "10 V"]')
        if self.active_low and self.kind != "digital":
            raise KeyProblem("active_low", 'goes with kind = "digital"; remove it')
        if "range" in self.model_fields_set and self.kind != "analog":
            raise KeyProblem("range", 'goes with kind = "analog"; remove it')
        _ = self.transfer
        return self

    @cached_property
    def raw_kind(self) -> Any:
        if self.kind == "analog":
            return _kind("signal", self.signal[0], ("voltage", "current"))
        return self.kind

    @cached_property
    def range_kind(self) -> str:
        return _kind("range", self.range[0], ("share", "voltage"))

    @cached_property
    def transfer(self) -> Line:
        """From the value commanded to what the instrument is sent."""
        if self.kind != "analog":
            return Line((0.0, 1.0), (1.0, 0.0) if self.active_low else (0.0, 1.0))
        span = _convert("range", self.range, self.range_kind)
        return _line("range", span, _convert("signal", self.signal, self.raw_kind))

    def to_raw(self, value: float) -> float:
        (low, high), (raw_low, raw_high) = self.transfer
        return raw_low + (value - low) * (raw_high - raw_low) / (high - low)

    def from_raw(self, raw: float) -> float:
        (low, high), (raw_low, raw_high) = self.transfer
        return low + (raw - raw_low) * (high - low) / (raw_high - raw_low)
