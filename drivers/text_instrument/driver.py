"""A meter, a logger or a supply that speaks lines of text."""

import re
from contextlib import AbstractContextManager, suppress
from typing import ClassVar

from drivers.base import Driver, Input, Output, Readings, SupplyState
from drivers.errors import InstrumentError, LinkError
from drivers.links import Link, preload_visa
from drivers.settings import VisaSettings
from drivers.supply import OVP_MARGIN, too_large
from drivers.text import TextLink
from drivers.text_instrument.framing import ChecksummedLines, checked_line, is_spoilt
from drivers.text_instrument.settings import Setter, TextOutput, TextSettings
from drivers.text_instrument.stream import FIRST_LINE_S, Stream, looks
from drivers.units import find_unit

_MOST_ERRORS = 20
_FOLLOWS_WITHIN_S, _LOOK_EVERY_S = 1.5, 0.1  # a measured output, after it is switched
_EXAMPLES = {
    "set_voltage": '"VOLT {value}"',
    "set_current": '"CURR {value}"',
    "set": '"SET {value}"',
    "on": '"OUT 1"',
    "off": '"OUT 0"',
    "confirm": '{ ask = "OUT?", on = "1", off = "0" }',
}


def _needs(output: Output) -> list[str]:
    if output.signal == "supply":
        return ["off", "confirm", "on", f"set_{output.regulates}"]
    if output.signal == "digital":
        return ["off", "on", *["confirm"] * output.heats]
    return ["set", *["confirm"] * output.heats]


