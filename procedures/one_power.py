"""One power, applied to an unheated wall. A block's flux then climbs by itself."""

from collections.abc import Iterator

from rig import Lab


def one_power(lab: Lab, level: str) -> Iterator[None]:
    """Heat at one level until the wall is steady or reaches CHF."""
    yield from lab.condition()
    yield from lab.step(level)
