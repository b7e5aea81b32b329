"""Saying warnings once: those that cases share, and those that are only about a prediction."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby

from rig.errors import InputError
from rig.records.result import Result

# A measured value. A bare whole number may be a name, as in "heater 2", so it is none.
_FIGURE = re.compile(r"(?<![\w-])-?\d+(\.\d+|(?= ?(%|°|(s|K|W|mm|kPa|kg|MB)\b)))")
_OUT_OF_RANGE = re.compile(r"outside the tested range|out of its range")


def model_notes(result: Result) -> list[str]:
    """Return those of a result's warnings that came with its prediction, before any heat.

    Only these may be folded. If the run file cannot say which they are, none is.
    """
    from rig.storage.reader import Run

    if not (result.file and result.warnings):
        return []
    try:
        planned = Run(result.file).about.get("estimate", {}).get("warnings", ())
    except (InputError, OSError):
        return []
    return [each for each in result.warnings if each in planned]


def fold(notes: Sequence[str]) -> list[str]:
    """Return one line in the place of notes on a prediction, or no line if there are none."""
    if not (count := len({_without_figures(each) for each in notes})):
        return []
    if len(set(notes)) == 1:
        return [f"Note: {notes[0]}"]
    outside = ", which is outside its tested range" * any(map(_OUT_OF_RANGE.search, notes))
    counted = f"{count} notes" if count > 1 else "A note"
    return [f"{counted} on the model{outside}: see --json"]


def once_each(by_case: Mapping[int, Sequence[str]], label: str) -> list[str]:
    """Return a line for each different warning, with the cases that gave it.

    Those of different cases count as one if they differ only in a measured value.
    """
    alike: dict[tuple[str, int], dict[int, str]] = {}
    for number, texts in by_case.items():
        seen: Counter[str] = Counter()
        for text in dict.fromkeys(texts):
            seen[wording := _without_figures(text)] += 1
            alike.setdefault((wording, seen[wording]), {})[number] = text
    lines = []
    for given in alike.values():
        (first, text), which = next(iter(given.items())), _cases(sorted(given))
        if len(given) == len(by_case):
            which = "every case" * (len(by_case) > 1)
        which += f"; the figures are those of case {first}" * (len(set(given.values())) > 1)
        lines.append(f"{label} ({which}): {text}" if which else f"{label}: {text}")
    return lines


def _without_figures(text: str) -> str:
    return _FIGURE.sub("#", text)


def _cases(numbers: list[int]) -> str:
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0]))
    spans = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"case{'s' * (len(numbers) > 1)} {', '.join(spans)}"


def what_to_do(result: Result) -> list[str]:
    """Return the remedy for a run that tripped, as one line."""
    from rig.safety.advice import explained

    if result.outcome != "tripped" or not result.cause:
        return []
    cause, _, message = result.cause.partition(": ")
    return [f"What to do: {explained(cause, message)['remedy']}"]
