"""The steps of a run that another program set, found from its power."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rig.detection.series import Log, even_stretches
from rig.detection.steady import Unsteady
from rig.detection.steps import lasting, step_starts
from rig.observing.alarms import LogAlarms
from rig.observing.last_step import brief_step, hidden_step, sharpened
from rig.observing.observer import Observer
from rig.observing.seen_rig import KEPT_S
from rig.records.event import ChfEnding
from rig.records.result import Result
from rig.records.step import Step
from rig.reduction.averages import Array, mean_of_known
from rig.reduction.bracket import bracket
from rig.reduction.steps import place_of_chf
from rig.safety.cut_off import Reached

_LOOK_BACK_S = 300.0  # over which a growing log's new steps are looked for
_LEAST_ROWS = 6  # of a step
_LAST_ROWS = 20  # at each of which a step may have ended, as the meters show the next one late
_METER_LAGS_S = (0.0, 0.15, 0.3, 0.6, 1.0)
_LEAST_POWER_SHARE = 5e-4  # of the rating: a level under it is no step
_TOO_SHORT = "shorter than the steady window"
_MOST_WINDOWS = 30  # that are tried before those
_BRIEF_S = 2.0  # in a shorter last step, the run-away has spoilt every reading of power
_STILL_ON_SHARE = 0.5  # of a level: under it, the heat has been cut
_CHF_SHOWS_WITHIN_S = 2.0  # of a break or a cut, which then ends no step of its own
_RAMP_SHARE = 0.02  # a power that has risen this much within its level was being ramped
_HIDDEN_STEP = (
    "the wire burnt out just as a step up was due, before its meters could show the new power; "
    "that step is taken to be as large as the one before"
)


class RunAway(NamedTuple):
    """A wall that ran away for good, as reading ahead shows it."""

    until_s: float  # then it is CHF, even short of the cut-off
    wall: str


class Hindsight(NamedTuple):
    """What only the whole log can show."""

    starts_s: Sequence[float]
    run_away: RunAway | None = None
    ramp_W: tuple[float, float] | None = None  # as it took off and just after, if not at a step
    was_stepped: bool = False  # it took off at a step up, and so had borne the level before


class LoggedSteps:
    """Ends a step wherever the power changes, and records CHF where the observer sees it.

    With no `hindsight` the log is still growing, and `look_for_steps` must be called.
    """

    def __init__(self, observer: Observer, hindsight: Hindsight | None = None) -> None:
        self.observer, self._hindsight = observer, hindsight
        self._setup, self._logbook = observer.setup, observer.logbook
        self._rule = observer.setup.plan.steady
        self._starts = deque(hindsight.starts_s if hindsight else ())
        self._run_away = hindsight.run_away if hindsight else None
        self._wait_s = _CHF_SHOWS_WITHIN_S + 2 / self._setup.rig.sample_rate
        self._began = self._since = math.nan  # the step, and its present level
        self._first_s, self.alarms = math.nan, LogAlarms(observer)
        self._cause: str | None = None
        self._withdrawn_for: str | None = None

    @property
    def has_chf(self) -> bool:
        return self.observer.verdict.ending is not None

    def advance(self, time: float, values: list[float]) -> None:
        """Take one sample, and record any step that has ended."""
        observer = self.observer
        if math.isnan(self._first_s):
            self._first_s, self._began, self._since = time, time, time - 1e-3
        elif time <= self._logbook.time:  # a coarse clock
            return
        reached = observer.see(time, values)
        breaks_within_s = self._wait_s * self._setup.wall.expendable  # its own checks come first
        if self._run_away and time >= self._run_away.until_s + breaks_within_s:
            reached = reached or self._ran_away(self._run_away)
        if reached:
            self._run_away = None
        while self._starts and self._starts[0] < time - self._wait_s and not self.has_chf:
            self._change_level(self._starts.popleft())
        if reached and not self.has_chf:
            self._reach(reached)
        for fault in observer.faults_after_cut_off():
            if observer.verdict.withdraw_for(fault, time, ()):
                self._withdrawn_for = fault.message
        self.alarms.follow(reached)

    def _ran_away(self, rise: RunAway) -> Reached:
        column = self._setup.rig.column[rise.wall]
        return Reached("ran away", column, self._logbook.seen.hottest_wall)

    # Levels of power

    def _powers(self, rows: Array) -> Array:
        """Return the mean power of the heated walls. A block with no meter has its gradient's."""
        setup, gauges = self._setup, self.observer.gauges
        powers = np.mean([gauges.meters[name].powers(rows) for name in setup.heated_walls], axis=0)
        if setup.wall.is_block and np.isnan(powers).all():
            return np.array([gauges.heat_flux(row) for row in rows.tolist()]) * setup.heated_area
        return np.asarray(powers)

    def look_for_steps(self) -> None:
        """Find the levels that have begun in the last minutes of a growing log."""
        for start in self._recent_starts():
            if start < self._logbook.time - self._wait_s:
                self._change_level(start)

    def look_for_slow_dry_out(self) -> None:
        """Look through the last half hour of a growing log, at one reading a second."""
        rig, (times, rows) = self._setup.rig, self.observer.rows(self._logbook.time - KEPT_S)
        chosen = np.flatnonzero(np.diff(np.floor(times), prepend=-math.inf))
        if self.has_chf or not rig.wall_columns or len(chosen) < _LEAST_ROWS:
            return
        times, rows = times[chosen], rows[chosen]
        hottest = np.fmax.reduce(rows[:, rig.wall_columns], axis=1)[:, None]
        power, fluid = self._powers(rows), rows[:, rig.column[rig.sensors.inlet_temperature]]
        self.alarms.look_for_slow_dry_out(Log(times, ["wall"], hottest, None, power, fluid))

    def _recent_starts(self) -> Iterator[float]:
        span_s = max(_LOOK_BACK_S, 10 * _LAST_ROWS / self._setup.rig.sample_rate)
        times, rows = self.observer.rows(self._logbook.time - span_s)
        if self.has_chf or len(times) < _LEAST_ROWS:
            return
        power = self._powers(rows)
        for even in even_stretches(Log(times, ["power"], power[:, None], power=power)):
            for start in lasting(even, step_starts(even), self._rule.window):
                if start > self._since + self._wait_s:
                    yield start

    def _power_over(self, start: float, end: float) -> float:
        rows = self.observer.rows(start, end)[1]
        return float(mean_of_known(self._powers(rows)[:, None])[0]) if len(rows) else math.nan

    def _change_level(self, start: float) -> None:
        if start > self._since:
            is_over = self._record_level(start)
            self._began, self._since = (start if is_over else self._began), start

    def _record_level(self, until: float, is_last: bool = False) -> bool:
        """Record the level that ends then. Return False if it was only on the way to a step."""
        observer, window = self.observer, self._rule.window
        times, rows = observer.rows(self._since, until)
        if len(times) < _LEAST_ROWS:
            return False
        start, end = max(times[-1] - window, self._since), float(times[-1])
        early, late = (self._power_over(*half) for half in pairwise(np.linspace(start, end, 3)))
        if late < _LEAST_POWER_SHARE * self._setup.wall.max_power or self._is_reference(rows):
            return True
        since, end, unsteady = self._settled(times)
        is_plain = False
        if unsteady and observer.settling.took_whole_periods:  # the other program may not have
            with observer.settling.plain_window():
                if is_plain := (plain := self._settled(times))[2] is None:
                    since, end, unsteady = plain
        if unsteady and abs(late - early) > _RAMP_SHARE * late and not is_last:
            return False
        power = self._power_over(max(end - window, self._since), end)
        with observer.settling.plain_window(is_plain), observer.as_of(end, since, power):
            step = observer.settling.reduce(end, unsteady.reason if unsteady else None)
        earlier = self._logbook.steps
        if earlier and self._has_moved(earlier[-1], end):
            observer.recorder.change_operating_point()
        observer.recorder.keep({**step, "start_s": self._began})
        return True

    def _is_reference(self, rows: Array) -> bool:
        """Say whether these rows are of the low power at which a wire's resistance is learnt."""
        rig = self._setup.rig
        own = rig.columns(rig.resistance_thermometer(self._setup.heated_walls[0]))
        return bool(own) and np.isnan(rows[len(rows) // 2 :, own]).mean() > 1 / 2

    def _has_moved(self, since: Step, time: float) -> bool:
        self.observer.settling.rewind(time)
        has_moved = self.observer.verdict.run_up.inlet_has_moved(time, since)
        self.observer.settling.rewind()
        return has_moved

    def _spans_to_try(self, times: Array) -> Iterator[tuple[float, float]]:
        """Give the starts and ends to judge, allowing for meters that show each level late."""
        since, window = self._since, self._rule.window
        for lag_s in _METER_LAGS_S:
            last = times[: -_LAST_ROWS - 1 : -1].tolist()
            yield from ((since - lag_s, end) for end in last if end >= since + window)
        half_way = (since + window + times[-1]) / 2
        stride = max(window / 4, (times[-1] - half_way) / _MOST_WINDOWS)
        earlier = times.searchsorted(np.arange(times[-1] - stride, half_way, -stride))
        yield from ((since, end) for end in times[earlier].tolist())

    def _settled(self, times: Array) -> tuple[float, float, Unsteady | None]:
        """Return the last span over which the level became steady; or else its own, and why not."""
        reason: Unsteady | None = None
        for since, end in self._spans_to_try(times):
            if reason and reason.key != "greatest_dwell" and since < self._since:
                continue  # only a wall that is nearly there can be helped by an earlier start
            if (unsteady := self._judge(since, end)) is None:
                return since, end, None
            reason = reason or unsteady
        return self._since, float(times[-1]), reason or Unsteady(_TOO_SHORT)

    def _judge(self, since: float, end: float) -> Unsteady | None:
        with self.observer.as_of(end, since, self._power_over(end - self._rule.window, end)):
            return self.observer.settling.judge(end)

    def why_unsteady(self) -> Unsteady | None:
        """Return why the present level is not steady, or None if it is."""
        now, window = self._logbook.time, self._rule.window
        if now < self._since + window:
            return Unsteady(f"this level has lasted {now - self._since:.0f} s of {window:.0f} s")
        return self._judge(self._since, now)

    # CHF

    def _drives(self, rows: Array) -> Array:
        """Return what is in proportion to the power that was set, whatever the resistance does."""
        rig, wall = self._setup.rig, self._setup.wall
        meter = {"voltage": wall.voltage, "current": wall.current}.get(wall.control)
        if meter and not np.isnan(values := rows[:, rig.column[meter]]).all():
            return np.asarray(values**2)
        return self._powers(rows)

    def _find_last_step(self) -> float:
        """Record the levels before the one in which the wall dried, and return that one's power."""
        observer, logbook, wall = self.observer, self._logbook, self._setup.wall
        for start in self._starts if self._hindsight else self._recent_starts():
            if start < logbook.time - self._wait_s:
                self._change_level(start)
        times, rows = observer.rows(self._since)
        if start_s := brief_step(times, self._drives(rows)):
            self._change_level(start_s)
        elif wall.expendable and wall.voltage and wall.current:
            meters = rows[:, self._setup.rig.columns(wall.voltage, wall.current)]
            if hidden := hidden_step(times, meters, logbook.steps):
                self._change_level(hidden.start_s)
                logbook.warn(_HIDDEN_STEP)
                return logbook.steps[-1]["power_W"] + hidden.rise_W
        times, rows = observer.rows(self._since - _LAST_ROWS / self._setup.rig.sample_rate)
        if logbook.steps:
            self._since = max(sharpened(self._since, times, self._drives(rows)), self._since)
        return self._last_level_W(logbook.time)

    def _last_level_W(self, time: float) -> float:
        """Return the power that was set for the step in hand, before the run-away changed it."""
        rows, earlier = self.observer.rows(self._since, time)[1], self._logbook.steps
        if not len(rows):
            return self.observer.heating.wall_W
        powers = self._powers(rows)
        if earlier and time < self._since + _BRIEF_S:
            before = np.array([list(earlier[-1]["channels"].values())])
            powers = earlier[-1]["power_W"] * self._drives(rows) / self._drives(before)
        on = powers[powers > _STILL_ON_SHARE * np.nanmax(powers, initial=0.0)]
        early = on[int(len(on) > 2) : len(on) // 2 + 1]
        return float(np.median(early)) if len(early) else math.nan

    def _reach(self, reached: Reached) -> None:
        observer, logbook, seen = self.observer, self._logbook, self._logbook.seen
        if self._setup.wall.is_block and not seen.health.flux_peak:
            problem = f"a thermocouple {reached.sign} before the flux had peaked, so that is no CHF"
            if self._cause is None:
                logbook.warn(problem)
            self._cause = self._cause or problem
            return
        power = self._find_last_step()
        ramp_W = self._hindsight.ramp_W if self._hindsight else None
        if self._hindsight and logbook.steps and logbook.steps[-1]["reason"] == _TOO_SHORT:
            logbook.steps[-1]["survived"] = self._hindsight.was_stepped
        if ramp_W and ramp_W[0] > (1 + _RAMP_SHARE) * power:
            power = ramp_W[1]
        else:
            ramp_W = None
        observer.heating.take_step(self._since, power)
        ending: ChfEnding = observer.verdict.run_up.classify(seen, power)
        step = self._cut_off_step(ending, ramp_W) | place_of_chf(self._setup.rig, reached.column)
        logbook.believe(reached.wall_K)
        observer.record_chf({**step, "start_s": self._began}, ending, reached.column)
        self._cause = f"a wall {reached.sign}"
        logbook.log("chf", f"{self._cause}: CHF ({ending})", ending=ending)

    def _cut_off_step(self, ending: ChfEnding, ramp_W: tuple[float, float] | None) -> Step:
        observer, seen, steps = self.observer, self._logbook.seen, self._logbook.steps
        if peak := seen.health.flux_peak:
            return {**observer.settling.reduce_flux_peak(seen.time, peak), "dry_from_s": math.nan}
        step = observer.settling.reduce_cut_off(seen.time, steps)
        is_slow = ending in ("dry-out", "swing")
        step["dry_from_s"] = observer.verdict.run_up.dry_from(steps) if is_slow else math.nan
        if ramp_W:
            step["borne_W_m2"] = (ramp_W[0] - step["heat_loss_W"]) / self._setup.heated_area
        return step

    def result_so_far(self) -> Result | None:
        """Return CHF, once there is one."""
        if not self.has_chf or self._withdrawn_for:
            return None
        result = Result(outcome="chf", cause=self._cause, steps=len(self._logbook.steps))
        self.observer.verdict.enter_in(result, self._logbook.steps)
        return result

    def finish(self) -> Result:
        """Record the level in hand, and return the result."""
        logbook = self._logbook
        if self._run_away:  # the log ends with it
            self._reach(self._ran_away(self._run_away))
        if not self.has_chf:
            for start in self._starts:
                self._change_level(start)
            self._record_level(logbook.time, is_last=True)
        result = self.observer.result()
        result.duration_s = logbook.time - self._first_s
        result.outcome = "chf" if self.has_chf and not self._withdrawn_for else "no_chf"
        result.cause = self._cause if result.outcome == "chf" else None
        if self._withdrawn_for:
            result.doubts = [
                f"a wall dried, but that is not reported as CHF: {self._withdrawn_for}"
            ]
        elif warning := bracket(logbook.steps, is_logged=True).warning:
            result.warnings.append(warning)
        result.warnings += self.alarms.first_of_each_limit.values()
        return result
