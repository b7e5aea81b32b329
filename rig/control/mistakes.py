"""Finds what a procedure's author got wrong, and says where it is and what to do."""

import sys
import traceback
import weakref
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import wraps
from itertools import count
from pathlib import Path
from typing import Any, Concatenate, NamedTuple, ParamSpec, Protocol, TypeVar

from rig.control.procedure import CaseFailed, CriticalHeatFlux, Waiting
from rig.errors import suggest
from rig.records.step import Step

T = TypeVar("T")
P = ParamSpec("P")
WAITING_METHODS: set[str] = set()  # of `Lab`


def place(file: str, line: int | None) -> str:
    return f"{Path(file).name}, line {line}"


def forgotten(call: str) -> str:
    return f"{call}(…) does nothing by itself; write `yield from {call}(…)`"


class _Unstarted(NamedTuple):
    generator: "weakref.ref[Any]"
    complaint: str


class Calls:
    """A procedure's calls of the methods that wait, until each has been started."""

    def __init__(self, channels: Iterable[str], is_labs_own: bool) -> None:
        """Start with no calls.

        If the procedure `is_labs_own` file, even a refusal names its line.
        """
        self.channels, self.is_labs_own = list(channels), is_labs_own
        self.file = ""  # of the procedure
        self._unstarted: dict[int, _Unstarted] = {}
        self._numbers = count()

    def followed(self, generator: Waiting[T], complaint: str) -> Waiting[T]:
        self._refuse_dropped()
        number = next(self._numbers)

        def once_started() -> Waiting[T]:
            self._unstarted.pop(number, None)
            return (yield from generator)

        self._unstarted[number] = _Unstarted(weakref.ref(own := once_started()), complaint)
        return own

    @property
    def complaint(self) -> str | None:
        """Return the complaint about the latest call that has not been started, if there is one."""
        return next((each.complaint for each in reversed(self._unstarted.values())), None)

    def _refuse_dropped(self) -> None:
        """Refuse a call that was dropped unstarted. One that is still held may be started later."""
        for each in self._unstarted.values():
            if each.generator() is None:
                raise _Forgotten(each.complaint)

    def resume(self, procedure: Waiting[Any], error: Exception | None) -> None:
        """Run the procedure until it next waits, or raise what ends it."""
        if not self.file and (code := getattr(procedure, "gi_code", None)):
            self.file = code.co_filename
        if isinstance(error, CriticalHeatFlux):  # what it had made ready may now be left undone
            self._unstarted.clear()
        try:
            procedure.throw(error) if error else next(procedure)
        except StopIteration:
            if complaint := self.complaint:
                raise _Forgotten(complaint) from None
            raise
        if self._unstarted:
            self._refuse_dropped()


class _Forgotten(CaseFailed):
    """A forgotten `yield from`. Its message already names the place."""


class _HasCalls(Protocol):
    _calls: Calls


L = TypeVar("L", bound=_HasCalls)


def waits(
    method: Callable[Concatenate[L, P], Waiting[T]],
) -> Callable[Concatenate[L, P], Waiting[T]]:
    """Mark a method that must be called with `yield from`, so that forgetting it is found."""
    WAITING_METHODS.add(method.__name__)

    @wraps(method)
    def call(lab: L, /, *arguments: P.args, **keywords: P.kwargs) -> Waiting[T]:
        caller = sys._getframe(1)
        where = place(caller.f_code.co_filename, caller.f_lineno)
        complaint = f"{where}: {forgotten(f'lab.{method.__name__}')}"
        return lab._calls.followed(method(lab, *arguments, **keywords), complaint)

    return call


def line_in(file: str, error: BaseException) -> int | None:
    """Return the last line of this file that an error came through."""
    frames = traceback.walk_tb(error.__traceback__)
    return next((n for frame, n in reversed([*frames]) if frame.f_code.co_filename == file), None)


def _remedy(error: Exception, calls: Calls) -> str:
    if isinstance(error, TypeError | AttributeError) and calls.complaint:
        return calls.complaint
    if isinstance(error, KeyError) and error.args:
        keys = [*calls.channels, *Step.__annotations__]
        close = get_close_matches(str(error.args[0]), keys, 1)
        return f"no such channel or key; {suggest(str(error.args[0]), close or calls.channels)}"
    if isinstance(error, AttributeError) and error.name and error.obj is not None:
        return suggest(error.name, (name for name in dir(error.obj) if not name.startswith("_")))
    if isinstance(error, NameError):
        return "check its spelling, or import it"
    return "correct that line"


def explained(error: Exception, calls: Calls) -> str:
    """Return the cause of a run that its procedure has ended with this error."""
    line = line_in(calls.file, error)
    if isinstance(error, CaseFailed):
        has_place = calls.is_labs_own and line and not isinstance(error, _Forgotten)
        return f"{place(calls.file, line)}: {error}" if has_place else str(error)
    where = f" in {place(calls.file, line)}" if line else ""
    return f"the procedure raised {error!r}{where}: {_remedy(error, calls)}"
