"""A rig file's channels: what each measures, and how its signal becomes a value."""

import math
import re
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rig.config.documents import KeyProblem, Section
from rig.config.lines import Line, Quantity, in_si, kind_at, line_of
from rig.errors import suggest
from rig.units import KINDS, conversion, pressure_reference, without_reference

_MEASURED = (
    *("pressure", "temperature", "mass flow", "volume flow", "voltage", "current", "power"),
    *("density", "heat flux", "share", "pressure difference"),
)
_POLYNOMIAL_POINTS = 1025
_ONLY_OF = {
    **dict.fromkeys(("cold_junction", "type"), "thermocouple"),
    **dict.fromkeys(("r25", "beta", "steinhart_hart"), "thermistor"),
    **{"r0": "rtd", "resistance": "shunt", "active_low": "switch", "signal": "transducer"},
}
_OF_A_FORMULA = {"formula", "measures", "valid", "uncertainty", "trip_above", "trip_below"}
USUAL_TEMPERATURES = (173.15, 673.15)
_THERMISTOR_SPAN = (233.15, 423.15)
_BEYOND_SPAN = 0.025  # 3.6 mA on a 4-20 mA loop, below which a transmitter signals failure
_SIGNALS = ("voltage", "current", "rate")
_PORT_RANGE = re.compile(r"(.*?)(\d{1,4}):(\d{1,4})")


