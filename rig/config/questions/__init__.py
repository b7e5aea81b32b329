"""Questions about a rig file that loads, but whose values are unlikely. They never refuse a file.

Each value is held against the span in which its key usually lies (`spans`), and then against the
other values (`relations`).
"""

from collections import Counter
from contextlib import suppress
from typing import NamedTuple

from rig.config.loading import RigFile
from rig.config.questions.relations import comparisons
from rig.config.questions.spans import spans
from rig.config.questions.stated import Comparison, Stated


class Question(NamedTuple):
    """One unlikely thing in a rig file or a plan."""

    keys: tuple[str, ...]  # any of which may be wrong; the likeliest comes first
    finding: str
    remedy: str = ""  # in the place of checking the keys

    def __str__(self) -> str:
        first, *others = self.keys
        rest = f", and then {', '.join(others)}" if others else ""
        return f"{first}: {self.finding}. {self.remedy or f'Check its value and its unit{rest}'}"


def question_rig(rig_file: RigFile) -> list[Question]:
    """Return the questions about a rig file: one for each key that is suspected."""
    stated = Stated(rig_file)
    alone = {each.keys[0]: each for each in spans(stated) if each.is_unlikely}
    asked = [Question(each.keys, each.finding) for each in alone.values()]
    unexplained = []
    with suppress(ArithmeticError):  # a size so absurd that it overflows is outside its span too
        for each in comparisons(stated):
            keys = tuple(filter(stated.has, each.keys))
            if each.is_unlikely and keys and alone.keys().isdisjoint(keys):
                unexplained.append(each._replace(keys=keys))
    return asked + _by_suspect(unexplained)


def _by_suspect(unlikely: list[Comparison]) -> list[Question]:
    """Return a question about each key that several comparisons share.

    One wrong value upsets several of them.
    """
    asked = []
    while unlikely:
        ((suspect, _),) = Counter(key for each in unlikely for key in each.keys).most_common(1)
        first = next(each for each in unlikely if suspect in each.keys)
        asked.append(Question(tuple(dict.fromkeys((suspect, *first.keys))), first.finding))
        unlikely = [each for each in unlikely if suspect not in each.keys]
    return asked
