"""Tries each instrument and channel of a rig with the heaters off."""

import statistics
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypedDict

import numpy as np

from drivers import InstrumentError, LinkError, Readings
from rig.acquisition.assembly import Assembler
from rig.acquisition.binding import check_instruments
from rig.acquisition.commands import Report
from rig.acquisition.derived import derivations
from rig.acquisition.pollers import Poller, describe
from rig.acquisition.samples import Block, Quality
from rig.acquisition.station import Bench, Hardware
from rig.acquisition.tracing import traced
from rig.commissioning.diagnosis import channel_problem, heater_problems, slow_cutoffs
from rig.config.loading import RigFile, load_rig
from rig.config.rig_checks import declared_hazards
from rig.plugins import simulator
from rig.safety.lock import RigLock
from rig.units import KINDS

_READS = 4
_LEAST_BLOCK_S = 0.1  # a clocked instrument hands over its samples ten times a second at most


class InstrumentReport(TypedDict):
    name: str
    driver: str
    address: str
    identity: str | None
    read_s: float | None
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


class Remark(TypedDict):
    where: str
    message: str


class DoctorReport(TypedDict):
    rig: str
    simulated: bool
    ok: bool
    instruments: list[InstrumentReport]
    channels: list[ChannelReport]
    problems: list[Remark]
    notes: list[Remark]


@dataclass
class _Visit:
    poller: Poller
    reports: list[Report]
    problem: str | None = None
    readings: list[Readings] = field(default_factory=list)
    read_s: float | None = None

    @property
    def delay_s(self) -> float:
        """The longest that a change at a sensor can go unseen."""
        if self.poller.driver.clocked:
            return max(self.poller.period, _LEAST_BLOCK_S)
        return max(self.poller.period, self.read_s or 0.0) + (self.read_s or 0.0)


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


def _try_instrument(visit: _Visit, bench: Bench) -> None:
    poller, driver = visit.poller, visit.poller.driver
    try:
        _open(poller)
        durations = []
        for _ in range(_READS if len(poller.columns) else 0):
            began = bench.clock.now()
            visit.readings.append(driver.read())
            durations.append(bench.clock.now() - began)
        visit.read_s = statistics.median(durations) if durations else None
    except Exception as error:
        visit.problem, visit.readings = describe(error), []
        if isinstance(error, LinkError) and any(w in str(error) for w in ("reply", "exchange")):
            visit.problem += "; check its power, cable, address and link settings"
    finally:
        with suppress(Exception):  # it changes no output
            driver.close()


def _open(poller: Poller) -> None:
    try:
        poller.make_safe()
    except InstrumentError:
        poller.open()  # a wrong model says more than a command that it did not follow
        raise
    if not poller.driver.clocked:
        poller.open()
    if seconds := poller.driver.arm_watchdog():
        poller.driver.disarm_watchdog()
    poller.watchdog_s = seconds
    if poller.driver.clocked:
        poller.open()


def _samples(rig_file: RigFile, visits: list[_Visit]) -> Block:
    """A row for each round of reads."""
    channels = list(rig_file.rig.inputs.values())
    derived = derivations(rig_file.rig, rig_file.fluid)
    assembler, rows = Assembler(channels, [np.inf] * len(channels), derived), []
    for index in range(_READS):
        for visit in visits:
            if visit.readings:
                assembler.hold(visit.poller.columns, visit.readings[index])
        rows.append(assembler.held_row(0.0))
    return np.concatenate(rows)


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def examine(rig_file: RigFile, bench: Bench) -> DoctorReport:
    rig, visits = rig_file.rig, {}
    for name in rig.instruments:
        reports: list[Report] = []
        poller = Poller(rig_file, name, bench.connector(name), reports.append)
        visits[name] = _Visit(poller, reports)
    with ThreadPoolExecutor(len(visits)) as pool:
        list(pool.map(lambda visit: _try_instrument(visit, bench), visits.values()))
    samples = _samples(rig_file, list(visits.values()))
    problems = [(name, visit.problem) for name, visit in visits.items() if visit.problem]
    channels: list[ChannelReport] = []
    for column, (name, channel) in enumerate(rig.inputs.items()):
        value, raw, quality = (samples[key][:, column] for key in ("value", "raw", "quality"))
        if (not channel.sensor or visits[channel.instrument].readings) and (
            problem := channel_problem(rig, name, value, raw, quality)
        ):
            problems.append((name, problem))
        channels.append(
            {
                "name": name,
                "instrument": channel.instrument,
                "port": channel.ports[0],
                "measures": channel.kind,
                "value": None if quality[-1] == Quality.OPEN else _number(value[-1]),
                "unit": KINDS[channel.kind].unit if channel.kind in KINDS else "",
                "raw": _number(raw[-1]),
                "quality": Quality(quality[-1]).name.lower(),
            }
        )
    problems += heater_problems(rig, samples)
    problems += slow_cutoffs(rig, {n: v.delay_s for n, v in visits.items() if v.readings})
    return {
        "rig": rig.name,
        "simulated": rig.simulated,
        "ok": not problems,
        "instruments": [_describe(rig.instruments[n].driver, v) for n, v in visits.items()],
        "channels": channels,
        "problems": [{"where": where, "message": message} for where, message in problems],
        "notes": [
            Remark(where=name, message=message)
            for name, visit in visits.items()
            for message in (*(r.message for r in visit.reports), *visit.poller.driver.notices)
        ]
        + [Remark(where="rig", message=message) for message in declared_hazards(rig)],
    }


def _describe(driver: str, visit: _Visit) -> InstrumentReport:
    poller = visit.poller
    return {
        "name": poller.name,
        "driver": driver,
        "address": poller.driver.settings.address,
        "identity": poller.identity or None,
        "read_s": visit.read_s,
        "watchdog_s": poller.watchdog_s,
        "ok": visit.problem is None,
    }
