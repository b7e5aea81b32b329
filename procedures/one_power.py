"""One power, applied to an unheated wall. A block's flux then climbs by itself."""

from rig.control.lab import Lab
from rig.control.procedure import Waiting


def one_power(lab: Lab, level: str) -> Waiting[None]:
    """Ends at CHF, or once the wall is steady."""
    yield from lab.condition()
    yield from lab.step(level)
