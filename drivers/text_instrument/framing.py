"""Links that add checksums, or turn binary frames into lines, so that the rest can work in text."""

from collections import deque

from pydantic import BaseModel, Field

from drivers.links import Link
from drivers.settings import Settings
from drivers.text_instrument.checksums import Checksum

RECEIVED = "< "  # starts the line of a frame, which may repeat its request without being an echo
_SPOILT = b"wrong checksum: "
_MOST_UNANSWERED = 8


class Length(BaseModel):
    """A reply has `add` bytes in all, plus the bits `mask` of its byte `at`, counted from 0."""

    model_config = Settings.model_config
    at: int | None = Field(default=None, ge=0, le=32)
    mask: int = Field(default=0xFF, ge=1, le=0xFF)
    add: int = Field(ge=1, le=1024)


class Wrapper:
    """A link that passes on whatever it does not change."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def write(self, data: bytes) -> None:
        self._link.write(data)

    def read(self, count: int) -> bytes:
        return self._link.read(count)

    def read_waiting(self) -> bytes:
        return self._link.read_waiting()

    def discard_input(self) -> None:
        self._link.discard_input()

    def close(self) -> None:
        self._link.close()


def checked_line(line: bytes, checksum: Checksum | None) -> bytes:
    """Return a line without its checksum. One that is spoilt becomes a line that is no reply."""
    if not (checksum and (line := line.strip(b"\r\n"))):
        return line
    message = checksum.taken_off(line)
    return _SPOILT + line.hex().encode() if message is None else message


def is_spoilt(line: str) -> bool:
    return line.startswith(_SPOILT.decode())


class ChecksummedLines(Wrapper):
    def __init__(self, link: Link, checksum: Checksum, ending: bytes) -> None:
        super().__init__(link)
        self._checksum, self._ending = checksum, ending

    def write(self, data: bytes) -> None:
        self._link.write(self._checksum.added_to(data.removesuffix(self._ending)) + self._ending)

    def read_line(self, terminator: bytes) -> bytes:
        line = self._link.read_line(terminator).removesuffix(terminator)
        return checked_line(line, self._checksum) + terminator


class Frames(Wrapper):
    """A link that turns binary frames into lines of hexadecimal bytes, and back."""

    def __init__(
        self, link: Link, length: Length, checksum: Checksum | None, repeats: bool
    ) -> None:
        """Wrap a link.

        If the instrument `repeats` some requests as its reply, no frame is taken for an echo.
        """
        super().__init__(link)
        self._length, self._checksum = length, checksum
        self._sent: deque[bytes] = deque(maxlen=0 if repeats else _MOST_UNANSWERED)

    def write(self, data: bytes) -> None:
        message = bytes.fromhex(data.decode())
        self._sent.append(frame := self._checksum.added_to(message) if self._checksum else message)
        self._link.write(frame)

    def discard_input(self) -> None:
        self._sent.clear()
        self._link.discard_input()

    def _missing(self, data: bytes) -> int:
        at, mask, add = self._length.at, self._length.mask, self._length.add
        if at is not None and len(data) <= at:
            return at + 1 - len(data)
        return add + (0 if at is None else data[at] & mask) - len(data)

    def _frame(self) -> bytes:
        data = b""
        while any(sent.startswith(data) for sent in self._sent):  # some adapters echo
            if data in self._sent:
                self._sent.remove(data)
                data = b""
            else:
                data += self._link.read(1)
        while (missing := self._missing(data)) > 0:
            data += self._link.read(missing)
        return data

    def read_line(self, terminator: bytes) -> bytes:
        frame = self._frame()
        if (message := self._checksum.taken_off(frame) if self._checksum else frame) is None:
            return _SPOILT + frame.hex(" ").upper().encode() + terminator
        return (RECEIVED + message.hex(" ").upper()).encode() + terminator
