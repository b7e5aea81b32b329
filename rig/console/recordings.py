"""What a run file gives the page: its charts, and its status at any moment, for a replay."""

import math
import threading
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypedDict, cast

import h5py
import numpy as np

from rig.acquisition.samples import Block, usable
from rig.config.loading import Setup
from rig.console.thinning import Array, Growing, Thinned
from rig.errors import InputError
from rig.records.about import channels_in_role
from rig.records.result import Result
from rig.records.status import Status
from rig.records.step import Step
from rig.reduction.gauges import Gauges
from rig.reduction.power import PowerMeter
from rig.runner.status import calibrated_estimate, latest_events, layout, readings
from rig.storage.reader import Run, blocks, events_of, recorded_setup, steps_of

_STEP_KEYS = ("step", "ending", "end_s", "heat_flux_W_m2", "wall_K", "superheat_K")
_ROWS_AT_ONCE = 2048  # few enough that no other request waits for long
_ROLES = {
    "fluid": ("fluid", "fluid_K"),
    "power": ("power", "power_W"),
    "heat_flux": ("flux", "heat_flux_W_m2"),
}
_MOST_UNMAPPED = 6


class Envelope(TypedDict):
    """A series' lowest and highest from each time to the next."""

    name: str
    kind: str
    low: Array
    high: Array


class History(TypedDict):
    start_s: float
    end_s: float
    time_s: Array
    series: list[Envelope]
    steps: list[Step]


class Summary(TypedDict, total=False):
    """A file that cannot be read has only `error`."""

    name: str
    started: str | None
    result: Result
    error: str | None


class Series(NamedTuple):
    name: str
    kind: str
    of: Callable[[Array], Array]  # from rows of channel values


def _series_of_rig(setup: Setup) -> list[Series]:
    rig = setup.rig

    def highest(*names: str) -> Callable[[Array], Array]:
        columns = rig.columns(*names)
        return lambda values: np.fmax.reduce(values[:, columns], axis=1)

    walls, fluid = setup.heated_walls, "bath" if rig.geometry.is_pool else "inlet"
    hot = {name: rig.protecting(rig.walls[name]) or rig.thermometers(name) for name in walls}
    derived = {name: each.kind for name, each in rig.channels.items() if each.formula}
    return [
        *(Series(name, "wall_K", highest(*names)) for name, names in hot.items() if names),
        Series(fluid, "fluid_K", highest(rig.sensors.inlet_temperature)),
        *(Series(name, "power_W", PowerMeter(rig, name).powers) for name in walls),
        *(
            Series(name, "derived_K", highest(name))
            for name, kind in derived.items()
            if kind == "temperature" and name != rig.sensors.inlet_temperature
        ),
    ]


def _series_of_log(run: Run) -> list[Series]:
    """With no map, nothing says what a channel is, so the first few are drawn as they are."""
    names, roles = list(run.units), run.about.get("log") or {}

    def column(name: str) -> Callable[[Array], Array]:
        index = names.index(name)
        return lambda values: values[:, index]

    walls, named = roles.get("walls", ()), channels_in_role(roles)
    mapped = [Series(f"wall{n}", "wall_K", column(name)) for n, name in enumerate(walls, 1)]
    mapped += [Series(*shown, column(named[r])) for r, shown in _ROLES.items() if r in named]
    return mapped or [Series(name, "unmapped", column(name)) for name in names[:_MOST_UNMAPPED]]


def _version(path: Path) -> tuple[int, int]:
    try:
        return (found := path.stat()).st_mtime_ns, found.st_size
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


