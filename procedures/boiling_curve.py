"""The boiling curve: up to critical heat flux, and down again to show the hysteresis."""

from collections.abc import Iterator

from rig import CriticalHeatFlux, Lab


def boiling_curve(lab: Lab) -> Iterator[None]:
    """Step up the power until a wall reaches the cut-off, or the heater has no more to give."""
    yield from lab.condition()
    for level in lab.way_up():
        yield from lab.step(level)


def boiling_curve_up_and_down(lab: Lab) -> Iterator[None]:
    """Step up to CHF, rewet the wall, bring it back to 90 % of CHF, and step down from there."""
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
