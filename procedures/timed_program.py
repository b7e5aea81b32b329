"""Power that follows the clock, up and down, and does not wait for steady state."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from rig import Lab


def timed_program(
    lab: Lab, points: Sequence[tuple[str, str]], record_every: str = "10 s"
) -> Iterator[None]:
    """Follow `points`, which are times and levels that are joined by straight lines of power."""
    program = [(lab.si(time, "time"), level) for time, level in points]
    yield from lab.condition()
    for (start, _), (end, level) in pairwise([(0.0, program[0][1]), *program]):
        if end > start:
            yield from lab.sweep(level, end - start, record_every)
        else:
            yield from lab.hold(level, 0)
