"""Opens a text file in whatever encoding an editor or an instrument saved it."""

import codecs
import re
import stat
from pathlib import Path
from typing import NamedTuple, TextIO

from rig.errors import InputError
from rig.tables.binary_formats import named_format

_UTF8, _WESTERN = "utf-8-sig", "cp1252"
_CODE_PAGES = ("cp932", "gb18030", "cp949", "cp950", "euc_jp", "cp1251", "cp850", "mac_roman")
_SAMPLE_BYTES = 1 << 16
_LAB_WORDS = re.compile(
    r"°[CF]|℃|m[²³]|[温溫]度|[時时][間间刻]|日[付時期]|[圧压壓]力|流量|[電电][力圧压壓流]|功率|壁[面温溫]"
    r"|[熱热]流|加[熱热]|[入出]口|[測测]定|通道|ヒータ|データ|チャ[ンネ]|온도|시간|압력|유량|전[력압류]|벽면"
    r"|[Вв]ремя|[Тт]емп|[Дд]авл|[Мм]ощн|[Рр]асход|°\u0421"
)
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|[\ufffd¡¢¤¦¨©ª«¬¯¸¿ÐÞðþƒ†‡ˆ‰‹ŽžŒœ˜›Ÿ]")


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Decode bytes that are not UTF-8 as Windows' "ANSI". In UTF-16, drop the cut-off character."""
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


class Encoding(NamedTuple):
    name: str
    is_doubtful: bool = False


def _code_page(sample: bytes) -> Encoding:
    """Guess the code page, by which one turns the sample into the words that a lab uses."""
    western = sample.decode("utf-8", "boilrig.cp1252")
    if western == sample.decode("utf-8", "ignore"):
        return Encoding(_UTF8)
    texts = {_UTF8: western} | {name: sample.decode(name, "replace") for name in _CODE_PAGES}
    merits = {n: len(_LAB_WORDS.findall(t)) - t.count("\ufffd") for n, t in texts.items()}
    best = max(merits, key=lambda name: merits[name])
    if best != _UTF8 and merits[best] > 0:
        return Encoding(best)
    return Encoding(_WESTERN, is_doubtful=bool(_NOT_WESTERN.search(western)))


def find_encoding(path: Path, largest_bytes: int) -> Encoding:
    """Return a file's encoding, and refuse a file that is not text."""
    check_size(path, largest_bytes)
    try:
        with path.open("rb") as file:
            sample = file.read(_SAMPLE_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    start = sample[:512]
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        found = Encoding("utf-32")
    elif start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        found = Encoding("utf-16")
    elif (zeros := [start[n::2].count(0) for n in (0, 1)]) and max(zeros) > 4 * min(zeros) + 3:
        found = Encoding("utf-16-be" if zeros[0] > zeros[1] else "utf-16-le")
    else:  # without a character that the sample may have cut in half
        found = _code_page(sample[: sample.rfind(b"\n")] if sample[_SAMPLE_BYTES - 1 :] else sample)
    is_text = not re.search("[\0-\x08]", start.decode(found.name, "replace").rstrip("\0"))
    if problem := named_format(path, start, is_text):
        raise InputError(f"{path}: {problem}")
    return found


def open_text(path: Path, largest_bytes: int, encoding: str | None = None) -> TextIO:
    """Open a text file in whatever encoding it has, with every line ending made a newline."""
    name = encoding or find_encoding(path, largest_bytes).name
    try:
        # A Western file may have been added to in UTF-8.
        return path.open(encoding=_UTF8 if name == _WESTERN else name, errors="boilrig.cp1252")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
