"""Checksums, as a rig file describes them. The CRCs are crccheck's."""

from collections.abc import Callable
from difflib import get_close_matches
from functools import cache
from typing import Literal, NamedTuple

from crccheck import checksum, crc
from pydantic import BaseModel, Field, field_validator

from drivers.settings import Settings


class _Kind(NamedTuple):
    size: int  # in bytes
    work_out: Callable[[bytes], int]


_SUMS = {
    "sum8": _Kind(1, checksum.Checksum8.calc),
    "inverted-sum8": _Kind(1, lambda data: checksum.Checksum8.calc(data) ^ 0xFF),
    "negated-sum8": _Kind(1, lambda data: -checksum.Checksum8.calc(data) & 0xFF),
    "xor8": _Kind(1, checksum.ChecksumXor8.calc),
    "sum16": _Kind(2, lambda data: sum(data) & 0xFFFF),  # of bytes, where crccheck's is of words
}


@cache
def _kinds() -> dict[str, _Kind]:
    crcs = ((name, each) for each in crc.ALLCRCCLASSES for name in each._names)
    return _SUMS | {name.lower(): _Kind(each.bytewidth(), each.calc) for name, each in crcs}


class Checksum(BaseModel):
    """It ends each message, both ways, and covers all that comes before it but the first `skip`."""

    model_config = Settings.model_config
    kind: str
    skip: int = Field(default=0, ge=0, le=16)
    byte_order: Literal["big", "little"] = "big"

    @field_validator("kind")
    @classmethod
    def _is_known(cls, kind: str) -> str:
        if kind.lower() not in _kinds():
            close = [name.upper() for name in get_close_matches(kind.lower(), _kinds(), 2)]
            crcs = " or ".join(close or ["CRC-16/MODBUS"])
            raise ValueError(f"unknown; use {', '.join(_SUMS)}, or a CRC's name such as {crcs}")
        return kind.lower()

    @property
    def size(self) -> int:
        return _kinds()[self.kind].size

    def of(self, message: bytes) -> bytes:
        number = _kinds()[self.kind].work_out(message[self.skip :])
        return number.to_bytes(self.size, self.byte_order)

    def added_to(self, message: bytes) -> bytes:
        return message + self.of(message)

    def taken_off(self, data: bytes) -> bytes | None:
        """Return the message alone, or None if its checksum is wrong."""
        message = data[: -self.size]
        return message if message and self.added_to(message) == data else None


class LineChecksum(Checksum):
    """A line's checksum.

    It is hexadecimal, and follows the text `mark`, which it does not cover.
    """

    mark: str = Field(default="", pattern=r"^[ -~]{0,4}$")
    in_replies: bool = True

    def added_to(self, message: bytes) -> bytes:
        return message + (self.mark + self.of(message).hex().upper()).encode()

    def taken_off(self, data: bytes) -> bytes | None:
        if not self.in_replies:
            return data
        message = data[: -len(self.mark) - 2 * self.size]
        return message if self.added_to(message).upper() == data.upper() else None
