"""Saying warnings once: those that cases share, and those that are only about a prediction."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby

from rig.errors import InputError
from rig.records.result import Result

_FIGURE = re.compile(r"(?<![\w-])-?\d[\d.]*(e[-+]?\d+)?")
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


def fold(notes: Sequence[str], listed_by: str = "--json") -> list[str]:
    """Return one line in the place of notes on a prediction, or no line if there are none."""
    if not (count := len({_without_figures(each) for each in notes})):
        return []
    if len(set(notes)) == 1:
        return [f"Note: {notes[0]}"]
    outside = ", which is outside its tested range" * any(map(_OUT_OF_RANGE.search, notes))
    counted = f"{count} notes" if count > 1 else "A note"
    return [f"{counted} on the model{outside}: see {listed_by}"]


def once_each(
    by_case: Mapping[int, Sequence[str]], label: str, merges_figures: bool = False
) -> list[str]:
    """Return a line for each different warning, with the cases that gave it.

    With `merges_figures`, warnings that differ only in their numbers count as one.
    """
    alike: dict[str, dict[int, str]] = {}
    for number, texts in by_case.items():
        for text in texts:
            key = _without_figures(text) if merges_figures else text
            alike.setdefault(key, {}).setdefault(number, text)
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
