"""Tries each instrument and channel of a rig with the heaters off."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypedDict

import numpy as np

from rig.acquisition.assembly import Assembler
from rig.acquisition.binding import check_instruments
from rig.acquisition.derived import derivations
from rig.acquisition.samples import Block, Quality
from rig.acquisition.station import Bench, Hardware, stale_after_s
from rig.acquisition.tracing import traced
from rig.commissioning.diagnosis import Problem, channel_problem, heater_problems
from rig.commissioning.overshoot import WallReport, problem_of, wall_report
from rig.commissioning.refresh import Refresh
from rig.commissioning.visit import READS, Visit
from rig.config.loading import RigFile, load_rig
from rig.config.questions import question_rig
from rig.config.rig_checks import declared_hazards
from rig.plugins import simulator
from rig.safety.awake import kept_awake
from rig.safety.lock import RigLock
from rig.units import KINDS


class InstrumentReport(TypedDict):
    name: str
    driver: str
    address: str
    identity: str | None
    read_s: float | None
    clock_rate_hz: float | None
    watchdog_s: float | None
    ok: bool


class ChannelReport(TypedDict):
    name: str
    instrument: str
    port: str
    measures: str
    value: float | None
    unit: str
    raw: float | None
    quality: str
    refresh_s: float | None
    repeats: bool  # or every read was new, and it may refresh faster still
    refresh_is_hidden: bool  # by rounding


class Remark(TypedDict):
    where: str
    message: str


class DoctorReport(TypedDict):
    rig: str
    simulated: bool
    ok: bool
    instruments: list[InstrumentReport]
    channels: list[ChannelReport]
    walls: list[WallReport]
    problems: list[Remark]
    notes: list[Remark]


def doctor(rig_file: RigFile, sim: bool = False, trace: Path | None = None) -> DoctorReport:
    check_instruments(rig_file, need_addresses=not sim)
    if not sim:
        with RigLock(rig_file):
            return _on_links(rig_file, trace)

    # In real time, over sockets, so that a slow instrument shows as slow.
    with (
        TemporaryDirectory() as folder,
        simulator().serve(rig_file, Path(folder), 0, {}, ()) as server,
    ):
        return _on_links(load_rig(server.rig_path), trace)


def _on_links(rig_file: RigFile, trace: Path | None) -> DoctorReport:
    if trace is None:
        return examine(rig_file, Hardware())
    bench = traced(Hardware(), trace)
    try:
        return examine(rig_file, bench)
    finally:
        bench.close()


def _samples(rig_file: RigFile, visits: list[Visit]) -> Block:
    """Return a row for each of the last rounds of reads."""
    channels = list(rig_file.rig.inputs.values())
    derived = derivations(rig_file.rig, rig_file.fluid)
    assembler, rows = Assembler(channels, [np.inf] * len(channels), derived), []
    for index in range(-READS, 0):
        for visit in visits:
            if visit.readings:
                assembler.hold(visit.poller.columns, visit.readings[index])
        rows.append(assembler.held_row(0.0))
    return np.concatenate(rows)


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _channel_report(
    rig_file: RigFile, name: str, samples: Block, refresh: Refresh | None
) -> ChannelReport:
    channel, column = rig_file.rig.inputs[name], rig_file.rig.column[name]
    value, raw, quality = (samples[key][-1, column] for key in ("value", "raw", "quality"))
    return {
        "name": name,
        "instrument": channel.instrument,
        "port": channel.ports[0],
        "measures": channel.kind,
        "value": None if quality == Quality.OPEN else _number(value),
        "unit": KINDS[channel.kind].unit if channel.kind in KINDS else "",
        "raw": _number(raw),
        "quality": Quality(quality).name.lower(),
        "refresh_s": refresh.seconds if refresh else None,
        "repeats": bool(refresh and refresh.repeats),
        "refresh_is_hidden": bool(refresh and refresh.seconds is None and np.isfinite(raw)),
    }


def _slow_instruments(visits: dict[str, Visit]) -> Iterator[Problem]:
    for name, visit in visits.items():
        if visit.readings and visit.period_s > stale_after_s(visit.poller.period):
            asked, taken = 1 / visit.poller.period, 1 / visit.period_s
            problem = (
                f"it gives {taken:.2g} readings a second, not {asked:g}, so they would be stale"
            )
            yield name, f"{problem}; lower sample_rate, or its poll_rate"


def _notes(
    rig_file: RigFile, visits: dict[str, Visit], walls: list[WallReport]
) -> Iterator[Problem]:
    for name, visit in visits.items():
        yield from ((name, report.message) for report in visit.reports)
        yield from ((name, notice) for notice in visit.poller.driver.notices)
    for wall in walls:
        if not (wall["refresh_is_measured"] or wall["excused_by"]):
            hidden = "rounding hides how often its sensors refresh, so the overshoot may be greater"
            yield wall["name"], f"{hidden}; give their instrument's stated_refresh from its manual"
    yield from (("rig", str(question)) for question in question_rig(rig_file))
    yield from (("rig", hazard) for hazard in declared_hazards(rig_file.rig))
    if not rig_file.rig.simulated:
        with kept_awake() as may_sleep:
            yield from [("computer", may_sleep)] if may_sleep else []


def examine(rig_file: RigFile, bench: Bench) -> DoctorReport:
    rig = rig_file.rig
    visits = {name: Visit(rig_file, name, bench) for name in rig.instruments}
    with ThreadPoolExecutor(1 if bench.clock.virtual else len(visits)) as pool:
        list(pool.map(Visit.make, visits.values()))
    samples = _samples(rig_file, list(visits.values()))
    problems = [(name, visit.problem) for name, visit in visits.items() if visit.problem]
    for column, (name, channel) in enumerate(rig.inputs.items()):
        read = (samples[key][:, column] for key in ("value", "raw", "quality"))
        if (not channel.sensor or visits[channel.instrument].readings) and (
            problem := channel_problem(rig, name, *read)
        ):
            problems.append((name, problem))
    refresh = {name: each for visit in visits.values() for name, each in visit.refresh.items()}
    late = {name: visit.lateness(name) for visit in visits.values() for name in visit.refresh}
    off_s = {name: each for visit in visits.values() for name, each in visit.off_s.items()}
    walls = [found for name in rig.walls if (found := wall_report(rig, name, late, off_s))]
    problems += [*heater_problems(rig, samples), *_slow_instruments(visits)]
    problems += [(wall["name"], problem_of(wall)) for wall in walls if not wall["ok"]]
    return {
        "rig": rig.name,
        "simulated": rig.simulated,
        "ok": not problems,
        "instruments": [_describe(rig.instruments[n].driver, v) for n, v in visits.items()],
        "channels": [_channel_report(rig_file, n, samples, refresh.get(n)) for n in rig.inputs],
        "walls": walls,
        "problems": [Remark(where=where, message=message) for where, message in problems],
        "notes": [Remark(where=w, message=m) for w, m in _notes(rig_file, visits, walls)],
    }


def _describe(driver: str, visit: Visit) -> InstrumentReport:
    poller = visit.poller
    return {
        "name": poller.name,
        "driver": driver,
        "address": poller.driver.settings.address,
        "identity": poller.identity or None,
        "read_s": visit.read_s,
        "clock_rate_hz": poller.driver.clock_rate_hz,
        "watchdog_s": poller.watchdog_s,
        "ok": visit.problem is None,
    }
