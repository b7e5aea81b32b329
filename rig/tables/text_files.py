"""Opens a text file in whatever encoding an editor or an instrument saved it."""

import codecs
import re
import stat
from pathlib import Path
from typing import TextIO

from rig.errors import InputError


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are Windows' "ANSI"; in UTF-16 they are a cut-off character."""
    assert isinstance(error, UnicodeDecodeError)
    wrong = b"" if "16" in error.encoding else error.object[error.start : error.end]
    return wrong.decode("cp1252", "replace"), error.end


codecs.register_error("boilrig.cp1252", _as_cp1252)


def check_size(path: Path, largest_bytes: int) -> None:
    try:
        if not stat.S_ISREG((found := path.stat()).st_mode):
            raise InputError(f"{path}: not a file; check the path")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if found.st_size > largest_bytes:
        raise InputError(
            f"{path}: over {largest_bytes / 1e6:,.0f} MB, the limit for a file of its kind; "
            "check the path, or split the file"
        )


def open_text(path: Path, largest_bytes: int) -> TextIO:
    """A text file as any editor or instrument saves it, with every line ending made a newline."""
    check_size(path, largest_bytes)
    try:
        with path.open("rb") as file:
            start = file.read(512)
        if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        elif (zeros := [start[n::2].count(0) for n in (0, 1)]) and max(zeros) > 4 * min(zeros) + 3:
            encoding = "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
        else:
            encoding = "utf-8-sig"
        if re.search("[\0-\x08]", start.decode(encoding, "replace").rstrip("\0")):
            raise InputError(f"{path}: not a text file; save it as UTF-8 text")
        return path.open(encoding=encoding, errors="boilrig.cp1252")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
