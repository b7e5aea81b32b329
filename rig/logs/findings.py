"""All that a log shows, and whether any of it is CHF."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Unpack

import numpy as np

from rig.config.plan import SteadyRule
from rig.detection.bad_readings import HOTTEST_K, Fault, find_faults, find_other_faults
from rig.detection.endings import ending_by_pace
from rig.detection.excursions import Excursion
from rig.detection.quench import LEAST_FALL_K, find_quench, quench_in_words
from rig.detection.series import Log, Noise, even_stretches, smoothed
from rig.detection.steps import Span, SteadyWindows, step_starts
from rig.detection.warm_up import without_warm_ups
from rig.logs.onset import onset_in_log
from rig.records.event import ChfEnding, Event, EventDetails, EventKind
from rig.records.result import Quench
from rig.reduction.averages import Array
from rig.units import show

COOLING_CURVE = (
    "this is a cooling curve: the wall gives up stored heat, so its flux is no bound on CHF"
)
_LEAD_IN_S = 15.0
_FLUX_HOLDS = 0.95  # of the flux before a creep
_SUDDEN_K, _SUDDEN_S = 10.0, 10.0
_UNHEATED = 0.002  # of the log's highest heat
_STILL_HEATED = 0.1  # of the same: under it, a cooling curve has only come to its end
_REHEATS = 0.1  # of its fall, by which a cooling curve may first rise
_HELD_ROWS = 20  # for which a last step is taken to go on
_SAME_HEAT = 0.004  # of the heat: a smaller step, as between two files, is none
_NOISE_TIMES = 6.0  # of the usual change between two readings, which a step of a few must pass
_STAYS_LEVEL = 0.3  # of a step's height, by which the heat may move before a late take-off


class Crisis(NamedTuple):
    """The heat that the wall last bore, and the heat that it did not. They are fluxes, or powers if
    the log has no flux, or NaN with neither."""

    time_s: float
    low: float
    high: float
    ending: ChfEnding
    was_stepped: bool  # from the one to the other; if not, the heat rose evenly or never changed
    excursion: Excursion | None


@dataclass
class Findings:
    faults: list[Fault]  # which `warnings` does not repeat
    spans: list[Span] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # about the crisis
    crisis: Crisis | None = None
    run_aways_s: list[float] = field(default_factory=list)  # when each began
    starts_s: list[float] = field(default_factory=list)  # of each level of the heat
    quench: Quench | None = None
    is_cooling_curve: bool = False  # then its flux comes from stored heat, and bounds no CHF

    def note(
        self, time_s: float, kind: EventKind, message: str, **details: Unpack[EventDetails]
    ) -> None:
        self.events.append({"time_s": float(time_s), "kind": kind, "message": message, **details})


def examine(
    log: Log,
    rule: SteadyRule | None = None,
    cutoff: float | None = None,
    file_starts: tuple[float, ...] = (),
    others: Mapping[str, Array] | None = None,
) -> Findings:
    """Return all that a log shows. `others` are further temperatures, checked only for faults."""
    quench = _find_quench(log)
    faults, walls = find_faults(log)
    for fault in list(faults):  # a quench is as sudden as a fault
        if (
            quench
            and quench["rewetting_s"] - log.interval
            <= fault.start_s
            <= quench["peak_s"] + log.interval
        ):
            column = log.names.index(fault.wall)
            rows = (log.times >= fault.start_s) & (log.times <= fault.end_s)
            walls[rows, column] = log.walls[rows, column]
            faults.remove(fault)
    log = replace(log, walls=walls)
    fluid, others = log.fluid, others or {}
    for fault in find_other_faults(log, others):
        faults.append(fault)
        if (
            fluid is not None
            and log.fluid is not None
            and np.array_equal(fluid, others[fault.wall], True)
        ):
            bad = (log.times >= fault.start_s) & (log.times <= fault.end_s)
            log = replace(log, fluid=np.where(bad, np.nan, log.fluid))
    found = Findings(faults)
    for fault in faults:
        message = f"{fault.wall} {fault.what}"
        found.note(fault.start_s, "sensor-fault", message, channel=fault.wall, end_s=fault.end_s)
    for even in even_stretches(log):
        _Stretch(log, even, found, file_starts).examine(rule or SteadyRule(), cutoff)
    _add_cooling(log, found, quench)
    if found.crisis and not (cutoff or _was_boiling(found)):
        found.doubts.append(
            "nothing in the log shows the wall boiling steadily before it ran away; if it was only "
            "warming up, that is no CHF"
        )
    found.events.sort(key=lambda event: event["time_s"])
    return found


def _was_boiling(found: Findings) -> bool:
    """Say whether there is an onset, or a step that the wall bore."""
    return any(e["kind"] == "onset" for e in found.events) or any(s.survived for s in found.spans)


def _find_quench(log: Log) -> Quench | None:
    """Return the quench of the hottest wall that shows one."""
    flux = log.heat_flux if log.flux_is_measured else None
    power = log.heat if log.power is not None or flux is None else None
    walls = np.where((log.walls > 0) & (log.walls < HOTTEST_K), log.walls, np.nan).T
    hottest_first = sorted(walls, key=lambda wall: -np.nanmax(wall, initial=0.0))
    return next(filter(None, (find_quench(log.times, w, flux, power) for w in hottest_first)), None)


def _add_cooling(log: Log, found: Findings, quench: Quench | None) -> None:
    """Record a quench, and mark the log as a cooling curve if it is one.

    A wall that rewets was dry before, so it is one if no CHF explains that. It is also one if the
    wall only cools from the start, with no steady step under heat.
    """
    for event in found.events if quench else ():
        if (
            quench
            and event.get("recovered")
            and event["time_s"] < quench["peak_s"] <= event["end_s"] + _LEAD_IN_S
        ):
            quench = None
    if quench:
        found.quench = quench
        found.note(quench["rewetting_s"], "quench", quench_in_words(quench))
    if found.crisis or found.run_aways_s or not (quench or _only_cools(log, found)):
        return
    found.is_cooling_curve, found.spans = True, []


def _only_cools(log: Log, found: Findings) -> bool:
    hottest = np.fmax.reduce(log.walls, axis=1)
    if not len(hottest := hottest[~np.isnan(hottest)]):
        return False
    fall = hottest[0] - hottest[-1]
    if fall < LEAST_FALL_K or hottest.max() - hottest[0] > _REHEATS * fall:
        return False
    if (heat := log.heat) is None:
        return not any(span.ending == "steady" for span in found.spans[:-1])
    # A measured flux may all be stored heat, unless the wall stands still.
    borne = (s for s in found.spans if s.survived)
    borne = (s for s in borne if s.ending == "steady" or not log.flux_is_measured)
    held = (heat[log.index(span.end_s)] for span in borne)
    return not any(each > _STILL_HEATED * np.nanmax(heat) for each in held)


class _Stretch:
    def __init__(self, log: Log, even: Log, found: Findings, starts: tuple[float, ...]) -> None:
        self.log, self.even, self.found = log, even, found
        self.first, self.last = even.times[[0, -1]].tolist()
        files = [start - 1e-6 for start in starts if self.first < start < self.last]
        files += [self.first, *self._steps_in_gaps()]
        # A file often opens with a few rows from before its step.
        steps = [s for s in step_starts(even) if not any(0 <= s - f < _LEAD_IN_S for f in files)]
        self.starts = sorted({*files, *steps})
        self.flux = self._calm(even.power if even.heat_flux is None else even.heat_flux)

    def _steps_in_gaps(self) -> list[float]:
        times, heat = self.log.times, self.even.heat
        if heat is None:
            return []
        at = np.flatnonzero(np.diff(times) > max(_LEAD_IN_S, 10 * self.log.interval))
        at = at[(times[at] >= self.first) & (times[at] < self.last)]
        before, after = (np.interp(times[at + n], self.even.times, heat) for n in (0, 1))
        return list(times[at + 1][np.abs(after - before) > 0.02 * np.abs(after)] - 1e-6)

    def _calm(self, values: Array | None) -> Array | None:
        if values is None:
            return None
        noise = Noise(values, self.even.interval)
        return smoothed(values, noise.points_for(0.003 * float(np.abs(values).max())))

    def _flux(self, start: float, end: float) -> Array:
        if self.flux is None:
            return np.array([math.nan])
        return self.flux[self.even.index(start) : self.even.index(max(start, end)) + 1]

    def _flux_at(self, moment: float) -> EventDetails:
        if self.flux is None:
            return {}
        heat = float(self._flux(moment, moment)[0])
        return {"power_W": heat} if self.even.heat_flux is None else {"heat_flux_W_m2": heat}

    def examine(self, rule: SteadyRule, cutoff: float | None) -> None:
        found, excursions = self.found, self._excursions()
        found.starts_s += self.starts
        onset = onset_in_log(self.even, excursions[0].start_s if excursions else self.last)
        if onset and not any(event["kind"] == "onset" for event in found.events):
            fall = f", and the wall falls back {onset.overshoot_K:.1f} K" * (onset.overshoot_K > 0)
            message = f"boiling begins at {show(onset.wall_K, 'temperature')}{fall}"
            wall = EventDetails(wall_K=onset.wall_K, overshoot_K=onset.overshoot_K)
            found.note(onset.time_s, "onset", message, **wall | self._flux_at(onset.time_s))
        creeps = [each for each in excursions if each.ran_away and self._is_still_cooled(each)]
        found.run_aways_s += [each.start_s for each in excursions if each.ran_away]
        for excursion in excursions:
            self._note_excursion(excursion)
            if excursion.recovered and self.even.power is None:  # its dip in flux is no step
                dip = excursion.start_s - 2 * self.even.interval, excursion.end_s
                self.starts[1:] = [s for s in self.starts[1:] if not dip[0] <= s <= dip[1]]
        settling = SteadyWindows(self.log, rule)
        counted = excursions if cutoff else [each for each in excursions if each not in creeps]
        end = None if found.crisis else self._find_crisis(counted, cutoff, settling.window)
        for creep in creeps:
            if not found.crisis or creep.peak_s < found.crisis.time_s:
                self._warn_of_creep(creep)
        if end is None:
            spans = list(settling.spans([*self.starts, self.last]))
        else:
            # What follows the crisis is a dry wall or a cool-down, not points of a boiling curve.
            starts = [s for s in self.starts[1:] if s < end.start_s - _LEAD_IN_S / 3]
            spans = [*settling.spans([self.first, *starts, end.start_s]), end]
        found.spans += [span for span in spans if span is end or self._heated(span)]

    def _excursions(self) -> list[Excursion]:
        """Return the excursions, and warn of each rise that is passed over as a warm-up."""
        excursions, warm_ups = without_warm_ups(self.even, self.starts)
        self.found.warnings += [
            f"at {rise.start_s:.0f} s {rise.wall} starts to rise from "
            f"{show(rise.from_K, 'temperature')}, with no sign that it had been boiling. That is "
            "taken for a warm-up and not for CHF; give a cutoff if it should be"
            for rise in warm_ups
        ]
        return excursions

    def _is_still_cooled(self, rise: Excursion) -> bool:
        """Return whether the wall only creeps up, while the flux measured through it holds."""
        if not self.log.flux_is_measured or ending_by_pace(rise.pace_K_s) != "dry-out":
            return False
        even, lasted = self.even, rise.peak_s - rise.start_s
        rows = slice(even.index(rise.start_s), even.index(rise.peak_s) + 1)
        whole, points = (
            even.walls[:, even.names.index(rise.wall)],
            max(round(_SUDDEN_S / even.interval), 1),
        )
        wall = smoothed(whole, max(points // 2, 1))[rows]
        sudden_K = _SUDDEN_K + 7 * Noise(whole, even.interval).typical(max(points // 2, 1))
        if (wall[points:] - wall[:-points] > sudden_K).any():  # the creep ended in an excursion
            return False
        before = np.median(self._flux(rise.start_s - 0.1 * lasted, rise.start_s + 0.05 * lasted))
        late = np.median(self._flux(rise.peak_s - 0.25 * lasted, rise.peak_s - 0.05 * lasted))
        return bool(late >= _FLUX_HOLDS * before > 0)

    def _warn_of_creep(self, creep: Excursion) -> None:
        flux = show(float(np.median(self._flux(creep.start_s, creep.peak_s))), "heat flux")
        self.found.warnings.append(
            f"possible dry-out at {flux}: from {creep.start_s:.0f} s {creep.wall} creeps up by "
            f"{creep.rise_K:.0f} K, but the heat flux holds, so the wall is still being cooled. "
            "The flux was taken as measured; if it is electrical power over area, give "
            "--set flux_from=power, or else give a cutoff"
        )

    def _heated(self, span: Span) -> bool:
        if self.flux is None:
            return True
        held = np.median(self._flux(span.end_s - span.window_s, span.end_s))
        return bool(held > _UNHEATED * self.flux.max())

    def _note_excursion(self, each: Excursion) -> None:
        sequel = "recovers" if each.recovered else "does not recover"
        if each.levelled:
            sequel = "levels off there"
        rise = f"{each.wall} rises {each.rise_K:.0f} K from {show(each.from_K, 'temperature')}"
        details = EventDetails(
            channel=each.wall, recovered=each.recovered, rise_K=each.rise_K, end_s=each.end_s
        )
        details |= self._flux_at(each.start_s - self.even.interval)
        message = f"{rise} in {each.peak_s - each.start_s:.1f} s, and {sequel}"
        self.found.note(each.start_s, "excursion", message, **details)
        if each.levelled:
            self.found.warnings.append(
                f"at {each.start_s:.1f} s {rise} and levels off, which is not taken for CHF; "
                "give a cutoff if it should be"
            )

    def _find_crisis(
        self, excursions: list[Excursion], cutoff: float | None, window: float
    ) -> Span | None:
        """Record the boiling crisis, if there is one, and return its step."""
        cause = runaway = next((each for each in excursions if each.ran_away), None)
        if cutoff is None:
            if runaway is None:
                return None
            moment, why = runaway.clear_s, f"{runaway.wall} runs away"
        elif reached := self._reaches(cutoff):
            moment, wall = reached
            why = f"{wall} reaches the cut-off of {show(cutoff, 'temperature')}"
            near = (e for e in excursions if e.start_s <= moment <= e.end_s + self.even.interval)
            if (cause := next(near, None)) is None:
                self.found.warnings.append(f"{why} at {moment:.1f} s, but no excursion is seen")
        else:
            if runaway and not self._is_still_cooled(runaway):
                self.found.warnings.append(
                    f"the excursion at {runaway.start_s:.1f} s does not recover, but never reaches "
                    "the cut-off under power; lower the cutoff, or remove it, to count it as CHF"
                )
            return None
        start = cause.start_s if cause else max(self.first, moment - 3 * self.even.interval)
        clear = min(cause.clear_s, moment) if cause else moment
        step = self._step_before(start, clear, window)
        low, high, began = step or (*self._heat_at_take_off(start, clear), start)
        ending = ending_by_pace(cause.pace_K_s if cause else math.inf)
        self.found.crisis = Crisis(float(moment), low, high, ending, bool(step), cause)
        self.found.note(moment, "chf", why)
        return Span("cutoff", None, began, moment, max(moment - start, self.even.interval))

    def _reaches(self, cutoff: float) -> tuple[float, str] | None:
        log = self.log
        is_hot = (log.walls >= cutoff).any(axis=1)
        was_cool = np.maximum.accumulate(~is_hot & (log.walls < cutoff).any(axis=1))
        rows = np.flatnonzero(is_hot & was_cool)  # a wall that starts hot has reached nothing
        rows = rows[(log.times[rows] >= self.first) & (log.times[rows] <= self.last)]
        if (heat := self.even.heat) is not None:
            # The row that shows the cut-off may already show the power cut in answer to it.
            moments = log.times[rows]
            recent = [np.interp(moments - n * log.interval, self.even.times, heat) for n in (0, 2)]
            rows = rows[np.maximum(*recent) > max(0.01 * heat.max(), 0.0)]
        if not len(rows):
            return None
        return float(log.times[rows[0]]), log.names[int(np.nanargmax(log.walls[rows[0]]))]

    def _cut_short(self, clear: float) -> list[float]:
        """Return the start of any last step that was hidden by a power cut just after it."""
        if (heat := self.even.heat) is None:
            return []
        at = max(self.even.index(clear) - 1, 0)
        rows = slice(at + _HELD_ROWS)  # a long calm end would make the noise look smaller
        held = heat[rows].copy()
        held[at:] = heat[at : at + 2].max()
        found = step_starts(Log(self.even.times[rows], [], self.even.walls[rows], power=held))
        for start in [s for s in found if clear - _LEAD_IN_S < s < clear][-1:]:
            before = heat[: self.even.index(start) + 1][-_HELD_ROWS:]
            if held[-1] > np.median(before) + _NOISE_TIMES * np.median(np.abs(np.diff(before))):
                return [start]
        return []

    def _step_before(
        self, start: float, clear: float, window: float
    ) -> tuple[float, float, float] | None:
        """Return the heat before and after the step up at which the wall took off, and its time.

        As in a live run, a wall has not borne the step in which it dries, however late that is.
        """
        interval, lead = self.even.interval, clear - start
        starts = [s for s in self.starts if s < clear]
        starts += self._cut_short(clear) if lead < _LEAD_IN_S else []
        for stepped in sorted(starts[1:], reverse=True) if self.flux is not None else ():
            before = max((s for s in starts if s < stepped - 2 * interval), default=self.first)
            low = float(np.median(self._flux(max(before, stepped - window), stepped - interval)))
            high = float(np.quantile(self._flux(stepped, clear), 0.75))
            least = low * (1.01 if self.even.power is None else 1.0)
            if is_late := stepped <= start - max(window, lead / 2):
                high = float(np.median(self._flux(stepped, start)))
            if abs(high - low) < _SAME_HEAT * high:
                continue
            if is_late:
                moved = np.median(self._flux(start - window, start)) - high
                least = max(least, low + abs(moved) / _STAYS_LEVEL)
            at_once = self._flux(stepped, min(clear, stepped + max(3 * interval, 3.0))).max()
            is_a_step_up = high > least > _UNHEATED * high and at_once > low + 0.7 * (high - low)
            return (low, high, stepped) if is_a_step_up else None
        return None

    def _heat_at_take_off(self, start: float, clear: float) -> tuple[float, float]:
        """Return the least and the most flux at which the wall may have run away.

        The search starts earlier, since a measured flux is past its peak when the wall is seen to
        move.
        """
        since = start - 5 * (clear - start)
        if self.even.power is not None:
            stepped = max((s for s in self.starts[1:] if s < clear), default=-math.inf)
            since = max(since, min(stepped + self.even.interval, start))
        low = float(self._flux(since, start).max())
        return low, max(low, float(self._flux(start, clear).max()))
