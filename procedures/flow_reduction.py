"""CHF at one heat flux, by lowering the flow."""

from collections.abc import Iterator

from rig import CaseFailed, Lab

STRIDE = 1.15  # on the way up, each level has at least this many times the power of the last


def flow_reduction(lab: Lab, level: str, step: str = "1.5 %", lowest: str = "") -> Iterator[None]:
    """Climb to `level` at the plan's flow, and then lower the flow by `step` at a time.

    It ends at CHF, or at the `lowest` mass velocity, which is the rig's least unless given.
    """
    share, flow = lab.si(step, "share"), lab.set_points["mass_velocity"]
    least, power = lab.reach("mass_velocity")[0], lab.watts(level)
    end = lab.si(lowest, "mass velocity") if lowest else least
    if not 0.002 <= share <= 0.5:
        raise CaseFailed(f"parameters.step: {step} is not from 0.2 % to 50 %; try 1.5 %")
    if not 0 < least <= end < flow:
        raise CaseFailed(f"parameters.lowest: choose from {least:.4g} to under {flow:.4g} kg/m2s")
    climb = [0.0]
    for each in lab.ramp():
        if each.kind != "temperature" and STRIDE * climb[-1] < lab.watts(each) < power / 1.05:
            climb.append(lab.watts(each))
    yield from lab.condition()
    for watts in [*climb[1:], power]:
        yield from lab.step(watts)
    while flow > end:
        flow = max(flow * (1 - share), end)
        yield from lab.move("mass_velocity", flow)
        yield from lab.step(power)
