"""A LabJack T7 on Ethernet, by Modbus TCP. It needs none of the maker's software."""

import math
import re
import struct

from pydantic import Field

from drivers.base import Driver, Input, Output, Readings
from drivers.errors import InstrumentError
from drivers.modbus import ModbusTcp, ModbusTcpSettings

# Wire addresses, by the maker's names.
_AIN, _DAC, _DIO, _DIO_STATE, _DIO_DIRECTION = 0, 1000, 2000, 2800, 2850
_EF_READ_A, _EF_INDEX, _EF_CONFIG_A, _EF_CONFIG_B = 7000, 9000, 9300, 9600
_TEMPERATURE_AIR, _TEMPERATURE_DEVICE = 60050, 60052
_RANGE, _NEGATIVE_CH, _PRODUCT_ID, _SERIAL_NUMBER = 40000, 41000, 60000, 60028
_WATCHDOG_ENABLE, _WATCHDOG_TIMEOUT, _WATCHDOG_STRICT_CLEAR = 61600, 61604, 61614
_STRICT_ENABLE, _STRICT_KEY, _RESET_ENABLE = 61610, 61612, 61620
_WATCHDOG_DIO, _WATCHDOG_DAC = 61630, 61640
_THERMOCOUPLES = {"E": 20, "J": 21, "K": 22, "R": 23, "T": 24, "S": 25, "N": 27, "B": 28}
_LINES = {"FIO": (0, 8), "EIO": (8, 8), "CIO": (16, 4), "MIO": (20, 3), "DIO": (0, 23)}
_SINGLE_ENDED, _NO_VALUE, _KEY, _ALL_LINES = 199, -9999.0, 1221, 2**23 - 1
_KINDS = {"AIN": ("thermocouple", "voltage"), "DAC": ("voltage",)}
_OWN_TERMINALS = 4  # AIN0 to AIN3. The other inputs are only on a terminal board


class LabjackSettings(ModbusTcpSettings):
    differential: tuple[str, ...] = ()  # even inputs, each against the next
    cb37: tuple[str, ...] = ()  # those of AIN0 to AIN3 that are wired to a terminal board
    watchdog_s: int = Field(default=2, ge=0, le=3600)  # 0 leaves it off


def _number(wired: Input | Output) -> int:
    analog = {"AIN": (0, 14)} if isinstance(wired, Input) else {"DAC": (0, 2)}
    parts = re.fullmatch(r"([A-Z]{3})(\d\d?)", wired.port)
    first, count = (_LINES | analog).get(parts[1], (0, 0)) if parts else (0, 0)
    if not parts or int(parts[2]) >= count:
        raise ValueError(f"it has no such port as {wired.port!r}; write AIN0, DAC0 or FIO0")
    if wired.signal not in (kinds := _KINDS.get(parts[1], ("digital",))):
        raise ValueError(f"port {wired.port} takes {' or '.join(kinds)}, not {wired.signal}")
    return first + int(parts[2])


