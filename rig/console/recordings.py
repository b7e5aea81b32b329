"""What a run file gives the page: its charts, and its status at any moment, for a replay."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypedDict, TypeVar, cast

import h5py
import numpy as np

from rig.acquisition.samples import Block, usable
from rig.config.loading import Setup
from rig.console.overview import MOST_POINTS, STRETCH, Array, Extremes, Overview
from rig.errors import InputError, suggest
from rig.records.about import channels_in_role
from rig.records.event import Event
from rig.records.status import Status
from rig.records.step import Step
from rig.reduction.gauges import Gauges
from rig.reduction.power import PowerMeter
from rig.reports.summary import Summary, summary
from rig.runner.status import calibrated_estimate, is_news, latest_events, layout, readings
from rig.safety.advice import explained
from rig.storage.notes import notes_path
from rig.storage.reader import Run, events_of, open_run_file, recorded_setup, steps_of

T = TypeVar("T")
_STEP_KEYS = ("step", "ending", "end_s", "heat_flux_W_m2", "wall_K", "superheat_K")
_ROWS_AT_ONCE = 2048  # few enough that no other request waits for long
_ROLES = {
    "fluid": ("fluid", "fluid_K"),
    "power": ("power", "power_W"),
    "heat_flux": ("flux", "heat_flux_W_m2"),
}
_MOST_UNMAPPED = 6
_MOST_READ = 400 * STRETCH  # samples for one chart; more are drawn from the overview
_MOST_MARKS = 200
_UNMARKED = ("state", "step", "protection", "safe")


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
    events: list[Event]  # worth a mark, from `start_s` to `end_s`
    first_s: float  # of the file
    last_s: float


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
    """Return the series to draw of a log. With no map, they are simply its first few channels."""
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


def _journal_sizes(file: h5py.File) -> tuple[int, ...]:
    return len(file["steps"]), len(file["events"])


class Recording:
    """Follows a file that may still be growing. Each sample is read once for the overview."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        self._sizes: tuple[int, ...] = ()
        self._reload()
        self._setup, self._units = recorded_setup(self._run), self._run.units
        self._series = _series_of_rig(self._setup) if self._setup else _series_of_log(self._run)
        self._overview = Overview(len(self._series) + len(self._units))
        self._version = (0, 0)

    def _reload(self) -> None:
        self._run = Run(self._path)
        self._curve = curve(self._run)
        self._marks = [
            Event(time_s=event["time_s"], kind=event["kind"], message=event["message"])
            for event in events_of(self._run)
            if is_news(event) and event["kind"] not in _UNMARKED
        ]

    def _read(self, reader: Callable[[h5py.File], T]) -> T:
        """Read from the file itself, since a `Run` parses every event and step each time."""
        return open_run_file(self._path, reader)

    def _catch_up(self) -> tuple[float, float]:
        """Read what is new, and return the times of the first sample and the last."""
        overview = self._overview

        def read_on(file: h5py.File) -> tuple[int, ...]:
            samples = file["samples"]
            rows, count = np.empty(_ROWS_AT_ONCE, samples.dtype), len(samples)
            while overview.samples < count:
                first = overview.wants_from
                block = rows[: count - first]
                samples.read_direct(block, np.s_[first : first + len(block)])
                overview.add(block["time"], self._every_series(block))
            return _journal_sizes(file)

        if (sizes := self._read(read_on)) != self._sizes:
            self._reload()
            self._sizes = sizes
        return overview.first_s, overview.last_s

    def _every_series(self, block: Block) -> Array:
        """Return a column for each of the usual series, and then for each channel."""
        values = usable(block)
        return np.column_stack([*(each.of(values) for each in self._series), values])

    def _samples(self, wanted: range) -> Block:
        block: Block = self._read(lambda file: file["samples"][wanted.start : wanted.stop])
        return block

    def _extremes(self, start: float, end: float, series: list[int]) -> Extremes:
        wanted = self._overview.samples_around(start, end)
        if len(wanted) > _MOST_READ:
            return self._overview.of(wanted, series)
        block = self._samples(wanted)
        first, last = block["time"].searchsorted([start, end], "right")
        block = block[max(first - 1, 0) : last]
        values = self._every_series(block)[:, series]
        return Extremes(block["time"], values, values)

    def history(
        self, span_s: float, end_s: float, steps_to_s: float, channels: Sequence[str]
    ) -> History:
        names = list(self._units)
        if unknown := next((name for name in channels if name not in names), None):
            raise InputError(f"channel: none is named {unknown!r}; {suggest(unknown, names)}")
        drawn = [(each.name, each.kind) for each in self._series]
        series = [*range(len(drawn)), *(len(drawn) + names.index(name) for name in channels)]
        drawn += [(name, "channel") for name in channels]
        with self._lock:
            first, last = self._catch_up()
            end = max(min(end_s, last), first)
            start = max(end - span_s, first)
            times, lows, highs = self._extremes(start, end, series).thinned(
                (end - start) / MOST_POINTS
            )
            until = math.inf if end == last else end
            marks = [event for event in self._marks if start <= event["time_s"] <= until]
            steps = self._steps(math.inf if steps_to_s >= last else steps_to_s)
        return {
            "start_s": start,
            "end_s": end,
            "time_s": times.round(4),
            "series": [
                {"name": name, "kind": kind, "low": low, "high": high}
                for (name, kind), low, high in zip(drawn, lows.T, highs.T, strict=True)
            ],
            "steps": steps,
            "events": sorted(marks, key=lambda e: e["kind"] in ("trip", "chf"))[-_MOST_MARKS:],
            "first_s": first,
            "last_s": last,
        }

    def _steps(self, until: float) -> list[Step]:
        return [step for step in self._curve if not step["end_s"] > until]

    def status_at(self, moment: float) -> Status:
        """Return the status at a moment, as it was recorded. Nothing is decided anew."""
        with self._lock:
            first, last = self._catch_up()
            if (version := _version(self._path)) != self._version:
                self._reload()
                self._version = version
            run, moment = self._run, max(min(moment, last), first)
            until = math.inf if moment == last else moment
            near = self._samples(self._overview.samples_around(moment, moment))
            row = usable(near[near["time"] <= moment][-1:])
            row = row if len(row) else np.full((1, len(self._units)), math.nan)
            steps = self._steps(until)
        events = [event for event in events_of(run) if event["time_s"] <= until]
        states = [event["message"] for event in events if event["kind"] == "state"]
        state = (
            states[-1]
            if states
            else "log"
            if "log" in run.about or not self._setup
            else "preflight"
        )
        over = moment == last or state in ("cool_down", "tripped", "done")
        trips = [event for event in events if event["kind"] == "trip" and state == "tripped"]
        watching = bool(self._setup and self._setup.is_watch)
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
            "trips": [explained(each["cause"], each["message"], watching) for each in trips],
            "result": run.result if over else None,
            "instruments": {
                name: {"identity": identity, "problem": None}
                for name, identity in run.about.get("instruments", {}).items()
            },
            "events": latest_events(reversed(events)),
        }

    def _readings(self, run: Run, values: list[float]) -> Status:
        if setup := self._setup:
            gauges, values = Gauges(setup), values[: len(setup.rig.inputs)]  # a log may have more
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


def listed(path: Path) -> Summary:
    """Return a run's line in the list of past runs."""
    notes = notes_path(path)
    try:
        return _listed(path, _version(path), notes.exists() and _version(notes))
    except InputError as error:
        return {"error": str(error)}


@lru_cache(maxsize=4096)
def _listed(path: Path, *versions: object) -> Summary:
    return summary(Run(path))


def curve(run: Run) -> list[Step]:
    return [cast(Step, {key: step.get(key) for key in _STEP_KEYS}) for step in steps_of(run)]
