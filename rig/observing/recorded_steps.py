"""A finished run's steps, over the windows that it recorded, from samples that may be corrected."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

from rig.detection.flux_peak import SMOOTHED_OVER_S, Peak
from rig.observing.observer import Observer
from rig.records.event import Event
from rig.records.step import Step

_HELD_DOWN_SHARE = 0.98  # of a step's power: under it, its heat had not yet come back
_LOOKS_APART_S = 2.0  # as a live run judges a step that is not yet steady
_DECIDED_THEN = (
    "step",
    "ending",
    "reason",
    "operating_point",
    "start_s",
    "survived",
    "dry_from_s",
    "chf_position_m",
    "flow_oscillation",  # a share of a set-point, which no correction changes
)


class RecordedSteps:
    """Works out each step again. When it ended, and whether the wall survived it, stand."""

    def __init__(
        self,
        observer: Observer,
        steps: Sequence[Step],
        events: Sequence[Event],
        commanded: Sequence[tuple[float, float]],
    ) -> None:
        """Take as `commanded` each time at which the walls were given a power, and that power."""
        self.observer, self._waiting = observer, deque(steps)
        self._endings = deque(each["ending"] for each in events if "ending" in each)
        self._holds_s = [
            e["time_s"] for e in events if e["kind"] == "interruption" or e["message"] == "paused"
        ]
        self._looked_at = -math.inf
        self._set_at = {step["step"]: self._last_set_s(step, commanded) for step in steps}

    def _last_set_s(self, old: Step, commanded: Sequence[tuple[float, float]]) -> float:
        """Return when a step began, or when its heat was back after a pause or an interruption."""
        start, end = old["start_s"], old["end_s"]
        if not (holds := [s for s in self._holds_s if start <= s <= end]):
            return start
        full_W = _HELD_DOWN_SHARE * old["set_power_W"]
        return next((s for s, power in commanded if s > holds[-1] and power >= full_W), holds[-1])

    def advance(self, time: float, values: list[float]) -> None:
        """Take one sample, and record any step that ended with it."""
        observer, waiting = self.observer, self._waiting
        observer.see(time, values)
        observer.faults_after_cut_off()  # the record says whether they took the CHF away
        if waiting and waiting[0]["ending"] in ("steady", "unsettled"):
            self._look_as_it_did(time, waiting[0])
        while waiting and time >= waiting[0]["end_s"] - 1e-9:
            self._record(waiting.popleft())

    def _look_as_it_did(self, time: float, old: Step) -> None:
        """Look for an oscillation when the run did, as a step's noise is judged with its period."""
        since, observer = self._since(old), self.observer
        due_s = max(
            since + observer.setup.plan.steady.shortest_step, self._looked_at + _LOOKS_APART_S
        )
        if due_s - 1e-6 <= time < old["end_s"]:
            self._looked_at = time
            with observer.as_of(time, since, old["set_power_W"]):
                observer.settling.glance(time)

    def _since(self, old: Step) -> float:
        """Return when the step's power was last set, which a short window gives away."""
        end, window = old["end_s"], old["window_s"]
        latest = end - window - min(window, 1.0)
        if old["ending"] == "cutoff" and window < self.observer.setup.plan.steady.window - 1e-6:
            return latest
        return min(self._set_at[old["step"]], latest)

    def _record(self, old: Step) -> None:
        observer, end = self.observer, old["end_s"]
        settling, earlier = observer.settling, observer.logbook.steps
        decided: Step = {key: old[key] for key in _DECIDED_THEN if key in old}  # type: ignore[assignment,literal-required]
        decided.setdefault("survived", old["ending"] == "steady")
        if earlier and old.get("operating_point", 1) != earlier[-1]["operating_point"]:
            settling.detector.forget_earlier_steps()
        if old["ending"] != "cutoff":
            with observer.as_of(end, self._since(old), old["set_power_W"]):
                # Release 0.1 took plain means, with no random part, as a timed step still does.
                if old["ending"] == "timed" or "wall_scatter_K" not in old:
                    step = settling.reduce_timed(end - old["window_s"], end)
                else:
                    step = settling.reduce(end, old.get("reason"), old["window_s"])
            observer.recorder.keep({**step, **decided})
            self._looked_at = -math.inf
            return
        seen = observer.logbook.seen
        observer.heating.take_step(self._since(old), old["set_power_W"])
        if "peak_s" in old:
            step = settling.reduce_flux_peak(
                end, seen.health.flux_peak or self._peak(old["peak_s"])
            )
        else:
            settling.rewind(end)
            step = settling.reduce_cut_off(end, earlier)
            settling.rewind()
        if "borne_W_m2" in old:
            step["borne_W_m2"] = old["borne_W_m2"] * step["heat_flux_W_m2"] / old["heat_flux_W_m2"]
        ending = self._endings.popleft() if self._endings else "excursion"
        observer.record_chf({**step, **decided}, ending, observer.hottest_column(seen))

    def _peak(self, time: float) -> Peak:
        """Return the flux at the recorded peak, for a block that has not yet shown one anew."""
        observer = self.observer
        span = max(SMOOTHED_OVER_S, 3 / observer.setup.rig.sample_rate)
        fluxes = map(observer.gauges.heat_flux, observer.rows(time - span, time)[1].tolist())
        return Peak(time, median([each for each in fluxes if each == each] or [math.nan]), math.nan)
