"""Shows, at low power, that the means of switching a wall off really do so."""

from rig.control.lab import CaseFailed, CriticalHeatFlux, Heat, Lab, Waiting, core_of
from rig.units import show

_METERS_FOLLOW_S = 2.5


def _prove_dead(lab: Lab, means: str) -> Waiting[None]:
    core = core_of(lab)
    until = core.time + _METERS_FOLLOW_S
    while core.time < until:
        yield
    for name in core.setup.heated_walls:
        power, rating = core.gauges.power(core.values, name), core.setup.rig.walls[name].max_power
        if not abs(power) < 0.005 * rating:
            raise CaseFailed(f"{name} still takes {power:.3g} W after {means}; check its wiring")
    lab.note(f"passed: {means} takes the walls' power away")


def prove_supplies(lab: Lab, level: Heat) -> Waiting[None]:
    yield from lab.hold(level, 5)
    yield from lab.hold(0, 0)
    yield from _prove_dead(lab, "switching the supplies off")


def prove_relays(lab: Lab, level: Heat) -> Waiting[bool]:
    """Opens them with the supplies still on. False if the walls have none."""
    core = core_of(lab)
    relays = {core.setup.rig.walls[name].relay for name in core.setup.heated_walls}
    if None in relays:
        return False
    yield from lab.hold(level, 5)
    core.loops.set_preheating(False)  # it may share a relay
    core.walls.forget()
    for relay in sorted(filter(None, relays)):
        core.interlock.open_relay(relay)
    yield from _prove_dead(lab, "opening the relays")
    core.interlock.all_heaters_off()
    core.conditioned = False
    return True


def prove_cutoff(lab: Lab, level: Heat, rise: float) -> Waiting[None]:
    """Brings the cut-off down to just over the walls' temperature, and heats until it acts."""
    core = core_of(lab)
    core.cut_off.limit = min(core.cut_off.limit, core.monitor.hottest_wall + rise)
    trial = f"a trial cut-off at {show(core.cut_off.limit, 'temperature')}"
    try:
        yield from lab.hold(level, core.setup.plan.steady.greatest_dwell)
    except CriticalHeatFlux:
        yield from _prove_dead(lab, trial)
    else:
        raise CaseFailed(f"no wall reached {trial}; raise the level, or check the thermocouples")
    finally:
        core.cut_off.limit = core.setup.limits.cutoff
