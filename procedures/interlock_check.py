"""Trying each way of switching the walls off, at low power, before it is needed at high power."""

import math

from rig.control.lab import Lab, sequencer_of
from rig.control.procedure import CaseFailed, CriticalHeatFlux, Findings, Heat, Waiting
from rig.units import show

_METERS_FOLLOW_S = 2.5
_UNREAD_S = 4.0  # that a meter is given to come back from a drop-out


def interlock_check(lab: Lab, level: str = "") -> Waiting[Findings]:
    """Prove that the cut-off, the supplies and the relays each switch the walls off.

    `level` is the second step of the plan's ramp unless it is given.
    """
    low_power = level or lab.ramp()[:2][-1]
    yield from lab.condition()
    setup = sequencer_of(lab).setup
    if has_cutoff := bool(setup.rig.thermometers(setup.heated_walls[0])):
        yield from _prove_cutoff(lab, low_power, rise=2.0)
        yield from lab.condition()
    yield from _prove_supplies(lab, low_power)
    has_relays = yield from _prove_relays(lab, low_power)
    said = {True: "passed", False: "none"}
    return {"cutoff": said[has_cutoff], "supplies": "passed", "relays": said[has_relays]}


def _prove_dead(lab: Lab, means: str) -> Waiting[None]:
    sequencer, until = sequencer_of(lab), lab.time_s + _METERS_FOLLOW_S
    while lab.time_s < until:
        yield
    for name in sequencer.setup.heated_walls:
        while math.isnan(sequencer.logbook.seen.power_W[name]) and lab.time_s < until + _UNREAD_S:
            yield
        power = sequencer.logbook.seen.power_W[name]
        if not abs(power) < 0.005 * sequencer.setup.rig.walls[name].max_power:
            raise CaseFailed(f"{name} still takes {power:.3g} W after {means}; check its wiring")
    lab.note(f"passed: {means} takes the walls' power away")


def _prove_supplies(lab: Lab, level: Heat) -> Waiting[None]:
    yield from lab.hold(level, 5)
    yield from lab.hold(0, 0)
    yield from _prove_dead(lab, "switching the supplies off")


def _prove_relays(lab: Lab, level: Heat) -> Waiting[bool]:
    """Open the relays with the supplies still on, and check that the power has gone.

    Return False if a wall has no relay.
    """
    sequencer = sequencer_of(lab)
    setup, interlock = sequencer.setup, sequencer.interlock
    relays = {setup.rig.walls[name].relay for name in setup.heated_walls}
    if None in relays:
        return False
    yield from lab.hold(level, 5)
    sequencer.stop_heating()  # the preheater too, which may share a relay
    for relay in sorted(filter(None, relays)):
        interlock.open_relay(relay)
    yield from _prove_dead(lab, "opening the relays")
    interlock.all_heaters_off()
    return True


def _prove_cutoff(lab: Lab, level: Heat, rise: float) -> Waiting[None]:
    """Lower the cut-off to just over the walls' temperature, and heat until it acts."""
    sequencer = sequencer_of(lab)
    sequencer.cut_off.try_at(sequencer.logbook.seen.hottest_wall + rise)
    trial = f"a trial cut-off at {show(sequencer.cut_off.limit, 'temperature')}"
    try:
        yield from lab.hold(level, sequencer.setup.plan.steady.greatest_dwell)
    except CriticalHeatFlux:
        yield from _prove_dead(lab, trial)
    else:
        raise CaseFailed(f"no wall reached {trial}; raise the level, or check the thermocouples")
    finally:
        sequencer.cut_off.try_at(None)
