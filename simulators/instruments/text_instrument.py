"""An instrument that speaks whatever the rig file says it does."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from drivers.text_instrument.settings import Confirmation, Query, Setter, TextOutput
from drivers.units import find_unit
from simulators.instruments.base import WireDevice
from simulators.instruments.supply import SupplyChannel, rating_for
from simulators.world import Terminals

_FIELD = re.compile(r"\{([^{}]*)\}")
_TICK = b"\0"  # stands for a request, when its own clock makes it send
_CLOCK_ERROR = 0.93  # it is never quite in step with the computer


class TextInstrument(WireDevice):
    """It is deaf until it has had its `setup`, on every connection.

    If it streams, a connection begins in the middle of a line.
    """

    link = "serial"

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self.terminator = settings.line_ending.encode()
        self.channels: dict[str, SupplyChannel] = {}
        self._levels: dict[str, float] = {}
        self._unheard, self._errors = set(settings.setup), 0
        self._queries: dict[str, Callable[[], str]] = {}
        self._commands: list[tuple[re.Pattern[str], Callable[..., None]]] = []
        self._streamed = [query for query in settings.queries if query.ask is None]
        self._has_streamed = False
        if self._streamed:
            self.sends_every_s = _CLOCK_ERROR * terminals.period_s
        for query in settings.queries:
            if query.ask:
                self._queries[query.ask] = partial(self._readings, query)
        for check in filter(None, (settings.identify, settings.errors)):
            self._queries[check.ask] = partial(self._checked, check)
        for port, output in terminals.outputs.items():
            self._wire(port, output.signal, settings.outputs[port])

    def _wire(self, port: str, signal: str, described: TextOutput) -> None:
        output = self.terminals.outputs[port]
        on: Callable[[], None]
        if signal == "supply":
            self.obeys_in(0.02)
            rating = rating_for(self.terminals, port, 600.0, 200.0)
            supply = self.channels[port] = SupplyChannel(self.terminals, port, *rating)
            # What no command sets has been set at its panel.
            supply.set_volts = 0.0 if described.set_voltage else output.high
            supply.current_limit = 0.0 if described.set_current else output.max_current
            for setter, name in (
                (described.set_voltage, "set_volts"),
                (described.set_current, "current_limit"),
                (described.set_ovp, "over_voltage"),
            ):
                self._takes(setter, partial(self._set, supply, name))
            on, off = (partial(setattr, supply, "on", state) for state in (True, False))
        else:
            self._takes(described.set, partial(self._drive, port))
            on = partial(self._drive, port, output.high) if signal == "digital" else lambda: None
            off = partial(self._drive, port, output.rest)
        for command, call in ((described.on, on), (described.off, off)):
            if command:
                self._commands.append((re.compile(re.escape(command)), call))
        if confirm := described.confirm:
            self._queries.setdefault(confirm.ask, partial(self._confirm, port, confirm))

    def _takes(self, setter: Setter | None, call: Callable[[float], None]) -> None:
        if setter:
            pattern, number_in = self._form_of(setter.send)

            def obey(text: str) -> None:
                number = number_in(text) * setter.scale
                call(find_unit(setter.unit).to_si(number) if setter.unit else number)

            self._commands.append((re.compile(pattern), obey))

    def _form_of(self, command: str) -> tuple[str, Callable[[str], float]]:
        """Return a pattern for a command with a value, and how to read that value."""
        before, *_, after = map(re.escape, _FIELD.split(command))
        return rf"{before} *([-+\d.,eE]+){after}", lambda text: float(text.replace(",", "."))

    @staticmethod
    def _set(supply: SupplyChannel, name: str, value: float) -> None:
        if value > 1.1 * (supply.rated_amps if name == "current_limit" else supply.rated_volts):
            raise ValueError
        setattr(supply, name, value)

    def _drive(self, port: str, value: float) -> None:
        self._levels[port] = value
        self.terminals.drive(port, value)

    def _written(self, number: float) -> str:
        if not math.isfinite(number):
            return str(next(iter(self.settings.open_sensor), "9.9E37"))
        return f"{number:.7g}".replace(".", self.settings.decimal)

    def _filled(self, template: str, number_of: Callable[[str], float]) -> str:
        return _FIELD.sub(lambda found: self._written(number_of(found[1])), template)

    def _fixed(self, template: str, text: str) -> str:
        return template.replace("{}", text)

    def _readings(self, query: Query) -> str:
        def number_of(port: str) -> float:
            value, unit = self.terminals.read(port, 0.0), query.unit_of(port)
            return (unit.from_si(value) if unit else value) / query.scale_of(port)

        return self._filled(query.reply, number_of)

    def _checked(self, check: Any) -> str:
        if check is self.settings.errors and self._errors:
            self._errors -= 1
            return self._refusal("-100 command error", check.reply)
        return self._fixed(check.reply, "simulated")

    def _refusal(self, text: str, in_place_of: str) -> str:
        return text

    def _confirm(self, port: str, confirm: Confirmation) -> str:
        supply, rest = self.channels.get(port), self.terminals.outputs[port].rest
        level = supply.volts if supply else self._levels.get(port, rest)
        if confirm.below is not None:
            return self._filled(confirm.reply, lambda _: level)
        on = supply.live if supply else level != rest
        return self._fixed(str(confirm.on if on else confirm.off), "0")

    def disconnected(self) -> None:
        self._unheard, self._has_streamed = set(self.settings.setup), False

    def unasked(self) -> bytes:
        data = self.receive(bytearray(_TICK + self.terminator)) if self._streamed else b""
        was_cut, self._has_streamed = not self._has_streamed, self._has_streamed or bool(data)
        return data[1:] + data if was_cut else data

    def _text_of(self, request: bytes) -> str:
        """Return a request's text, or nothing if its checksum is wrong."""
        if checksum := self.settings.checksum:
            message = request[: -len(checksum.mark) - 2 * checksum.size]
            request = message if checksum.added_to(message) == request else b""
        return request.decode("latin-1")

    def _on_the_wire(self, line: str) -> bytes:
        settings, data = self.settings, line.encode()
        if settings.checksum and settings.checksum.in_replies:
            data = settings.checksum.added_to(data)
        return data + str(settings.reply_ending or settings.line_ending).encode()

    def is_command(self, request: bytes) -> bool:
        return request != _TICK and self._text_of(request) not in self._queries

    def answer(self, request: bytes) -> bytes:
        text, settings = self._text_of(request), self.settings
        done = [self._fixed(settings.acknowledgement, "")] if settings.acknowledgement else []
        if request == _TICK:
            lines = [] if self._unheard else list(map(self._readings, self._streamed))
        elif text in settings.setup:
            self._unheard.discard(text)
            lines = done
        elif self._unheard:
            lines = []
        elif text in self._queries:
            lines = [self._queries[text](), *done * settings.acknowledges_queries]
        elif self._obeyed(text):
            lines = done
        else:
            self._errors += 1
            lines = [self._refusal("ERROR", settings.acknowledgement) for _ in done]
        return b"".join(map(self._on_the_wire, lines))

    def _obeyed(self, text: str) -> bool:
        for pattern, call in self._commands:
            if found := pattern.fullmatch(text):
                try:
                    call(*found.groups())
                except ValueError:
                    return False
                for supply in self.channels.values():
                    supply.update()
                return True
        return False
