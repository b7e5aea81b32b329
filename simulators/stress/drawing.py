"""Draws a trial's faults from what its rig file has, and their moments from a run with no fault."""

import math
import random
from typing import NamedTuple

import numpy as np

from rig.config.loading import Setup
from rig.config.rig_file import Rig
from simulators.faults import FAULTS, KINDS, Strike
from simulators.stress.evidence import Evidence

_FAMILIES = {"channel": 50, "instrument": 14, "output": 8, "request": 12, "named": 16}
_PHASES = {"conditioning": 12, "steps": 24, "last steps": 24, "excursion": 28, "ending": 12}
_LAST_STEPS = 3
_EARLIEST_S = 1.0
_ENDING_S = 8.0  # of the cool-down; a fault after that meets a rig that is off
_LONG_PAUSES, _LONG_PAUSE_S = 0.25, (30.0, 300.0)  # their share, and how long they last
_AT_SWITCHING_ON = 0.5  # of the lost commands, as no later set-point stands in for the first
_WHILE_PRESSURISING = 0.5  # of the requests are long pauses then, if a run has such moments
_LEAST_OPEN_S, _PAUSE_IN_A_TEST_S = 40.0, 900.0  # a step test raises the pressure slowly
_BURST_S, _BURST_SIZES = 12.0, (3, 7)
_IN_A_BURST = ("pause", "pause", "pause", "resume", "next", "next", "confirm", "acknowledge", "set")


class Timeline(NamedTuple):
    """The start and end of each phase of a run, in seconds."""

    phases: dict[str, tuple[float, float]]
    first_heat_s: float
    pressurising_s: list[float]  # the moments at which the pressure is raised with its loop open

    @classmethod
    def of(cls, run: Evidence) -> "Timeline":
        end_s, last_s = run.ending_s, run.ended_s - 2 * run.period_s
        cut_s = min(run.times_of("chf"), default=end_s)
        starts = [time for time in run.times_of("state", "step") if time < cut_s] or [0.6 * cut_s]
        dry_s = run.course.first(run.course.any_dry, starts[-1])
        phases = {
            "conditioning": (_EARLIEST_S, starts[0]),
            "steps": (starts[0], end_s),
            "last steps": (starts[-_LAST_STEPS:][0], cut_s),
            "excursion": (min(dry_s, cut_s) - 0.5 - run.period_s, cut_s + 0.2),
            "ending": (end_s, end_s + _ENDING_S),
        }
        first_heat_s = min(run.course.first(run.course.power_W[run.setup.heated_walls[0]]), end_s)
        within = {k: (max(a, _EARLIEST_S), min(b, last_s)) for k, (a, b) in phases.items()}
        times, drive = run.course.times, run.course.raising
        is_open = (drive > 0) & (drive < 1)
        for back_s in (1.0, 2.0, 3.0):  # a closed loop seldom holds its drive so still
            is_open &= drive == drive[times.searchsorted(times - back_s)]
        is_open &= np.gradient(times)[is_open].sum() > _LEAST_OPEN_S
        return cls(within, first_heat_s, times[is_open].tolist())

    def moment(self, draw: random.Random) -> float:
        (phase,) = draw.choices(list(_PHASES), list(_PHASES.values()))
        return round(draw.uniform(*self.phases[phase]), 2)


def _parts(rig: Rig, family: str, draw: random.Random) -> list[str]:
    """Return the parts to draw from, with each line of the rig file equally likely.

    A group is struck whole, or one member of it is.
    """
    if family != "channel":
        return list(rig.instruments if family == "instrument" else rig.outputs)
    names = [name for name, channel in rig.channels.items() if channel.sensor]
    names += [name for name, wall in rig.walls.items() if len(rig.protecting(wall)) > 1]
    return [draw.choice([name, draw.choice(rig.members(name))]) for name in names]


def _request(setup: Setup, name: str, at_s: float, draw: random.Random) -> Strike:
    if name == "pause" and draw.random() < _LONG_PAUSES:
        return Strike(name, "", at_s, lasts_s=round(draw.uniform(*_LONG_PAUSE_S)))
    if name != "set":
        return Strike(name, "", at_s)
    wanted = setup.conditions
    values = {
        "wall_power": draw.uniform(0.1, 1.0) * setup.max_wall_power,
        "mass_velocity": draw.uniform(0.7, 1.3) * wanted.mass_velocity,
        "inlet_pressure": draw.uniform(0.9, 1.1) * wanted.pressure,
        "inlet_temperature": wanted.inlet_temperature + draw.uniform(-5, 5),
    }
    key = draw.choice(["wall_power", *values])
    return Strike(name, key, at_s, round(values[key], 2))


def draw_fault(setup: Setup, timeline: Timeline, draw: random.Random) -> Strike:
    rig, at_s = setup.rig, timeline.moment(draw)
    while True:
        (family,) = draw.choices(list(_FAMILIES), list(_FAMILIES.values()))
        if family == "named":
            return Strike(draw.choice([n for n in FAULTS if FAULTS[n].needs(rig)]), "", at_s)
        if family == "request":
            names = [name for name, kind in KINDS.items() if kind.is_request]
            if timeline.pressurising_s and draw.random() < _WHILE_PRESSURISING:
                at_s = round(draw.choice(timeline.pressurising_s), 2)
                return Strike("pause", "", at_s, lasts_s=_PAUSE_IN_A_TEST_S)
            return _request(setup, draw.choice([*names, "pause", "pause", "pause"]), at_s, draw)
        part = draw.choice(_parts(rig, family, draw) or [""])
        names = [n for n, k in KINDS.items() if not k.is_request and part in k.targets(rig)]
        if names:
            name = draw.choice(names)
            if name == "lost-command" and draw.random() < _AT_SWITCHING_ON:
                at_s = round(max(timeline.first_heat_s - draw.uniform(0.1, 0.6), _EARLIEST_S), 2)
            return Strike(name, part, at_s)


def draw_burst(setup: Setup, timeline: Timeline, draw: random.Random) -> list[Strike]:
    """Return several requests of the operator's, within some seconds."""
    from_s, strikes = max(timeline.moment(draw) - _BURST_S / 2, _EARLIEST_S), []
    for _ in range(draw.randint(*_BURST_SIZES)):
        at_s = round(from_s + draw.uniform(0, _BURST_S), 2)
        strike = _request(setup, draw.choice(_IN_A_BURST), at_s, draw)
        if strike.name == "pause":
            strike = strike._replace(lasts_s=round(math.exp(draw.uniform(-1.5, 2.5)), 1))
        strikes.append(strike)
    return strikes
