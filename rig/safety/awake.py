"""Keeps the computer from going to sleep while it is idle, as it seems to be during a run."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_COULD_NOT = (
    "THIS COMPUTER COULD NOT BE KEPT AWAKE; switch off sleep in its power settings. If it sleeps, "
    "only a watchdog can switch the heaters off"
)


@contextmanager
def kept_awake() -> Iterator[str | None]:
    """Keep the computer awake, and yield a message if that failed. The screen may still lock."""
    import wakepy

    with ExitStack() as stack:
        is_kept = False
        with suppress(Exception):  # the operator is told, and the run is no less safe than before
            is_kept = bool(stack.enter_context(wakepy.keep.running(on_fail="pass")).active)
        yield None if is_kept else _COULD_NOT
