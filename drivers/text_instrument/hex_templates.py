"""Binary commands and replies as a rig file writes them: hexadecimal bytes, and names in braces."""

import re
import struct
from collections.abc import Sequence

from drivers.errors import InstrumentError
from drivers.text_instrument.framing import RECEIVED
from drivers.units import Unit

_TYPES = {"u8": "B", "i8": "b", "u16": "H", "i16": "h", "u32": "I", "i32": "i", "f32": "f"}
_NUMBER = re.compile(rf"\{{([\w/.-]+):({'|'.join(_TYPES)})(le)?\}}")
_BYTE, _BITS = re.compile(r"[0-9A-Fa-f]{2}"), re.compile(r"0b[01?]{8}")
_ANY_BYTE = " [0-9A-F]{2}"
_MOST_SKIPS = 2  # each multiplies the ways in which a wrong reply must be tried


def number_form(word: str) -> tuple[str, str] | None:
    """Return the name and the `struct` format of a word like {volts:u16}."""
    parts = _NUMBER.fullmatch(word)
    return (parts[1], "><"[bool(parts[3])] + _TYPES[parts[2]]) if parts else None


def bits_of(word: str) -> str | None:
    """Return a byte as eight digits, with ? for each bit that may vary."""
    if _BYTE.fullmatch(word):
        return f"{int(word, 16):08b}"
    return "?" * 8 if word == "??" else word[2:] if _BITS.fullmatch(word) else None


def check_command(text: str, takes_value: bool = False) -> str:
    others = [word for word in text.split() if not _BYTE.fullmatch(word)]
    names = [(number_form(word) or [word])[0] for word in others]
    if (
        not text.split()
        or names != ["value"] * takes_value
        or (others and not number_form(others[0]))
    ):
        form = (
            'with one {value:TYPE}, like "F1 00 32 {value:u16}"'
            if takes_value
            else 'like "75 00 47"'
        )
        types = f"; the types are {', '.join(_TYPES)}" * takes_value
        raise ValueError(f"{text!r} must be hexadecimal bytes with blanks between, {form}{types}")
    return " ".join(word.upper() if _BYTE.fullmatch(word) else word for word in text.split())


def fill(command: str, value: float) -> str:
    def written(word: str) -> str:
        if not (number := number_form(word)):
            return word
        try:
            exact = value if number[1].endswith("f") else round(value)
            return struct.pack(number[1], exact).hex(" ").upper()
        except (struct.error, OverflowError, ValueError):
            raise InstrumentError(f"{value:g} was refused, as it does not fit {word}") from None

    return " ".join(map(written, command.split()))


def _byte_pattern(bits: str) -> str:
    def nibble(four: str) -> str:
        digits = (f"{n:X}" for n in range(16) if re.fullmatch(four.replace("?", "."), f"{n:04b}"))
        return f"[{''.join(digits)}]"

    return f" {nibble(bits[:4])}{nibble(bits[4:])}"


class HexReply:
    """`{name:u16}` is a number, `??` any byte, `0b???????1` a byte with some bits fixed, and `{}`
    any bytes. A reply with no number may have several forms, with `|` between them."""

    def __init__(self, template: str, words: Sequence[str] = (), decimal: str = ".") -> None:
        self.forms = [form.split() for form in template.split("|")]
        self._numbers = [n for form in self.forms for word in form if (n := number_form(word))]
        self.names = [name for name, _ in self._numbers]
        self.literals = [word for word in self.forms[0] if _BYTE.fullmatch(word)]
        if len(set(self.names)) < len(self.names) or (self.names and self.forms[1:]):
            raise ValueError(f"{template!r}: use each name once, and no | beside names")
        if not all(self.forms) or any(form.count("{}") > _MOST_SKIPS for form in self.forms):
            raise ValueError(f"{template!r} must have some bytes, and {_MOST_SKIPS} {{}} at most")
        patterns = ("".join(map(self._pattern_of, form)) for form in self.forms)
        self.pattern = f"{RECEIVED.strip()}(?:{'|'.join(patterns)})"

    def _pattern_of(self, word: str) -> str:
        if number := number_form(word):
            size = struct.calcsize(number[1])
            return f"(?P<n{self.names.index(number[0])}>(?:{_ANY_BYTE}){{{size}}})"
        if bits := bits_of(word):
            return _byte_pattern(bits)
        if word == "{}":
            return f"(?:{_ANY_BYTE})*"
        raise ValueError(
            f"{word!r} is not a byte; write one like 4F, ?? or 0b???????1, or a number like "
            f"{{volts:u16}}, whose types are {', '.join(_TYPES)}, with le for the low byte first"
        )

    @property
    def example(self) -> str:
        """Return a line that matches this reply."""
        bits = (bits_of(word) for word in self.forms[0])
        return RECEIVED + " ".join(f"{int(each.replace('?', '0'), 2):02X}" for each in bits if each)

    def value(self, found: re.Match[str], name: str, unit: Unit | None, scale: float) -> float:
        """Return a named number of the reply, in SI."""
        position = self.names.index(name)
        (number,) = struct.unpack(self._numbers[position][1], bytes.fromhex(found[f"n{position}"]))
        return unit.to_si(number * scale) if unit else float(number * scale)