class Channel(Section):
    """One sensor. A range or a list of ports makes a group: `wall_tc` with `port = "Dev1/ai0:2"`
    stands for `wall_tc1`, `wall_tc2` and `wall_tc3`. A channel needs an `instrument`, a `port` and
    a `sensor`, or else a `formula`. See [sensors](../how-to/add-sensors.md) for examples."""

    instrument: str = ""
    """The name of the instrument that reads it."""
    port: str | int | tuple[str | int, ...] = ""
    """The port that it is wired to, as the instrument's [driver](instruments.md#drivers) names
    it."""
    sensor: (
        Literal["thermocouple", "rtd", "thermistor", "transducer", "shunt", "meter", "switch"]
        | None
    ) = None
    """The kind of sensor. A `meter` is a quantity that its instrument works out itself."""
    type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] | None = None
    """The type of a thermocouple, which must be given."""
    wires: Literal[2, 3, 4] = 4
    """The number of wires of an RTD or a thermistor."""
    measures: str | None = None
    """What a meter or a formula measures, which must be given: `"pressure"`, `"pressure
    difference"`, `"temperature"`, `"temperature difference"`, `"mass flow"`, `"voltage"`, `"power"`
    and so on."""
    signal: tuple[Quantity, ...] = ()
    """Two or more signals of a transducer, in volts, amps or hertz, in rising order. A transducer
    needs this key."""
    range: tuple[Quantity, ...] = ()
    """The values that those signals stand for. For a shunt, give the least and the most current."""
    offset: Quantity | None = None
    """A value that is added after the calibration."""
    calibration: tuple[tuple[Quantity, Quantity], ...] = ()
    """Readings and their true values, like `[["0 C", "0.2 C"], ["100 C", "99.7 C"]]`."""
    polynomial: tuple[float, ...] = Field(default=(), max_length=12)
    """The coefficients of a polynomial, with the constant first. For a transducer it takes the
    place of `range`, and its variable is the signal, in the unit of the last `signal`. For any
    other sensor it corrects the reading."""
    unit: str | None = None
    """The unit of what the polynomial gives, and of the reading that it corrects."""
    valid: tuple[Quantity, Quantity] | None = None
    """The least and the most that a sound sensor reads. A value outside this counts as a failed
    sensor. Default: a transducer's range and 2.5 % more, −40 to 150 °C for a thermistor, and
    otherwise −100 to 400 °C, widened to take in the limits."""
    uncertainty: Quantity | None = None
    """The sensor's uncertainty, like `"0.5 K"`, or a share of the reading like `"0.6 %"`."""
    active_low: bool = False
    """Write true for a switch that is active when its line is low."""
    cold_junction: str | None = None
    """A thermocouple's cold junction: a channel, or a temperature such as `"0 C"`. The port is then
    read as volts and converted by ITS-90. Without this key, the instrument converts."""
    r0: Quantity | None = None
    """The resistance of an RTD at 0 °C, such as `"100 ohm"`. The port is then read as ohms, with α
    = 0.00385. Without this key, the instrument converts it as a Pt100."""
    density: Quantity | None = None
    """Makes a volume flow a mass flow: a fixed density, or a channel that measures the liquid's
    density or its temperature."""
    barometer: str | None = None
    """Makes a gauge pressure absolute: a channel, or a pressure such as `"98.5 kPa"`."""
    resistance: Quantity | None = None
    """The resistance of a shunt, which must be given. The port is read as volts."""
    r25: Quantity | None = None
    """The resistance of a thermistor at 25 °C. Give `beta` with it. The port is read as ohms."""
    beta: Quantity | None = None
    """A thermistor's β, like `"3950 K"`."""
    steinhart_hart: tuple[float, float, float] | None = None
    """A thermistor's A, B and C in 1/T = A + B ln R + C (ln R)³, for kelvins and ohms. They take
    the place of `r25` and `beta`."""
    formula: str | None = Field(default=None, max_length=1000)
    """Makes it a derived channel, worked out from others, like `"flow * '4.19 kJ/kgK' * (outlet -
    inlet)"`."""
    trip_above: Quantity | None = None
    """A value over this trips the run. So does having no reading for 2 s."""
    trip_below: Quantity | None = None
    """A value that stays under this for 0.5 s trips the run, while a wall is heated."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.formula is None:
            self._check_sensor()
        elif extra := sorted(self.model_fields_set - _OF_A_FORMULA):
            raise KeyProblem(extra[0], "does not go with a formula; remove it")
        if self.sensor in ("meter", None) and self.measures not in (*KINDS, "state"):
            known = [*_MEASURED, "temperature difference", "heat transfer coefficient"]
            raise KeyProblem("measures", suggest(self.measures or "", known))
        _ = self.transfer, self.correction, self.offset_si, self.valid_si, self.uncertainty_si
        _ = self.fixed_junction, self.r0_si, self.thermistor, self.fixed_barometer, self.trips_si
        return self

    def _check_sensor(self) -> None:
        for key in ("instrument", "port", "sensor"):
            if getattr(self, key) in ("", None):
                raise KeyProblem(key, "is missing; add it")
        if self.sensor == "thermocouple" and self.type is None:
            raise KeyProblem("type", 'is missing; add the thermocouple type, like type = "E"')
        if self.sensor == "shunt" and not (self.resistance and self.range):
            example = 'resistance = "4 mohm", range = ["0 A", "50 A"]'
            raise KeyProblem("range" if self.resistance else "resistance", f"add it: {example}")
        if self.sensor != "shunt" and self.is_scaled != bool(self.signal or self.range):
            raise KeyProblem(
                "signal",
                'goes with sensor = "transducer", like signal = ["4 mA", "20 mA"], '
                'range = ["0 kPa", "350 kPa"]',
            )
        for key, sensor in (*_ONLY_OF.items(), ("measures", "meter")):
            if getattr(self, key) and self.sensor != sensor:
                raise KeyProblem(key, f'goes with sensor = "{sensor}"; remove it')
        if bool(self.polynomial) != bool(self.unit):
            raise KeyProblem("unit", 'goes with a polynomial: polynomial = [0.2, 0.99], unit = "C"')
        if self.polynomial and (self.range if self.sensor == "transducer" else self.calibration):
            other = "range" if self.sensor == "transducer" else "calibration"
            raise KeyProblem("polynomial", f"{other} is given too; keep one of them")
        if not self.barometer and any(pressure_reference(v) == "gauge" for v in self._gives):
            raise KeyProblem(
                "barometer",
                "is missing; a gauge pressure needs the air's pressure: name the barometer's "
                'channel, or give it, like barometer = "101.3 kPa"',
            )
        if self.barometer and self._sensed_kind != "pressure":
            raise KeyProblem("barometer", "goes with a gauge pressure; remove it")
        if self.density is not None and self._sensed_kind != "volume flow":
            raise KeyProblem(
                "density", 'goes with a volume flow, like range = ["0 L/min", "3 L/min"]'
            )
        if not self.ports:
            raise KeyProblem("port", "names no port; write a range from low to high, like ai0:6")

    @property
    def is_scaled(self) -> bool:
        """Return whether its value is scaled from a signal with a span."""
        return self.sensor in ("transducer", "shunt")

    @property
    def _gives(self) -> tuple[Quantity, ...]:
        return self._as_read(self.range or ((f"1 {self.unit}",) if self.unit else ()))

    def _as_read(self, values: tuple[Quantity, ...]) -> tuple[Quantity, ...]:
        """Return values as they are read.

        With a barometer, pressures are gauge whatever their unit.
        """
        return tuple(without_reference(str(v)) for v in values) if self.barometer else values

    @cached_property
    def ports(self) -> list[str]:
        if isinstance(self.port, tuple):
            return [str(port) for port in self.port]
        if match := _PORT_RANGE.fullmatch(str(self.port)):
            return [f"{match[1]}{number}" for number in range(int(match[2]), int(match[3]) + 1)]
        return [str(self.port)]

    @cached_property
    def kind(self) -> str:
        """Return what it measures: a key of `KINDS`, or "state" for a code or a switch."""
        return self._sensed_kind if self.density is None else "mass flow"

    @cached_property
    def _sensed_kind(self) -> str:
        if self.is_scaled:
            key = "unit" if self.unit and not self.range else "range"
            kinds = ("current",) if self.sensor == "shunt" else _MEASURED
            return kind_at(key, next(iter(self._gives), ""), kinds)
        if self.sensor in ("meter", None):
            return str(self.measures)
        return "state" if self.sensor == "switch" else "temperature"

    @cached_property
    def raw_kind(self) -> str:
        """Return the kind of quantity that the instrument reports."""
        if self.sensor == "transducer":
            return kind_at("signal", self.signal[0] if self.signal else "", _SIGNALS)
        if self.cold_junction or self.sensor == "shunt":
            return "voltage"
        return "resistance" if self.r0 or self.sensor == "thermistor" else self._sensed_kind

    @cached_property
    def thermistor(self) -> tuple[float, float, float] | None:
        """Return a thermistor's coefficients by Steinhart and Hart, or None for another sensor."""
        if self.sensor != "thermistor":
            return None
        if self.steinhart_hart and not (self.r25 or self.beta):
            if self.steinhart_hart[1] <= 0 or self.steinhart_hart[2] < 0:
                raise KeyProblem("steinhart_hart", "B and C must be above zero; check their order")
            return self.steinhart_hart
        if self.steinhart_hart or not (self.r25 and self.beta):
            example = 'r25 = "10 kohm" and beta = "3950 K"'
            raise KeyProblem("r25", f"a thermistor needs {example}, or steinhart_hart alone")
        ohms = _positive("r25", self.r25, "resistance")
        beta = _positive("beta", self.beta, "temperature difference")
        return 1 / 298.15 - math.log(ohms) / beta, 1 / beta, 0.0

    @cached_property
    def fixed_barometer(self) -> float | None:
        if not self.barometer or _is_name(self.barometer):
            return None
        return _positive("barometer", self.barometer, "pressure")

    @property
    def completed_by(self) -> str | None:
        """Return the channel of its barometer or its density, if it has one."""
        return next((str(n) for n in (self.barometer, self.density) if n and _is_name(n)), None)

    @cached_property
    def trips_si(self) -> tuple[float, float]:
        """Return the least and the most that it may read without a trip, in SI."""
        low, high = (
            unset if (value := getattr(self, key)) is None else in_si(key, (value,), kind)[0]
            for key, unset in (("trip_below", -math.inf), ("trip_above", math.inf))
            for kind in ["share" if self.kind == "state" else self.kind]
        )
        if low >= high:
            raise KeyProblem("trip_below", "must be below trip_above; lower it")
        return low, high

    @cached_property
    def r0_si(self) -> float | None:
        return None if self.r0 is None else _positive("r0", self.r0, "resistance")

    @cached_property
    def fixed_junction(self) -> float | None:
        """Return the cold junction's temperature, if it is given as one and not as a channel."""
        if not self.cold_junction or _is_name(self.cold_junction):
            return None
        return in_si("cold_junction", (self.cold_junction,), "temperature")[0]

    @cached_property
    def transfer(self) -> Line | None:
        if self.sensor == "switch" and self.active_low:
            return Line((0.0, 1.0), (1.0, 0.0))
        fixed = None if self.density is None or self.completed_by else self.density
        density = 1.0 if fixed is None else _positive("density", fixed, "density")
        if not self.is_scaled:
            return None if fixed is None else Line((0.0, 1.0), (0.0, density))
        if self.sensor == "shunt":
            amps = in_si("range", self.range, "current")
            ohms = _positive("resistance", self.resistance or "", "resistance")
            return line_of("range", tuple(ohms * each for each in amps), amps)
        signal = in_si("signal", self.signal, self.raw_kind)
        if self.polynomial:
            unit = re.sub(r"^[-+.\d\s]+", "", str(self.signal[-1]))
            ends = line_of("signal", signal, signal).inputs
            signal, span = self._tabulated(ends[0], ends[-1], unit, self.raw_kind)
        else:
            span = in_si("range", self._gives, self._sensed_kind)
        return line_of("signal", signal, tuple(density * value for value in span))

    def _tabulated(self, low: float, high: float, unit: str, kind: str) -> Line:
        """Tabulate the polynomial between two values of its variable, which it takes in `unit`."""
        given = str(self._as_read((str(self.unit),))[0])
        try:
            (scale, offset), to_value = conversion(unit, kind), conversion(given, self._sensed_kind)
        except ValueError as error:
            raise KeyProblem("unit", str(error)) from None
        variable = np.linspace(low, high, 2 if len(self.polynomial) < 3 else _POLYNOMIAL_POINTS)
        values = np.polynomial.polynomial.polyval((variable - offset) / scale, self.polynomial)
        values = to_value[0] * values + to_value[1]
        if not ((np.diff(values) > 0).all() or (np.diff(values) < 0).all()):
            span = "signal" if self.sensor == "transducer" else "valid"
            problem = f"does not keep rising or falling; check its coefficients, or narrow {span}"
            raise KeyProblem("polynomial", problem)
        return Line(tuple(variable.tolist()), tuple(values.tolist()))

    @cached_property
    def correction(self) -> Line | None:
        if self.polynomial and self.sensor != "transducer":
            if self.density is not None:
                raise KeyProblem("polynomial", "does not go with a density; use calibration")
            low, high = self.valid_span
            if high == math.inf and len(self.polynomial) > 2:
                raise KeyProblem("valid", "is missing; give the span that the polynomial holds in")
            margin = 0.1 * (high - low)
            ends = (low - margin, high + margin) if high < math.inf else (0.0, 1.0)
            return self._tabulated(*ends, str(self._as_read((str(self.unit),))[0]), self.kind)
        if not self.calibration:
            return None
        sides = zip(*self.calibration, strict=True)
        return line_of("calibration", *(self._in_si("calibration", side) for side in sides))

    @cached_property
    def valid_span(self) -> tuple[float, float]:
        """Return the span outside which a value means a broken sensor.

        It holds before a barometer's reading is added, or a measured density is applied.
        """
        if self.valid_si:
            return self.valid_si[0], self.valid_si[1]
        if self.is_scaled and self.transfer:
            low, high = min(self.transfer.outputs), max(self.transfer.outputs)
            return low - _BEYOND_SPAN * (high - low), high + _BEYOND_SPAN * (high - low)
        if self.kind != "temperature" or not self.sensor:
            return -math.inf, math.inf
        return _THERMISTOR_SPAN if self.sensor == "thermistor" else USUAL_TEMPERATURES

    @cached_property
    def offset_si(self) -> float:
        return 0.0 if self.offset is None else self._difference("offset", self.offset)

    @cached_property
    def valid_si(self) -> tuple[float, ...] | None:
        if self.valid is None:
            return None
        return line_of("valid", self._in_si("valid", self.valid), (0.0, 1.0)).inputs

    @cached_property
    def uncertainty_si(self) -> tuple[float, float]:
        """Return its uncertainty as an absolute part in SI, and a share of the reading."""
        return (0.0, 0.0) if self.uncertainty is None else self.error_size(self.uncertainty)

    def error_size(self, uncertainty: Quantity) -> tuple[float, float]:
        """Return an error of this channel as its part in SI, and its share of the reading."""
        if str(uncertainty).rstrip().endswith("%"):
            return 0.0, abs(in_si("uncertainty", (uncertainty,), "share")[0])
        return abs(self._difference("uncertainty", uncertainty)), 0.0

    def _in_si(self, key: str, values: tuple[Quantity, ...]) -> tuple[float, ...]:
        kind = self._sensed_kind if self.completed_by else self.kind
        return in_si(key, self._as_read(values), "share" if kind == "state" else kind)

    def _difference(self, key: str, value: Quantity) -> float:
        if self.kind == "temperature":
            return in_si(key, (value,), "temperature difference")[0]
        return self._in_si(key, (value,))[0]


def _is_name(value: Quantity) -> bool:
    return bool(re.match(r"[^\W\d]", str(value)))


def _positive(key: str, value: Quantity, kind: str) -> float:
    if (number := in_si(key, (value,), kind)[0]) <= 0:
        raise KeyProblem(key, f'must be above zero, like "{KINDS[kind].example}"')
    return number


class Compensated(Channel):
    """A thermocouple whose cold junction is another channel of the sample."""

    junction_column: int
