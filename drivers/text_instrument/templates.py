"""Commands and replies as a rig file writes them: plain text, with names in braces."""

import math
import re
from collections.abc import Sequence

from drivers.units import OVERLOAD, Unit, find_unit

_FIELD = re.compile(r"\{([^{}]*)\}")
_NAME = r"[\w/.-]+"
_VALUE = re.compile(r"\{value(?::([+]?0?\d{0,2}\.\d[fEe]))?\}")
_NUMBER = r"[-+]? ?(?:\d+{0}?\d*|{0}\d+)(?:[eE][-+]?\d{{1,3}})?"
_MOST_SKIPS = 4  # each multiplies the ways in which a wrong reply must be tried


def check_command(text: str, takes_value: bool = False) -> str:
    plain = _VALUE.sub("0", text)
    if not re.fullmatch(r"[\x01-\x09\x0b\x0c\x0e-\x7e]+", plain) or _FIELD.search(plain):
        raise ValueError(
            f"{text!r} must be one line of ASCII, with nothing in braces but {{value}} or a form "
            "such as {value:05.2f}"
        )
    if takes_value != (plain != text):
        raise ValueError(f"{text!r} {'needs' if takes_value else 'takes no'} {{value}}")
    return text


def fill(command: str, value: float, decimal: str = ".") -> str:
    def written(found: re.Match[str]) -> str:
        return format(value, found[1] or ".3f").replace(".", decimal)

    return _VALUE.sub(written, command)


def _literal(text: str) -> str:
    """Return a pattern for the text that allows any padding with spaces."""
    return r"\s*".join(map(re.escape, re.findall(r"[,;=:]|[^\s,;=:]+", text)))


def _as_on_the_wire(text: str) -> list[str]:
    """Return the text in both encodings that instruments use for ° and µ."""
    return list(dict.fromkeys([text, text.encode().decode("latin-1")]))


class Reply:
    """The form of a reply. `{name}` is a number, which may carry its unit, and `{}` is any text."""

    def __init__(self, template: str, words: Sequence[str] = (), decimal: str = ".") -> None:
        """Compile a template. `words` may stand in a number's place, to mean an open sensor."""
        pieces = _FIELD.split(template.strip())
        self.literals, self.fields = pieces[::2], pieces[1::2]
        self.names = [name for name in self.fields if name]
        self._check(template)
        self._words, self._decimal = {word.strip().upper() for word in words}, decimal
        number = "|".join([*map(re.escape, words), _NUMBER.format(re.escape(decimal))])
        parts = [self._either(self.literals[0])]
        for position, (name, after) in enumerate(zip(self.fields, self.literals[1:], strict=True)):
            carried = rf"(?:\s*(?P<u{position}>[A-Za-z%\xb0\xb5\xc2][\w/\xb0\xb5]{{0,7}}))??"
            parts += [rf"(?P<n{position}>(?>{number})){carried}" if name else ".*?"]
            parts += [self._either(after) if after.strip() or not after else r"(?<=\s)"]
        self.pattern = r"\s*".join(parts)
        self.example = template.replace("{}", "0")

    @staticmethod
    def _either(text: str) -> str:
        return f"(?:{'|'.join(map(_literal, _as_on_the_wire(text)))})"

    def _check(self, template: str) -> None:
        if not template.strip() or {*"{}\r\n"} & {*"".join(self.literals)}:
            raise ValueError(f"{template!r} must be one line, with its braces in pairs")
        for name in self.names:
            if not re.fullmatch(_NAME, name) or self.names.count(name) > 1:
                raise ValueError(f"{{{name}}} must be a name of letters and digits, used once")
        if not all(self.literals[1:-1]):
            raise ValueError(f"{template!r}: put what separates two fields between their braces")
        if self.fields.count("") > _MOST_SKIPS:
            raise ValueError(f"{template!r}: give names to all but {_MOST_SKIPS} of the {{}}")

    def value(self, found: re.Match[str], name: str, unit: Unit | None, scale: float) -> float:
        """Return a named number of the reply, in SI.

        A unit that the reply carries overrules `unit`, if it is of the same kind.
        """
        position = self.fields.index(name)
        text, carried = found[f"n{position}"], found[f"u{position}"]
        if text.strip().upper() in self._words:
            return math.inf
        number = float(text.replace(" ", "").replace(self._decimal, "."))
        if abs(number) > OVERLOAD:
            return math.inf
        if carried and unit:
            plain = re.sub(r"(?i)^(\xc2?\xb0|deg)|dc$", "", carried)
            unit = find_unit(plain, unit.measures)
        return unit.to_si(number * scale) if unit else number * scale
