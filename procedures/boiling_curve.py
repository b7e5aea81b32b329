"""The boiling curve: up to critical heat flux, and down again to show the hysteresis."""

from collections.abc import Iterator

from rig import CriticalHeatFlux, Lab


def boiling_curve(lab: Lab) -> Iterator[None]:
    """Ends when a wall reaches the cut-off, or when the heater runs out of power."""
    yield from lab.condition()
    for level in lab.way_up():
        yield from lab.step(level)


def boiling_curve_up_and_down(lab: Lab) -> Iterator[None]:
    """After CHF the wall is rewetted and brought back to 90 % of it, to come down from there."""
    yield from lab.condition()
    climbed = []
    try:
        for level in lab.way_up():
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