class Recording:
    """Follows a file that may still be growing. Each sample is read once."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        self._reload()
        self._setup, self._units = recorded_setup(self._run), self._run.units
        self._series = _series_of_rig(self._setup) if self._setup else _series_of_log(self._run)
        self._thinned, self._times = Thinned(len(self._series)), Growing(1)
        self._steps_size, self._version = -1, (0, 0)

    def _reload(self) -> None:
        self._run = Run(self._path)
        self._curve = curve(self._run)

    def _catch_up(self) -> tuple[float, float]:
        """Returns the first sample's time and the last one's.

        It goes to the file itself, since a `Run` parses every event and step each time.
        """
        try:
            with h5py.File(self._path, "r", locking=False) as file:
                samples, steps_size = file["samples"], len(file["steps"])
                for first in range(self._times.count, len(samples), _ROWS_AT_ONCE):
                    self._take(samples[first : first + _ROWS_AT_ONCE])
        except (OSError, KeyError, ValueError, RuntimeError):
            for block in blocks(Run(self._path), self._times.count):  # tries again, or says why not
                self._take(block)
            steps_size = -1
        if steps_size != self._steps_size:
            self._reload()
            self._steps_size = steps_size
        times = self._times.rows[:, 0]
        return (float(times[0]), float(times[-1])) if len(times) else (0.0, 0.0)

    def _take(self, block: Block) -> None:
        values = usable(block)
        drawn = np.array([each.of(values) for each in self._series])
        self._thinned.add(block["time"], drawn.reshape(len(self._series), len(block)).T)
        self._times.add(block["time"][:, None])

    def history(self, span_s: float, end_s: float) -> History:
        with self._lock:
            first, last = self._catch_up()
            end = max(min(end_s, last), first)
            times, lows, highs = self._thinned.between(start := max(end - span_s, first), end)
            steps = self._steps(math.inf if end == last else end)
        return {
            "start_s": start,
            "end_s": end,
            "time_s": times.round(3),
            "series": [
                {"name": each.name, "kind": each.kind, "low": low, "high": high}
                for each, low, high in zip(self._series, lows.T, highs.T, strict=True)
            ],
            "steps": steps,
        }

    def _steps(self, until: float) -> list[Step]:
        return [step for step in self._curve if not step["end_s"] > until]

    def status_at(self, moment: float) -> Status:
        """As it was recorded. Nothing is decided anew."""
        with self._lock:
            first, last = self._catch_up()
            if (version := _version(self._path)) != self._version:
                self._reload()
                self._version = version
            run, moment = self._run, max(min(moment, last), first)
            until = math.inf if moment == last else moment
            row = usable(next(blocks(run, max(self._times.up_to(moment) - 1, 0), 1)))
            row = row if len(row) else np.full((1, len(self._units)), math.nan)
            steps = self._steps(until)
        events = [event for event in events_of(run) if event["time_s"] <= until]
        states = [event["message"] for event in events if event["kind"] == "state"]
        state = states[-1] if states else "preflight" if self._setup else "log"
        over = moment == last or state in ("cool_down", "tripped", "done")
        trips = [event for event in events if event["kind"] == "trip" and state == "tripped"]
        walls = [each.of(row)[0] for each in self._series if each.kind == "wall_K"]
        return {
            **calibrated_estimate(run.result),
            **self._readings(run, row[0].tolist()),
            **_prediction(run, moment),
            "simulated": run.result.simulated,
            "started": run.about.get("started"),
            "time_s": moment,
            "start_s": first,
            "end_s": last,
            "state": state,
            "step": len(steps) + (state in ("step", "settle")),
            "hottest_wall_K": np.fmax.reduce([math.nan, *walls]),
            "trips": [{"cause": each["cause"], "message": each["message"]} for each in trips],
            "result": run.result if over else None,
            "instruments": {
                name: {"identity": identity, "problem": None}
                for name, identity in run.about.get("instruments", {}).items()
            },
            "events": latest_events(reversed(events)),
        }

    def _readings(self, run: Run, values: list[float]) -> Status:
        if setup := self._setup:
            gauges = Gauges(setup)
            flux = Status(heat_flux_W_m2=gauges.heat_flux(values))
            return layout(setup) | readings(setup, gauges, values) | flux
        channels, roles = dict(zip(self._units, values, strict=True)), run.about.get("log") or {}
        return {
            "name": run.about.get("name") or run.path.stem,
            "rig": None,
            "cutoff_K": roles.get("cutoff"),
            "units": self._units,
            "channels": channels,
            "heat_flux_W_m2": channels.get(roles.get("heat_flux") or ""),
        }


def _prediction(run: Run, moment: float) -> Status:
    rows = run.predictions
    if not (count := int(rows["time_s"].searchsorted(moment, "right"))):
        return {}
    row = rows.iloc[count - 1]
    return {
        "predicted_W_m2": row["chf_W_m2"],
        "predicted_uncertainty_W_m2": row["chf_uncertainty_W_m2"],
        "model": row["model"],
    }


_opening = threading.Lock()


def recording(path: Path) -> Recording:
    with _opening:
        return _recording(path)


_recording = lru_cache(maxsize=8)(Recording)


def summary(path: Path) -> Summary:
    """A line in the list of past runs."""
    try:
        return _summary(path, _version(path))
    except InputError as error:
        return {"error": str(error)}


@lru_cache(maxsize=4096)
def _summary(path: Path, version: object) -> Summary:
    run = Run(path)
    return {
        "name": run.about.get("name") or path.stem,
        "started": run.about.get("started"),
        "result": run.result,
        "error": None,
    }


def curve(run: Run) -> list[Step]:
    return [cast(Step, {key: step.get(key) for key in _STEP_KEYS}) for step in steps_of(run)]
