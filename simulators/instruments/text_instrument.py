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


class TextInstrument(WireDevice):
    """It is deaf until it has had its `setup`, on every connection."""

    link = "serial"

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self.terminator = settings.line_ending.encode()
        self.channels: dict[str, SupplyChannel] = {}
        self._levels: dict[str, float] = {}
        self._unheard, self._errors = set(settings.setup), 0
        self._queries: dict[str, Callable[[], str]] = {}
        self._commands: list[tuple[re.Pattern[str], Callable[..., None]]] = []
        for query in settings.queries:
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
        def obey(text: str) -> None:
            assert setter
            number = float(text.replace(",", ".")) * setter.scale
            call(find_unit(setter.unit).to_si(number) if setter.unit else number)

        if setter:
            before, *_, after = map(re.escape, _FIELD.split(setter.send))
            self._commands.append((re.compile(rf"{before} *([-+\d.,eE]+){after}"), obey))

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

    def _readings(self, query: Query) -> str:
        def field(found: re.Match[str]) -> str:
            value, unit = self.terminals.read(found[1], 0.0), query.unit_of(found[1])
            return self._written((unit.from_si(value) if unit else value) / query.scale)

        return _FIELD.sub(field, query.reply)

    def _checked(self, check: Any) -> str:
        if check is self.settings.errors and self._errors:
            self._errors -= 1
            return "-100 command error"
        return str(check.reply).replace("{}", "simulated")

    def _confirm(self, port: str, confirm: Confirmation) -> str:
        supply, rest = self.channels.get(port), self.terminals.outputs[port].rest
        level = supply.volts if supply else self._levels.get(port, rest)
        if confirm.below is not None:
            return _FIELD.sub(lambda _: self._written(level), confirm.reply)
        on = supply.live if supply else level != rest
        return str(confirm.on if on else confirm.off).replace("{}", "0")

    def disconnected(self) -> None:
        self._unheard = set(self.settings.setup)

    def is_command(self, request: bytes) -> bool:
        return request.decode("latin-1") not in self._queries

    def answer(self, request: bytes) -> bytes:
        text, settings = request.decode("latin-1"), self.settings
        done = [settings.acknowledgement.replace("{}", "")] if settings.acknowledgement else []
        if text in settings.setup:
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
            lines = ["ERROR"] * len(done)
        ending = settings.reply_ending or settings.line_ending
        return "".join(line + ending for line in lines).encode()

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
