"""The part of a rig file that says what is plugged in where: instruments and outputs."""

import math
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from rig.config.documents import KeyProblem, Section
from rig.config.lines import Line, Quantity, in_si, kind_at, line_of
from rig.config.quantities import Duration, Rate


class Instrument(Section):
    """This is one instrument.

    Its other keys, such as `address`, are the [driver's](instruments.md#settings). An instrument
    with an empty address can only be simulated.
    """

    model_config = ConfigDict(extra="allow")
    driver: str
    """The name of its [driver](instruments.md)."""
    poll_rate: Rate | None = None
    """How often it is read. Default: `sample_rate` for NI-DAQmx and for whatever reads a wall, and
    otherwise 1 to 5 Hz, depending on the driver."""
    stated_refresh: Duration | None = None
    """How often its readings change, by its manual. `rig doctor` uses it where rounding hides
    that."""


class Output(Section):
    """Something that the program drives."""

    instrument: str
    """The name of the instrument that drives it."""
    port: str | int = "1"
    """The port that it is wired to, as the instrument's [driver](instruments.md#drivers) names
    it."""
    kind: Literal["supply", "analog", "digital", "setpoint"]
    """The kind of output. A `setpoint` is that of an instrument's own controller."""
    signal: tuple[Quantity, ...] = Field(default=(), max_length=2)
    """The volts or amps at the two ends of an analog output's range, of which the first is off. An
    analog output needs this key."""
    range: tuple[Quantity, Quantity] = ("0 %", "100 %")
    """The values that those signals stand for. If the output programs a heater's supply, give that
    supply's volts or amps, from zero."""
    active_low: bool = False
    """Write true for a digital output that is active when its line is low."""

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
            return kind_at("signal", self.signal[0], ("voltage", "current"))
        return self.kind

    @cached_property
    def range_kind(self) -> str:
        return kind_at("range", self.range[0], ("share", "voltage", "current"))

    @cached_property
    def transfer(self) -> Line:
        """Return the line from the value that is commanded to what the instrument is sent."""
        if self.kind != "analog":
            return Line((0.0, 1.0), (1.0, 0.0) if self.active_low else (0.0, 1.0))
        span = in_si("range", self.range, self.range_kind)
        return line_of("range", span, in_si("signal", self.signal, self.raw_kind))

    @cached_property
    def span(self) -> tuple[float, float]:
        """Return the least and the most value that it takes."""
        if self.kind == "setpoint":
            return -math.inf, math.inf
        if self.range_kind == "share":
            return 0.0, 1.0
        return min(self.transfer.inputs), max(self.transfer.inputs)

    def to_raw(self, value: float) -> float:
        (low, high), (raw_low, raw_high) = self.transfer
        return raw_low + (value - low) * (raw_high - raw_low) / (high - low)

    def from_raw(self, raw: float) -> float:
        (low, high), (raw_low, raw_high) = self.transfer
        return low + (raw - raw_low) * (high - low) / (raw_high - raw_low)