class TextInstrument(Driver):
    """An input is a name in a query's reply, and an output a table under `outputs`."""

    Settings: ClassVar[type[TextSettings]] = TextSettings
    regulates_current = True

    def prepare(self) -> None:
        settings: TextSettings = self.settings
        self._described: dict[str, TextOutput] = settings.outputs
        self._query_of = {name: n for n, r in enumerate(settings.replies) for name in r.names}
        self._states = {f"{p}/state": p for p, o in self.outputs.items() if o.signal == "supply"}
        for output in self.outputs.values():
            self._check_output(output)
        for wanted in self.inputs:
            if wanted.port not in self._states:
                self._check_input(wanted)
        self._streamed = [n for n, query in enumerate(settings.queries) if query.ask is None]
        self._stream: Stream | None = None  # of the present connection
        self._line_within_s = settings.timeout_s + 2 / self.rate_hz
        self._reply_ending = settings.reply_ending or settings.line_ending[-1]
        self._link = self._make_link(settings)
        self._switched_on: set[str] = set()
        self._written: dict[str, float] = {}
        self._tripped: set[str] = set()
        self._protected_after = 0  # this many greetings

    def _make_link(self, settings: TextSettings) -> TextLink:
        keys = settings.model_dump(include=set(VisaSettings.model_fields))
        identify, like = settings.identify, settings.reply_like
        visa = VisaSettings(**keys) if "::" in settings.address else None

        def connect() -> Link:
            if visa:
                return self._wrapped(self.connector.visa(visa, self._reply_ending.encode()))
            return self._wrapped(self.connector.serial(settings))

        # A reply that could be anything marks nothing.
        marks = identify and any(text.strip(" ,") for text in like(identify.reply).literals)
        marker = (identify.ask, like(identify.reply).pattern) if identify and marks else None
        return TextLink(
            self.connector,
            visa or settings,
            marker,
            settings.line_ending,
            self._reply_ending,
            greeting=settings.setup,
            waits_for_silence=True,
            acknowledgement=like(settings.acknowledgement).pattern
            if settings.acknowledgement
            else "",
            ends_replies=settings.acknowledges_queries,
            connect=connect,
        )

    def _wrapped(self, link: Link) -> Link:
        settings: TextSettings = self.settings
        if self._streamed:
            link = self._stream = Stream(
                *(link, self.connector, self._reply_ending.encode(), self._query_streamed_in),
                *(settings.timeout_s, self._line_within_s),
            )
        if settings.checksum:
            return ChecksummedLines(link, settings.checksum, settings.line_ending.encode())
        return link

    def _match_streamed(self, number: int, line: bytes) -> re.Match[str] | None:
        text = checked_line(line, self.settings.checksum).decode("latin-1").strip()
        pattern = self.settings.replies[number].pattern
        return None if is_spoilt(text) else re.fullmatch(pattern, text, re.ASCII)

    def _query_streamed_in(self, line: bytes) -> int | None:
        return next((n for n in self._streamed if self._match_streamed(n, line)), None)

    def _next_lines(self) -> dict[int, re.Match[str]]:
        """Wait for a new line of each kind. Commands may go out meanwhile."""
        self._link.send()  # it connects, and sends the `setup` that may start the stream
        is_starting = not (self._stream and self._stream.has_begun)
        for _ in looks(self.connector, self._line_within_s + FIRST_LINE_S * is_starting):
            with self._link.wire.held():
                if (stream := self._stream) is None or self._link.wire.link is None:
                    break
                self._take_in(stream)
                if len(stream.newest) == len(self._streamed):
                    lines, stream.newest = stream.newest, {}
                    self._link.wire.note_success()
                    return {n: m for n in lines if (m := self._match_streamed(n, lines[n]))}
        other = self._stream and self._stream.other.decode("latin-1").strip()[:60]
        with self._link.wire:
            raise LinkError(f"a garbled reply: it sends {other!a}" if other else "no reply")

    def _take_in(self, stream: Stream) -> None:
        try:
            stream.take_in()
        except LinkError:
            self._link.close()
            raise

    def preload(self) -> None:
        if "::" in self.settings.address:
            preload_visa(VisaSettings(visa_library=self.settings.visa_library))

    def _check_input(self, wanted: Input) -> None:
        if wanted.port not in self._query_of:
            known = ", ".join(self._query_of) or "a name in the reply of one of its `queries`"
            raise ValueError(f"it has no port {wanted.port!r}; use {known}")
        unit = self.settings.queries[self._query_of[wanted.port]].unit_of(wanted.port)
        kind = {"thermocouple": "temperature", "rtd": "temperature", "meter": wanted.measures}
        needed, found = kind.get(wanted.signal, wanted.signal), unit.measures if unit else "digital"
        if needed != found and not (needed == "state" and unit is None):
            raise ValueError(f"port {wanted.port} must give {needed}; give its query such a unit")

    def _check_output(self, output: Output) -> None:
        if (described := self._described.get(output.port)) is None:
            raise ValueError(f"it has no output {output.port!r}; describe it under its `outputs`")
        for key in _needs(output):
            if not getattr(described, key):
                why = ": what can heat must say how it is switched off, and how that is confirmed"
                raise ValueError(
                    f"outputs.{output.port}.{key} is missing{why * (key in ('off', 'confirm'))}. "
                    f"Add it, like {key} = {_EXAMPLES[key]}"
                )
        kinds = {"set_voltage": "voltage", "set_ovp": "voltage", "set_current": "current"}
        for key, kind in (kinds | {"set": output.measures or output.signal}).items():
            if (setter := getattr(described, key)) and (setter.unit or output.measures):
                try:
                    find_unit(setter.unit or "", kind)
                except ValueError as error:
                    raise ValueError(f"outputs.{output.port}.{key}.unit: {error}") from None

    def _ask(self, query: str, pattern: str) -> re.Match[str]:
        found = self._link.ask(query, reply=pattern)
        if is_spoilt(found[0]):  # a reply that may be any text has let it through
            raise LinkError(f"a garbled reply to {query}: {found[0][:60]!a}")
        return found

    def _command(self, command: str) -> None:
        with self._link.wire:
            self._link.command(command)
            if said := self._next_error():
                raise InstrumentError(f"{command} was refused: {said[:60]!a}")

    def _next_error(self) -> str | None:
        if not (errors := self.settings.errors):
            return None
        said = self._ask(errors.ask, ".+")[0]
        return None if re.fullmatch(self.settings.reply_like(errors.reply).pattern, said) else said

    def _forget_errors(self) -> None:
        for _ in range(_MOST_ERRORS):
            if not self._next_error():
                return

    def _set(self, setter: Setter | None, value: float) -> None:
        if setter:
            self._command(self._filled(setter, value))

    def _filled(self, setter: Setter, value: float) -> str:
        return str(self.settings.filled(setter.send, setter.number_for(value)))

    def open(self) -> str:
        identity = "an instrument that the rig file describes"
        if identify := self.settings.identify:
            identity = self._ask(identify.ask, self.settings.reply_like(identify.reply).pattern)[0]
        elif self._streamed:  # so that silence shows now
            self._next_lines()
        elif self.settings.queries:
            self._ask(self.settings.queries[0].ask, self.settings.replies[0].pattern)
        self._forget_errors()  # those of an earlier program are not ours
        self._protect_heaters()
        return identity

    def _protect_heaters(self) -> None:
        for port, output in self.outputs.items():
            described = self._described[port]
            if output.signal != "supply" or not output.max_current:
                continue
            by_voltage = output.regulates == "voltage"
            try:
                self._set(described.set_ovp, OVP_MARGIN * output.high)
                if by_voltage:
                    self._set(described.set_current, output.max_current)
            except LinkError:
                raise
            except InstrumentError as error:
                raise InstrumentError(too_large(output, error)) from None
            if not (described.set_current if by_voltage else described.set_voltage):
                limit = "current" if by_voltage else "voltage"
                self.notice_once(f"output {port} has no set_{limit}; set that limit at its panel")
        self._protected_after = self._link.greetings

    def read(self) -> Readings:
        found = self._next_lines() if self._streamed else {}
        began, values = self.connector.now(), []
        for wanted in self.inputs:
            if wanted.port in self._states:
                values.append(float(self._state(self._states[wanted.port])))
                continue
            number = self._query_of[wanted.port]
            query, reply = self.settings.queries[number], self.settings.replies[number]
            if number not in found:
                found[number] = self._ask(query.ask, reply.pattern)
            try:
                unit = query.unit_of(wanted.port)
                values.append(
                    reply.value(found[number], wanted.port, unit, query.scale_of(wanted.port))
                )
            except ValueError as error:
                self._link.wire.in_step = False
                raise LinkError(f"a garbled reply to {query.ask or 'nothing'}: {error}") from None
        return self.one_row(values)._replace(times=[began])

    def _state(self, port: str) -> SupplyState:
        confirm = self._described[port].confirm
        with self._link.wire:
            off, meant_on = self._reads_off(port), port in self._switched_on
        # A measured value lags, and is rightly small at a small set-point.
        if off and confirm and confirm.below is None and meant_on:
            if port not in self._tripped:
                self._tripped.add(port)
                self.notices.append(f"output {port}: it switched itself off")
            return SupplyState.FAULT
        self._tripped.discard(port)
        if off:
            return SupplyState.OFF
        by_current = self.outputs[port].regulates == "current"
        return SupplyState.CONSTANT_CURRENT if by_current else SupplyState.CONSTANT_VOLTAGE

    def _setter(self, port: str) -> Setter | None:
        output, described = self.outputs[port], self._described[port]
        if output.signal != "supply":
            return described.set
        return described.set_voltage if output.regulates == "voltage" else described.set_current

    def write(self, port: str, value: float) -> None:
        output, described = self.outputs[port], self._described[port]
        self._written.pop(port, None)
        if output.signal == "digital":  # on and off are of the thing, whatever its line's level
            self._command(str(described.off if value == output.rest else described.on))
        else:
            self._set(self._setter(port), value)
            if output.signal != "supply" and not output.heats and port not in self._switched_on:
                self.switch_on(port)  # nothing else will
        self._written[port] = value

    def switch_on(self, port: str) -> None:
        output, described = self.outputs[port], self._described[port]
        if output.signal == "digital":
            return
        if self._protected_after != self._link.greetings:  # `setup` may reset the supply
            self._protect_heaters()
        if output.regulates == "current":
            self._set(described.set_voltage, output.high)
        if described.on:
            self._command(described.on)
        self._switched_on.add(port)

    def _off_commands(self, port: str) -> list[str]:
        output, off, setter = self.outputs[port], self._described[port].off, self._setter(port)
        zero = setter and output.signal != "setpoint" and self._filled(setter, output.rest)
        return [command for command in (off, zero) if command]

    def cut(self, port: str) -> None:
        self._switched_on.discard(port)
        for command in self._off_commands(port)[:1]:
            self._link.insist(command)

    def switch_off(self, port: str) -> None:
        self.cut(port)
        for command in self._off_commands(port)[1:]:
            with suppress(InstrumentError):  # some refuse a zero, which changes nothing now
                self._command(command)
        self._written[port] = self.outputs[port].rest

    def hold_link(self) -> AbstractContextManager[None]:
        return self._link.wire.held()

    def _reads_off(self, port: str) -> bool:
        if not (confirm := self._described[port].confirm):
            return self._written.get(port) == self.outputs[port].rest
        if confirm.below is None:
            on, off = (
                self.settings.reply_like(str(each)).pattern for each in (confirm.on, confirm.off)
            )
            return self._ask(confirm.ask, f"(?P<on>{on})|{off}")["on"] is None
        reply = self.settings.reply_like(confirm.reply)
        value = reply.value(self._ask(confirm.ask, reply.pattern), "value", None, 1.0)
        return bool(abs(value) < confirm.below)

    def is_off(self, port: str) -> bool:
        confirm = self._described[port].confirm
        lags = confirm and confirm.below is not None
        if lags and port in self._switched_on:
            return False
        for _ in range(round(_FOLLOWS_WITHIN_S / _LOOK_EVERY_S) if lags else 1):
            if self._reads_off(port):
                return True
            if lags:
                self.connector.sleep(_LOOK_EVERY_S)
        if self._written.get(port) == self.outputs[port].rest:  # it may be back in local
            self._link.greet_again()
        return False

    def close(self) -> None:
        self._link.close()
