"""Holding one operating point, which the operator may change from the console."""

from collections.abc import Iterator

from rig import Lab


def manual_hold(lab: Lab, level: str = "0 W", duration: str = "30 min") -> Iterator[None]:
    """Hold a level that the operator may change, until it has been left alone for `duration`."""
    yield from lab.condition()
    yield from lab.hand_over(level, duration)
