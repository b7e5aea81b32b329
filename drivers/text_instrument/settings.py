"""The keys that describe a text instrument."""

import re
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, model_validator

from drivers.settings import SerialSettings, Settings
from drivers.text_instrument.checksums import LineChecksum
from drivers.text_instrument.hex_templates import HexReply
from drivers.text_instrument.templates import Reply, check_command, fill
from drivers.units import Unit, UnitName, find_unit

ReplyKind = type[Reply] | type[HexReply]


def is_a_reply(kind: ReplyKind, text: str) -> str:
    kind(text)
    return text


def has_no_fields(kind: ReplyKind, text: str) -> str:
    if names := kind(text).names:
        raise ValueError(f"write {{}} for text that may vary, not {{{names[0]}}}")
    return text


Command = Annotated[str, AfterValidator(check_command)]
Fixed = Annotated[str, AfterValidator(partial(has_no_fields, Reply))]
WithNumbers = Annotated[str, AfterValidator(partial(is_a_reply, Reply))]
Ending = Annotated[str, Field(pattern=r"^[\x00-\x7e]{1,4}$")]


class _Table(BaseModel):
    model_config = Settings.model_config
    reply_kind: ClassVar[ReplyKind] = Reply


class Check(_Table):
    """A query, and the only reply that is right."""

    ask: Command
    reply: Fixed


class Query(_Table):
    """Each name in `reply` is a port. Its value is the number times `scale`, in its unit."""

    ask: Command | None = None  # none for a line that the instrument sends by itself
    reply: WithNumbers
    unit: UnitName | None = None  # none for a switch
    units: dict[str, UnitName] = Field(default_factory=dict)  # of the ports that differ
    scale: float = Field(default=1.0, gt=0)
    scales: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (names := self.reply_kind(self.reply).names):
            raise ValueError('reply names no port; write it like "{t1},{t2}"')
        for key in ("units", "scales"):
            if stray := set(getattr(self, key)) - set(names):
                raise ValueError(f"{key}: the reply has no {{{min(stray)}}}")
        return self

    def scale_of(self, port: str) -> float:
        return self.scales.get(port, self.scale)

    def unit_of(self, port: str) -> Unit | None:
        return find_unit(name) if (name := self.units.get(port, self.unit)) else None


class Setter(_Table):
    """A command that sets a value. {value} stands for the value in `unit`, divided by `scale`."""

    send: Annotated[str, AfterValidator(lambda text: check_command(text, takes_value=True))]
    unit: UnitName | None = None  # SI, unless it is a set-point, which needs one
    scale: float = Field(default=1.0, gt=0)

    def number_for(self, value: float) -> float:
        return (find_unit(self.unit).from_si(value) if self.unit else value) / self.scale


def as_table(given: Any) -> Any:
    return {"send": given} if isinstance(given, str) else given


Sets = Annotated[Setter | None, BeforeValidator(as_table)]


class Confirmation(_Table):
    """A query with its two replies; or with one whose {value} is small when it is off."""

    ask: Command
    on: Fixed | None = None
    off: Fixed | None = None
    reply: WithNumbers = "{value}"
    below: float | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.below is None) != bool(self.on and self.off) or bool(self.on) != bool(self.off):
            raise ValueError('give on and off, like on = "1", off = "0"; or else give below')
        if self.on and self.on == self.off:
            raise ValueError("on and off are the same; correct one of them")
        kind = self.reply_kind
        for one, other in ((self.on, self.off), (self.off, self.on)):
            if one and other and re.fullmatch(kind(one).pattern, kind(other).example):
                raise ValueError("the reply for on or off would pass for the other; say more of it")
        if kind(self.reply).names != ["value"]:
            raise ValueError("reply must have {value}, and no other name")
        return self


class TextOutput(_Table):
    set_voltage: Sets = None
    set_current: Sets = None
    set_ovp: Sets = None
    set: Sets = None  # of an analog output or a set-point
    on: Command | None = None
    off: Command | None = None
    confirm: Confirmation | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.on and self.on == self.off:
            raise ValueError("on and off are the same; correct one of them")
        return self


class TextSettings(SerialSettings):
    """`address` is a serial port, socket://<host>:<port>, or a VISA address."""

    reply_kind: ClassVar[ReplyKind] = Reply
    visa_library: str = "@py"
    write_delay_s: float = Field(default=0.0, ge=0, le=1)
    line_ending: Ending = "\n"
    reply_ending: Ending | None = None  # the last character of `line_ending`
    acknowledgement: Fixed | None = None  # a line that answers each command
    acknowledges_queries: bool = False  # and follows each reply too
    identify: Check | None = None
    errors: Check | None = None  # asked after each command
    setup: tuple[Command, ...] = ()  # sent at every connection
    open_sensor: tuple[Annotated[str, Field(min_length=1)], ...] = ()  # in a number's place
    decimal: Literal[".", ","] = "."
    checksum: LineChecksum | None = None
    queries: tuple[Query, ...] = ()
    outputs: dict[str, TextOutput] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if "::" in self.address and (self.data_bits, self.parity, self.stop_bits) != (8, "N", 1):
            raise ValueError('for these serial settings give the port itself, like "COM3"')
        if self.acknowledges_queries and not self.acknowledgement:
            raise ValueError('acknowledges_queries goes with acknowledgement, like "OK"')
        for command in self.setup:
            if any(
                each.on and each.on.upper() in command.upper() for each in self.outputs.values()
            ):
                raise ValueError(f"setup: remove {command!r}, which switches an output on")
        names = [name for reply in self.replies for name in reply.names]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"queries: two replies have {{{twice[0]}}}; rename one")
        return self

    def reply_like(self, template: str) -> Reply | HexReply:
        return self.reply_kind(template, self.open_sensor, self.decimal)

    def filled(self, command: str, value: float) -> str:
        return fill(command, value, self.decimal)

    @cached_property
    def replies(self) -> list[Reply | HexReply]:
        return [self.reply_like(query.reply) for query in self.queries]
