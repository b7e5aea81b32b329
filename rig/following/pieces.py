"""What a growing log gives at each look, whatever its format."""

from pathlib import Path
from typing import NamedTuple, Protocol


class Piece(NamedTuple):
    """Whole lines or whole segments. After the start of its file, it can be read as a log."""

    data: bytes
    starts_a_file: bool = False


class Tail(Protocol):
    """The new part of a file. The file is open only during a call."""

    path: Path  # of the file in hand

    def read(self) -> Piece | None:
        """Return what has been added since the last call, or some of it. Raises OSError."""

    def move_to(self, path: Path) -> None:
        """Go on with the next file of a series."""

    def heads(self, start: bytes) -> list[bytes]:
        """Return ever longer beginnings of these bytes, which may each hold the first rows."""

    def rest(self) -> bytes:
        """Return a last line that was never ended."""
