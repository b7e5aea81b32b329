"""Errors that are shown to people as a message, never as a traceback."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in a file or an argument. The message names the place and the remedy."""


class RunError(RuntimeError):
    """A run could not start or go on, through no fault of its input."""


class TripError(RunError):
    """The rig has tripped, and the trip has not been acknowledged."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the remedy for a name that is not one of `known`."""
    names = list(known)
    if close := difflib.get_close_matches(word, names, n=1):
        return f"did you mean {close[0]!r}?"
    return f"use one of: {', '.join(names)}" if names else "none is defined"
