"""What a run says of CHF, and why that may be wrong. It goes by the recorded steps and samples."""

import math
from collections.abc import Callable, Container, Sequence
from itertools import pairwise

from rig.config.loading import Setup
from rig.control.meter_watch import MeterWatch
from rig.control.moved_steps import dry_out_under_less_flow, first_linked_point, with_one_pump
from rig.control.run_up import RunUp
from rig.detection.detected import Detected, Shortfall
from rig.detection.health import Health
from rig.detection.held_dry_out import HeldDryOut, find_held_dry_out
from rig.detection.history import History
from rig.detection.meter_faults import COMES_BACK_S
from rig.detection.sensors import CALMING_S
from rig.detection.swings import LARGE_SCATTER_K, Swings
from rig.records.event import ChfEnding
from rig.records.result import Result, flux
from rig.records.step import Step
from rig.reduction.averages import medians
from rig.reduction.bracket import bracket, lower_step, step_at_chf
from rig.reduction.budget import chf_budget, contributions
from rig.reduction.cross_checks import Commanded, Unheated, cross_check
from rig.reduction.gauges import Gauges
from rig.safety.heater_checks import power_floor_W
from rig.safety.interlock import Trip
from rig.safety.limits import LOW_LATCH_S
from rig.safety.monitor import watch_s

FAULT_SHOWS_WITHIN_S = 5.0
"""A trip this soon after the cut-off withdraws the CHF, as its fault may have set that off."""
FLOW_FOR_CHF_SHARE = 0.85
"""A wall that dries with less than this share of its flow has not reached this case's CHF."""
FLOW_AFTER_CHF_SHARE = 0.5
"""Nor has one whose flow falls to this share just afterwards, as a meter lags."""
FLOW_SCATTER_TIMES = 4.0
"""For a flow meter that scatters, the two shares above are lowered to this many standard deviations
under the set-point."""
LEAST_FLOW_SHARE = 0.25
"""They are never lowered further than this."""
FLOW_EXCESS_SHARE = 0.08
"""A flow that reads this much too high makes its loop slow the pump, which may dry the wall."""
PUMP_ANSWERS_S = 2.0
"""Such an excess of flow counts from this long before the wall took off."""
FLOW_DROP_OUT_S = 1.3
"""A flow that is back within this time, and a sample, may have been the meter's fault."""
LARGE_SWING_SHARE = 0.22
"""A flow that swings by more than this is not the steady flow that the result states."""
UNDER_THE_MODEL_SHARE = 0.56
"""A model is seldom so high that CHF is under this share of it. A first step may dry there."""
FIRST_ROWS_COUNT = 4
"""A sensor that fails within so many samples, and `COMES_BACK_S`, was wrong from the start."""
WANDERS_SHARE = 0.15
"""With the heat off, a sound thermocouple does not rise and fall past its noise this often."""
STILL_RISING_K = 5.0
"""With the heat off, no sound thermocouple goes on rising past the cut-off by this much."""
LEAST_SUPERHEAT_K = 10.0
"""A relay's pulse is set against the wall's superheat at CHF, which is never less than this."""

_MORE_THAN_A_SPIKE = 3  # samples
_GRADIENT_OVER_S = 5.0  # a block's flux peaked within this time of its cut-off
# Trips that can follow from a true excursion, and so do not put its CHF in doubt.
_AFTERMATH = ("wall-temperature", "heater-not-off")
_SWING = (
    "a swing touched the cut-off with no run-away, so the true CHF may be higher; look for flow "
    "reversals or a spot that dries"
)


def doubt_of_upper_bound(result: Result) -> list[str]:
    """Return a doubt if the wall survived no step, and dried well under the model's CHF.

    A wall that dried after a move had already borne its power, so that is no sudden rise.
    """
    high, predicted = result.chf_high_W_m2, result.predicted_W_m2
    if result.chf_low_W_m2 or result.chf_W_m2 or result.moved_to or not (high and predicted):
        return []
    return [
        f"the wall dried at {high / predicted:.0%} of the model's CHF, with no step survived; a "
        "sudden rise of power can do that, so repeat the case with smaller steps"
    ] * (high < UNDER_THE_MODEL_SHARE * predicted)


