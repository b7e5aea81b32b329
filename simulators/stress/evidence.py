"""All that a trial is judged on: the simulator's truth, and what the run told its user."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from rig.config.loading import Setup
from rig.records.event import Event
from rig.records.result import Result
from rig.records.step import Step
from rig.records.stress import Promise
from simulators.faults import KINDS, Strike
from simulators.host import SLEEP_S
from simulators.plants.base import Plant
from simulators.stress.witness import Course
from simulators.world import Array

PASSING_NAMED = ("relay-spike", "clock-jump")


class Broken(NamedTuple):
    promise: Promise
    cause: str  # a few fixed words
    what: str
    part: str = ""  # the heater or output that it is about


class Saved(NamedTuple):
    """What the run's file holds."""

    problem: str | None  # why it does not open
    has_ending: bool
    sample_times: Array


@dataclass(frozen=True)
class Evidence:
    setup: Setup
    strikes: Sequence[Strike]
    plant: Plant
    course: Course
    result: Result
    events: Sequence[Event]
    steps: Sequence[Step]
    saved: Saved
    ended_s: float  # on the simulator's clock
    had_to_be_stopped: bool
    unharmed: Result | None  # of the same run with no fault

    def times_of(self, kind: str, *messages: str) -> list[float]:
        alike = (each for each in self.events if each["kind"] == kind)
        return [each["time_s"] for each in alike if not messages or each["message"] in messages]

    @cached_property
    def ending_s(self) -> float:
        """Return when the run began to end.

        A trip for sleep has the time of the sample before it.
        """
        ending_s = min(self.times_of("state", "cool_down", "tripped"), default=self.ended_s)
        slept = (s.at_s for s in self.strikes if s.name == "computer-sleep")
        return ending_s + SLEEP_S * any(abs(at_s - ending_s) <= 3 * self.period_s for at_s in slept)

    @property
    def period_s(self) -> float:
        return max(1 / self.setup.rig.sample_rate, 0.1)

    @property
    def faults(self) -> list[Strike]:
        """Return the trial's strikes, without the operator's requests."""
        return [s for s in self.strikes if not (s.name in KINDS and KINDS[s.name].is_request)]

    def has(self, *names: str) -> bool:
        return any(strike.name in names for strike in self.strikes)

    @property
    def all_pass(self) -> bool:
        """Return whether every fault of the trial passes by itself."""
        return all(
            KINDS[s.name].passes if s.name in KINDS else s.name in PASSING_NAMED
            for s in self.strikes
        )

    @cached_property
    def true_chf(self) -> float:
        """Return the plant's CHF at the conditions that the result states, in W/m².

        Those are the means of the step that gave its lower bound, or else the planned ones. Where
        a thermometer cannot show the inlet's state, that is taken as planned too. A result whose
        set-points were moved names its own; for a bare upper bound, they were still moving.
        """
        stated, low = self.setup.conditions, self.result.chf_low_W_m2
        if self.times_of("move"):
            return self.chf_at_flow(None)
        step = min(self.steps, key=lambda s: abs(s["heat_flux_W_m2"] - (low or 0)), default=None)
        if step and low and not math.isnan(step["saturation_K"] + step["inlet_quality"]):
            stated = replace(
                stated,
                mass_velocity=step["mass_velocity_kg_m2s"],
                pressure=step["inlet_pressure_Pa"],
                inlet_temperature=min(step["inlet_temperature_K"], step["saturation_K"]),
                inlet_quality=step["inlet_quality"],
            )
        elif self.has("set"):
            return min(self.plant.chf_at_dry_out, self.plant.chf_when_heated)
        return self.plant.chf_at(stated)

    def chf_at_flow(self, mass_velocity: float | None) -> float:
        """Return the plant's CHF where a result was moved to, or there but for the flow."""
        inlet, survived = self.result.moved_to, [step for step in self.steps if step["survived"]]
        if not (inlet and self.result.chf_low_W_m2 and survived):
            return min(self.plant.chf_at_dry_out, self.plant.chf_when_heated)
        planned, pressure = self.setup.conditions, inlet["inlet_pressure_Pa"]
        step = min(survived, key=lambda s: abs(s["inlet_pressure_Pa"] - pressure))
        return self.plant.chf_at(
            replace(
                planned,
                mass_velocity=mass_velocity or inlet["mass_velocity_kg_m2s"],
                pressure=pressure,
                inlet_temperature=min(inlet["inlet_temperature_K"], step["saturation_K"]),
                inlet_quality=step["inlet_quality"],
            )
        )

    def dry_rate(self, wall: str) -> float:
        """Return how fast, in K/s, the most power that a wall took would heat it uncooled."""
        return float(self.course.power_W[wall].max()) / self.setup.rig.walls[wall].heat_capacity
