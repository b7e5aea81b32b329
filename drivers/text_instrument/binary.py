"""An instrument that speaks binary frames, described in the rig file as a text instrument is."""

import re
from functools import partial
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from drivers.links import Link
from drivers.text_instrument import settings as text
from drivers.text_instrument.checksums import Checksum
from drivers.text_instrument.driver import TextInstrument
from drivers.text_instrument.framing import RECEIVED, Frames, Length
from drivers.text_instrument.hex_templates import HexReply, check_command, fill

_OF_TEXT_ALONE = ("line_ending", "reply_ending", "open_sensor", "decimal")
Command = Annotated[str, AfterValidator(lambda given: check_command(given))]
Fixed = Annotated[str, AfterValidator(partial(text.has_no_fields, HexReply))]
WithNumbers = Annotated[str, AfterValidator(partial(text.is_a_reply, HexReply))]


class Check(text.Check):
    ask: Command
    reply: Fixed


class Query(text.Query):
    reply_kind: ClassVar[text.ReplyKind] = HexReply
    ask: Command
    reply: WithNumbers


class Setter(text.Setter):
    send: Annotated[str, AfterValidator(lambda given: check_command(given, takes_value=True))]


class Confirmation(text.Confirmation):
    reply_kind: ClassVar[text.ReplyKind] = HexReply
    ask: Command
    on: Fixed | None = None
    off: Fixed | None = None
    reply: WithNumbers = "{value:u8}"


Sets = Annotated[Setter | None, BeforeValidator(text.as_table)]


class BinaryOutput(text.TextOutput):
    set_voltage: Sets = None
    set_current: Sets = None
    set_ovp: Sets = None
    set: Sets = None
    on: Command | None = None
    off: Command | None = None
    confirm: Confirmation | None = None


def _as_rule(given: Any) -> Any:
    return {"add": given} if isinstance(given, int) else given


class BinarySettings(text.TextSettings):
    """Commands and replies are written without their checksums."""

    reply_kind: ClassVar[text.ReplyKind] = HexReply
    length: Annotated[Length, BeforeValidator(_as_rule)]
    checksum: Checksum | None = None  # type: ignore[assignment]
    acknowledgement: Fixed | None = None
    identify: Check | None = None
    errors: Check | None = None
    setup: tuple[Command, ...] = ()
    queries: tuple[Query, ...] = ()
    outputs: dict[str, BinaryOutput] = Field(default_factory=dict)  # type: ignore[assignment]

    @model_validator(mode="after")
    def _has_no_keys_of_text(self) -> Self:
        for key in _OF_TEXT_ALONE:
            if getattr(self, key) != text.TextSettings.model_fields[key].default:
                raise ValueError(f'{key} goes with driver = "text"; remove it')
        return self

    def filled(self, command: str, value: float) -> str:
        return fill(command, value)


class BinaryInstrument(TextInstrument):
    Settings = BinarySettings

    def _wrapped(self, link: Link) -> Link:
        settings: BinarySettings = self.settings
        switches = (c for each in settings.outputs.values() for c in (each.on, each.off) if c)
        answer = HexReply(settings.acknowledgement or "{}").pattern
        repeats = any(re.fullmatch(answer, RECEIVED + c) for c in (*switches, *settings.setup))
        return Frames(
            link, settings.length, settings.checksum, repeats and bool(settings.acknowledgement)
        )
