"""One power, applied to an unheated wall. A block's flux then climbs by itself."""

from collections.abc import Iterator

from rig import Lab


def one_power(lab: Lab, level: str) -> Iterator[None]:
    """Ends at CHF, or once the wall is steady."""
    yield from lab.condition()
    yield from lab.step(level)