class LabjackT7(Driver):
    """A LabJack T7, whose ports are AIN0 to AIN13, DAC0, DAC1, and lines such as FIO0."""

    Settings = LabjackSettings
    poll_rate_hz = 5.0

    def prepare(self) -> None:
        self._bus = ModbusTcp(self.connector, self.settings)
        wired: list[Input | Output] = [*self.inputs, *self.outputs.values()]
        self._numbers = {each.port: _number(each) for each in wired}
        for port in self.settings.differential:
            number = self._numbers.get(port, 1)
            if not port.startswith("AIN") or number % 2 or f"AIN{number + 1}" in self._numbers:
                raise ValueError(f"differential: {port} must be an even input, with the next free")
        if stray := set(self.settings.cb37).difference(each.port for each in self.inputs):
            raise ValueError(f"cb37: no channel is wired to {min(stray)}; remove it")
        if any(each.signal == "voltage" and each.high > 5 for each in self.outputs.values()):
            raise ValueError('its analog outputs end at 5 V; use signal = ["0 V", "5 V"]')
        self._fed_at = math.inf

    def _get(self, address: int, form: str) -> float:
        data = self._bus.registers(address + 1, struct.calcsize(form) // 2)
        return float(struct.unpack(">" + form, data)[0])

    def _put(self, address: int, form: str, value: float) -> None:
        self._bus.set_registers(address + 1, struct.pack(">" + form, value))

    def open(self) -> str:
        if (product := self._get(_PRODUCT_ID, "f")) != 7:
            raise InstrumentError(f"wrong model: expected a T7, found product {product:g}")
        for wanted in self.inputs:
            if wanted.signal != "digital":
                self._set_up(wanted, self._numbers[wanted.port])
        return f"LabJack T7, {self._get(_SERIAL_NUMBER, 'I'):.0f}"

    def _set_up(self, wanted: Input, number: int) -> None:
        converts = wanted.signal == "thermocouple"
        most = 0.1 if converts else max(abs(wanted.low), abs(wanted.high))
        paired = wanted.port in self.settings.differential
        self._put(_RANGE + 2 * number, "f", next((r for r in (0.01, 0.1, 1) if most <= r), 10))
        if not number % 2:
            self._put(_NEGATIVE_CH + number, "H", number + 1 if paired else _SINGLE_ENDED)
        self._put(_EF_INDEX + 2 * number, "I", 0)  # which also clears its other settings
        if converts:
            self._put(_EF_INDEX + 2 * number, "I", _THERMOCOUPLES[str(wanted.thermocouple_type)])
            self._put(_EF_CONFIG_A + 2 * number, "I", 0)  # kelvins
            # A terminal board is at the air's temperature, about 5 K under the device's own.
            on_board = number >= _OWN_TERMINALS or wanted.port in self.settings.cb37
            junction = _TEMPERATURE_AIR if on_board else _TEMPERATURE_DEVICE
            self._put(_EF_CONFIG_B + 2 * number, "I", junction)

    def _value(self, wanted: Input) -> float:
        number = self._numbers[wanted.port]
        if wanted.signal == "digital":
            return self._get(_DIO + number, "H")
        base = _EF_READ_A if wanted.signal == "thermocouple" else _AIN
        return math.inf if (value := self._get(base + 2 * number, "f")) == _NO_VALUE else value

    def read(self) -> Readings:
        began = self.connector.now()
        return self.one_row([self._value(each) for each in self.inputs])._replace(times=[began])

    def write(self, port: str, value: float) -> None:
        output, number = self.outputs[port], self._numbers[port]
        if output.heats and value != output.rest:
            self._refuse_if_expired()
        if output.signal == "digital":
            self._put(_DIO + number, "H", value > 0.5)
        else:
            self._put(_DAC + 2 * number, "f", value)

    def is_off(self, port: str) -> bool:
        output, number = self.outputs[port], self._numbers[port]
        if output.signal != "digital":
            return abs(self._get(_DAC + 2 * number, "f") - output.rest) < 0.05
        # Reading the line's own register would make it an input, which floats high.
        driven, high = (int(self._get(a, "I")) >> number & 1 for a in (_DIO_DIRECTION, _DIO_STATE))
        return bool(driven) and high == (output.rest > 0.5)

    def _watchdog_settings(self) -> dict[int, tuple[str, float]]:
        guarded = [each for each in self.outputs.values() if not each.cools]
        lines = {self._numbers[o.port]: o.rest for o in guarded if o.signal == "digital"}
        levels = {self._numbers[o.port]: o.rest for o in guarded if o.signal != "digital"}
        mask = sum(1 << number for number in lines)
        high = sum(1 << number for number, rest in lines.items() if rest)
        whole = {
            _WATCHDOG_TIMEOUT: self.settings.watchdog_s,
            _STRICT_ENABLE: 1,  # or any traffic would feed it
            _STRICT_KEY: _KEY,
            _RESET_ENABLE: 0,
            # Enable, state, direction, and the lines to leave alone.
            **{
                _WATCHDOG_DIO + 2 * n: value
                for n, value in enumerate((bool(mask), high, mask, _ALL_LINES - mask))
            },
            **{_WATCHDOG_DAC + 10 * number: number in levels for number in (0, 1)},
        }
        return {address: ("I", value) for address, value in whole.items()} | {
            _WATCHDOG_DAC + 10 * number + 2: ("f", rest) for number, rest in levels.items()
        }

    def arm_watchdog(self) -> float | None:
        if not any(each.heats for each in self.outputs.values()):
            return None
        self.disarm_watchdog()  # one left by a run that died would go on expiring
        if not self.settings.watchdog_s:
            return None
        for address, (form, value) in self._watchdog_settings().items():
            if self._get(address, form) != value:  # they are kept in flash, which wears
                self._put(address, form, value)
        self._put(_WATCHDOG_ENABLE, "I", 1)
        self._fed_at = self.connector.now()
        return float(self.settings.watchdog_s)

    def _refuse_if_expired(self) -> None:
        """Raise an error if the watchdog's time has passed.

        The T7 neither latches its watchdog nor says that it has acted.
        """
        if self.connector.now() > self._fed_at + self.settings.watchdog_s:
            raise InstrumentError("its watchdog has expired")

    def feed_watchdog(self) -> None:
        self._refuse_if_expired()
        now = self.connector.now()
        self._put(_WATCHDOG_STRICT_CLEAR, "I", _KEY)
        self._fed_at = now

    def disarm_watchdog(self) -> None:
        if self._get(_WATCHDOG_ENABLE, "I"):
            self._put(_WATCHDOG_ENABLE, "I", 0)
        self._fed_at = math.inf

    def close(self) -> None:
        self._bus.wire.close()
