"""The boiling curve: up to critical heat flux, and down again to show the hysteresis."""

from collections.abc import Iterator

from rig.config.levels import Level
from rig.control.lab import Lab, sequencer_of
from rig.control.procedure import CriticalHeatFlux, Waiting


def _way_up(lab: Lab) -> Iterator[Level]:
    """The ramp, less the levels that an operator's hand has already gone past."""
    sequencer = sequencer_of(lab)
    setup, walls = sequencer.setup, sequencer.walls
    may_skip = setup.wall.by_hand and not setup.plan.ramp.steps
    for level in lab.ramp():
        if not (may_skip and setup.power_at(level) < 1.005 * walls.applied):
            yield level


def boiling_curve(lab: Lab) -> Waiting[None]:
    """Ends when a wall reaches the cut-off, or when the heater runs out of power."""
    yield from lab.condition()
    for level in _way_up(lab):
        yield from lab.step(level)


def boiling_curve_up_and_down(lab: Lab) -> Waiting[None]:
    """After CHF the wall is rewetted and brought back to 90 % of it, to come down from there."""
    yield from lab.condition()
    climbed = []
    try:
        for level in _way_up(lab):
            step = yield from lab.step(level)
            climbed.append((level, step["power_W"]))
    except CriticalHeatFlux:
        yield from lab.condition()
        climbed = [(level, power) for level, power in climbed if power < 0.9 * climbed[-1][1]]
        for level, _ in climbed:
            yield from lab.hold(level, "3 s")
    else:
        climbed = climbed[:-1]
    for level, _ in reversed(climbed):
        yield from lab.step(level)
