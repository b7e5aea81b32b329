"""Power that follows the clock, up and down, and does not wait for steady state."""

from itertools import pairwise

from rig.config.levels import parse_program
from rig.control.lab import Lab
from rig.control.procedure import Waiting


def timed_program(lab: Lab, points: object, record_every: str = "10 s") -> Waiting[None]:
    """`points` are times and levels, joined by straight lines of power."""
    program = parse_program(points)
    yield from lab.condition()
    for (start, _), (end, level) in pairwise([(0.0, program[0][1]), *program]):
        if end > start:
            yield from lab.sweep(level, end - start, record_every)
        else:
            yield from lab.hold(level, 0)