class Verdict:
    def __init__(
        self,
        setup: Setup,
        gauges: Gauges,
        history: History,
        reached_by_flow: Callable[[], Container[int]] = tuple,
    ) -> None:
        """Start with no steps.

        `reached_by_flow` gives the operating points that a flow move led to.
        """
        self._reached_by_flow = reached_by_flow
        self._setup, self._gauges, self._history = setup, gauges, history
        self._names = list(setup.rig.inputs)
        self.run_up = RunUp(setup, history)
        self._meters, self._swings = MeterWatch(setup, history), Swings()
        self._commanded: list[Commanded] = []  # for each step
        self._unheated: Unheated | None = None
        self._first_row: Sequence[float] = ()
        self._first_row_s = COMES_BACK_S + FIRST_ROWS_COUNT / setup.rig.sample_rate
        self._shortfalls: dict[int, Shortfall] = {}
        self._at_cut_off: list[str] = []  # doubts
        self._cut_at = self._flow_was_good_at = -math.inf
        self._flow_scatter, self._column, self._was_heated = 0.0, 0, False
        self._afterwards: dict[int, list[float]] = {}  # of each thermocouple that gave the CHF
        self._wandering: list[str] = []
        self._flows_afterwards: list[float] = []  # as shares of the set-point
        self._must_cool = not (setup.wall.is_block or setup.wall.is_uncuttable)  # after its cut-off
        shortest_pulse_J = setup.wall.max_power / setup.rig.sample_rate
        self._pulse_K = setup.rig.is_switched(setup.wall) * shortest_pulse_J
        self._pulse_K /= setup.wall.heat_capacity
        self._fluid = setup.rig.column[setup.rig.sensors.inlet_temperature]
        self._fluid_has_floated = False
        self._held_dry_out: HeldDryOut | None = None
        self._doubts: list[str] = []  # replaced, so other threads may read it
        self.doubt_until = -math.inf  # a fault until then may have set off the cut-off
        self.ending: ChfEnding | None = None  # of the first cut-off
        self.withdrawn = self._is_concluded = self._lost_thermocouples = False

    def follow(self, seen: Detected, power: float, target_flow: float) -> None:
        """Follow the samples for later doubts. Call this at every control tick, until the end."""
        self.run_up.follow(seen, power)
        if seen.health.failed.get(self._fluid) is Health.FLOATING:
            self._fluid_has_floated = True
        if self.ending:
            return
        self._swings.follow(seen, power)
        if not (self._first_row or seen.time < self._first_row_s or seen.health.failed):
            self._first_row = seen.values
        if power and not self._was_heated:
            self._was_heated = True
            rows = self._history.after(seen.time - self._setup.plan.steady.window)[1]
            self._unheated = (
                Unheated(self._first_row, medians(rows).tolist()) if self._first_row else None
            )
        if seen.health.shortfalls or self._shortfalls:
            self._shortfalls = dict(seen.health.shortfalls)
        if seen.time >= self._meters.due_at:
            self._meters.look(seen.time, target_flow)

    def note_step(self, commanded: Commanded) -> None:
        self._commanded.append(commanded)

    def note_moved_inlet(self, since: int) -> None:
        self._at_cut_off.append(
            f"the inlet's conditions moved between step {since} and the cut-off; find out why, and "
            "repeat the case"
        )

    def surge(self, power: float) -> Trip | None:
        """Return the trip for a wall that reached the cut-off on more power than it was given."""
        setup, rows = self._setup, self.run_up.last_rows(2)
        for name in setup.heated_walls:
            wall = setup.rig.walls[name]
            if wall.expendable or wall.is_block or wall.by_hand:
                continue  # their power or flux is not the one that was commanded
            taken = float(self._gauges.meters[name].powers(rows).min())
            if taken > (1 + setup.limits.power_tolerance) * power + power_floor_W(setup.rig, wall):
                message = f"{name} reached the cut-off taking {taken:.4g} W, not {power:.4g} W"
                return Trip("power-mismatch", message)
        return None

    def accept(
        self, seen: Detected, cut_at: float, ending: ChfEnding, column: int, flow: float
    ) -> None:
        """Record that a wall has reached the cut-off, at this set-point of flow.

        Only the first counts.
        """
        if self.ending:
            return
        self.ending, self._column, self._cut_at = ending, column, cut_at
        wall = self._setup.wall
        gave_chf = self._setup.rig.columns(*wall.thermocouples) if wall.is_block else [column]
        known = self.run_up.last_rows(round(_GRADIENT_OVER_S * self._setup.rig.sample_rate) + 1)
        self._afterwards = {c: [] for c in gave_chf if c >= 0 and (known[:, c] > 0).any()}
        self.doubt_until = seen.time + watch_s(self._setup)
        self._meters.look(seen.time, flow)
        self._at_cut_off += [_SWING] * (ending == "swing")
        self._at_cut_off += filter(None, [seen.health.burn_out_doubt])
        if self._pulse_K > LARGE_SCATTER_K:
            self._at_cut_off.append(
                f"the shortest pulse of the relay heats the wall by {self._pulse_K:.0f} K, which "
                "may dry it early; raise sample_rate, or lower the supply's voltage"
            )
        section = self._gauges.sections[self._setup.heated_walls[0]]
        self._at_cut_off += filter(None, [section.doubt_at_cut_off(seen.values)])
        if flow:
            self._at_cut_off += self._judge_flow(cut_at, flow)

    def _least_flow(self, share: float) -> float:
        return max(min(share, 1 - FLOW_SCATTER_TIMES * self._flow_scatter), LEAST_FLOW_SHARE)

    def _judge_flow(self, cut_at: float, target: float) -> list[str]:
        flow = self.run_up.flow(cut_at, target)
        self._flow_scatter = flow.scatter
        is_good = flow.shares >= self._least_flow(FLOW_FOR_CHF_SHARE)
        self._flow_was_good_at = float(flow.times[is_good].max(initial=-math.inf))
        if flow.swing > LARGE_SWING_SHARE:
            return [f"the flow swung by ±{flow.swing:.0%}; throttle the inlet, or check the pump"]
        most = 1 + max(FLOW_EXCESS_SHARE, FLOW_SCATTER_TIMES * flow.scatter)
        over = flow.shares[(flow.times >= flow.took_off_s - PUMP_ANSWERS_S) & (flow.shares > most)]
        if len(set(over.tolist())) > 1 and len(over) >= _MORE_THAN_A_SPIKE:  # a slow meter repeats
            return [f"the flow read {over.max():.0%} just before the wall dried; check the meter"]
        dips = flow.shares[
            (flow.times >= flow.took_off_s) & ~is_good & (flow.shares == flow.shares)
        ]
        if len(dips):
            return [
                f"the flow fell to {dips.min():.0%} as the wall dried; check the pump and meter"
            ]
        return []

    def faults_after_cut_off(self, seen: Detected, target_flow: float) -> list[Trip]:
        """Return the faults that show only after the cut-off.

        A meter lags, and a wandering thermocouple takes some seconds to give itself away.
        """
        if (health := seen.health.failed.get(self._column)) is Health.FLOATING:
            message = f"{self._names[self._column]}, which reached the cut-off, {health.value}"
            return [Trip("wall-sensors", message)]
        self._watch_for_wandering(seen)
        if not target_flow or seen.time >= self._cut_at + FAULT_SHOWS_WITHIN_S:
            return []
        share = self._gauges.sensor(seen.values, "flow") / target_flow
        self._flows_afterwards.append(share)
        was_good = self._flow_was_good_at >= self._cut_at
        if share >= self._least_flow(FLOW_AFTER_CHF_SHARE if was_good else FLOW_FOR_CHF_SHARE):
            self._flow_was_good_at = seen.time
        patience_s = LOW_LATCH_S if share != share else FLOW_DROP_OUT_S
        if seen.time <= self._flow_was_good_at + patience_s + 1 / self._setup.rig.sample_rate:
            return []
        if share != share:
            return [Trip("flow-sensor", "the flow was unknown at the cut-off")]
        return [Trip("low-flow", f"the flow was at {share:.0%} of its set-point at the cut-off")]

    def _watch_for_wandering(self, seen: Detected) -> None:
        """Look for thermocouples that wander with the heat off.

        Behind a slow meter, a floating input may pass for a restless wall while it is heated.
        """
        if seen.time < self._cut_at + CALMING_S or seen.health.checked_at < seen.time:
            return
        self._wandering, cutoff = [], self._setup.limits.cutoff
        for column, readings in self._afterwards.items():
            readings.append(seen.raw[column])
            changes = [b - a for a, b in pairwise(readings)]
            noise, least = self._setup.limits.sensor_noise, WANDERS_SHARE * len(changes)
            rises, falls = sum(c > noise for c in changes), sum(c < -noise for c in changes)
            has_risen = readings[-1] > max(readings[0] + STILL_RISING_K, cutoff)
            if min(rises, falls) > max(least, 1) or (has_risen and self._must_cool):
                self._wandering.append(self._names[column])

    def withdraw_for(self, trip: Trip, time: float, latched: Container[str]) -> bool:
        """Return True if this trip is the first to take the CHF away."""
        self._lost_thermocouples |= trip.cause == "wall-sensors"
        if "heater-not-off" in latched and trip.cause in ("watchdog", "supply-fault"):
            return False  # its watchdog has been left to expire
        until = self._cut_at + FAULT_SHOWS_WITHIN_S
        until = self.doubt_until if trip.cause == "wall-sensors" else until
        if self.withdrawn or time >= until or trip.cause in _AFTERMATH:
            return False
        self.withdrawn = True
        return True

    def conclude(self, time: float, steps: Sequence[Step], target_flow: float) -> None:
        """Work out the doubts, at the first cut-off or else at the end."""
        setup = self._setup
        if self._is_concluded:
            return
        self._is_concluded = True
        if not self.ending:
            self._meters.look(time, target_flow)
        cut = next((n + 1 for n, s in enumerate(steps) if s["ending"] == "cutoff"), len(steps))
        point = steps[cut - 1]["operating_point"] if steps else 0
        first = first_linked_point(point, self._reached_by_flow())
        own = [n for n in range(cut) if first <= steps[n]["operating_point"] <= point]
        alike = [steps[n] for n in own]
        commanded = with_one_pump(alike, [self._commanded[n] for n in own])
        wall, below = setup.wall, lower_step(steps)
        if self.ending and below and wall.expendable and wall.voltage and wall.current:
            self._meters.hold_against(below, self._cut_at)
        doubts = [*self._at_cut_off, *self._meters.doubts.values(), *self._falls()]
        try:
            unheated = self._unheated if first == 1 else None
            doubts += cross_check(setup, alike, commanded, unheated, self.run_up.flow_noise())
        except (ArithmeticError, ValueError) as error:
            doubts.append(
                f"the meters could not be compared with one another ({error}); check them"
            )
        if not setup.wall.is_block:
            channels = [
                c for w in setup.heated_walls for c in setup.rig.protecting(setup.rig.walls[w])
            ]
            at_point = [step for step in alike if step["operating_point"] == point]
            self._held_dry_out = dry = find_held_dry_out(at_point, channels)
            if earlier := first < point and self._dry_out_on_the_way(alike, channels):
                doubts.append(
                    f"{earlier.channel} ran {earlier.hotter_K:.0f} K hotter than boiling explains "
                    f"from step {earlier.step} on, so the wall began to dry at a higher flow or a "
                    "lower flux than is stated; to end a run there, set chf_when"
                )
            if dry:
                doubts.append(
                    f"{dry.channel} ran up to {dry.hotter_K:.0f} K hotter than boiling explains "
                    f"from step {dry.step} on, so the wall began to dry at "
                    f"{flux(dry.heat_flux_W_m2)}; to end a run there, set chf_when"
                )
        if (step := step_at_chf(steps)) and math.isnan(step["inlet_quality"]):
            doubts.append("the inlet's state was not measured at CHF; check the inlet's sensors")
        if swing_K := self._swings.largest_K(alike):
            doubts.append(
                f"the wall swung by {swing_K:.0f} K in its last steps; look for flow reversals, a "
                "spot that dries, or a floating thermocouple"
            )
        self._doubts = doubts + list(filter(None, [bracket(steps).doubt]))

    @staticmethod
    def _dry_out_on_the_way(steps: Sequence[Step], channels: Sequence[str]) -> HeldDryOut | None:
        at_first = [s for s in steps if s["operating_point"] == steps[0]["operating_point"]]
        is_left = steps[-1] not in at_first
        on_the_way_up = find_held_dry_out(at_first, channels) if is_left else None
        return on_the_way_up or dry_out_under_less_flow(steps)

    def _falls(self) -> list[str]:
        """Return a doubt if thermocouples fell under their curve.

        A block's flux comes from its thermocouples, so there even a brief fall counts.
        """
        counted = {
            c: s for c, s in self._shortfalls.items() if s.is_confirmed or self._setup.wall.is_block
        }
        if not counted:
            return []
        column = max(counted, key=lambda each: counted[each].lost_K)
        others = f" and {len(counted) - 1} more" * (len(counted) > 1)
        return [
            f"{self._names[column]}{others} fell at least {counted[column].lost_K:.0f} K under the "
            "boiling curve so far, and the cut-off was lowered to suit; check the mounting"
        ]

    def _swing_afterwards(self) -> list[str]:
        """Return a doubt if the flow swings both ways just after the cut-off, as a meter lags."""
        shares = sorted(share for share in self._flows_afterwards if share > 0)
        if len(shares) < 2 * _MORE_THAN_A_SPIKE:
            return []
        swing = min(1 - shares[_MORE_THAN_A_SPIKE - 1], shares[-_MORE_THAN_A_SPIKE] - 1)
        if swing <= max(LARGE_SWING_SHARE, FLOW_SCATTER_TIMES * self._flow_scatter):
            return []
        return [f"the flow swung by ±{swing:.0%} as the wall dried; throttle the inlet"]

    def enter_in(self, result: Result, steps: Sequence[Step]) -> None:
        """Give the result its CHF, its bounds and its doubts."""
        if self.withdrawn:
            return
        result.ending = self.ending
        bracket(steps).enter_in(result)
        if self._pulse_K and result.chf_W_m2 and (step := step_at_chf(steps)):
            # One pulse more in a period is felt as this share more flux, and may dry the wall.
            share = self._pulse_K / max(LEAST_SUPERHEAT_K, step["wall_K"] - step["saturation_K"])
            known = result.chf_uncertainty_W_m2 or 0.0
            result.chf_uncertainty_W_m2 = math.hypot(known, share * result.chf_W_m2)
        result.chf_budget = contributions(chf_budget(self._setup, steps, result))
        places = (step["chf_position_m"] for step in steps if "chf_position_m" in step)
        result.chf_position_m = next(places, None)
        result.dry_out_W_m2 = self._held_dry_out and self._held_dry_out.heat_flux_W_m2
        result.doubts = list(self._doubts) if steps else []
        if self._lost_thermocouples and result.chf_low_W_m2 and not self.ending:
            result.doubts.append(
                "the wall's thermocouples failed, and may have hidden a dry-out in the last steps; "
                "mend them, and repeat the case"
            )
        result.doubts += self._swing_afterwards()
        if self._fluid_has_floated and steps:
            result.doubts.append(
                f"{self._names[self._fluid]} wandered, so the subcooling is unsure; check it"
            )
        for name in self._wandering:
            result.doubts.append(
                f"{name} rose or wandered with the heat off; check it, and the supply"
            )
