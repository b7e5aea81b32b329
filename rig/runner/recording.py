"""Carries what the core produces into the run file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

import numpy as np

from rig.acquisition.commands import Command
from rig.acquisition.rescaling import channel_infos
from rig.acquisition.samples import Block, row_type
from rig.control.core import PROTECTION, Core
from rig.control.settling import DETECTORS
from rig.control.watch import watch_duration_s
from rig.errors import RunError
from rig.records.about import About
from rig.records.event import Event
from rig.records.result import Result
from rig.records.step import Step
from rig.storage.layout import COMMAND_TYPE
from rig.storage.staged_file import Disk
from rig.storage.writer import BackgroundWriter, RunWriter, new_run_path

_SPARE_BYTES = 8 << 20
_LONG_WATCH_S = 12 * 3600.0


def check_free_space(core: Core, steps: int, folder: Path, disk: Disk) -> None:
    """Refuse a run that cannot fit, and warn of one that may not."""
    rig, rule = core.setup.rig, core.setup.plan.steady
    bytes_a_second = row_type(len(rig.inputs)).itemsize * rig.sample_rate
    shortest_s = steps * rule.shortest_step
    longest_s = rule.longest_conditioning + steps * (rule.fixed_dwell or rule.greatest_dwell)
    if core.setup.is_watch:
        longest_s = min(watch_duration_s(core.setup), _LONG_WATCH_S)
    least, most = (_SPARE_BYTES + bytes_a_second * each for each in (shortest_s, longest_s))
    if (free := disk.free_bytes(folder)) < most:
        need = f"{free / 1e6:.0f} MB free, and the run needs {least / 1e6:.0f} to {most / 1e6:.0f}"
        if free < least:
            raise RunError(f"{folder}: the disk has {need}; free some space or change --out")
        core.logbook.warn(f"the disk has {need}; if it fills, the run ends early")


class Sink(Protocol):
    """Where a run's data goes: `BackgroundWriter`, or something that stands in for it."""

    def append(self, table: str, data: bytes) -> None: ...
    def journal(self, table: str, entry: Step | Event | Result) -> None: ...
    def problem(self) -> str | None: ...
    def catch_up(self) -> None: ...
    def close(self) -> str | None: ...


class Recording:
    def __init__(
        self, core: Core, folder: Path, about: About, disk: Disk, sink: Sink | None = None
    ) -> None:
        setup, rig = core.setup, core.setup.rig
        self._core = core
        self._outputs = {name: number for number, name in enumerate(rig.outputs)}
        self._case = about["case"].get("number", 1)
        self._events = self._steps = 0
        self._second = -1.0
        self._outcome: str | None = None
        if sink:
            self.path, self.writer = folder, sink
            return
        channels, name = channel_infos(rig), setup.plan.name
        if about["case"].get("of", 1) > 1 and name == about["case"]["matrix"]:
            name = f"{name} case {self._case}"
        described: About = {
            "name": name,
            "record": setup.plan.record,
            "rig_source": setup.rig_file.source,
            "plan_source": setup.plan_source,
            "outputs": list(rig.outputs),
            "estimate": core.estimate._asdict(),
            "detectors": DETECTORS,
            "protection": PROTECTION,
            **about,
        }
        while True:
            self.path = new_run_path(folder, name)
            try:
                file = RunWriter(self.path, channels, described, setup.texts, rig.sample_rate, disk)
                break
            except FileExistsError:
                continue  # another run took the name in the same instant
            except OSError as error:
                raise RunError(f"{self.path}: {error.strerror}; choose another --out") from None
        self.writer = BackgroundWriter(file)

    def one_a_second(self, block: Block) -> Block:
        """Return the first sample of each second."""
        seconds = np.floor(block["time"])
        is_first = np.diff(seconds, prepend=self._second) > 0
        self._second = seconds[-1]
        return np.compress(is_first, block)

    def commands(self, commands: Iterable[Command]) -> None:
        rows = [(self._core.logbook.time, self._outputs[name], *rest) for name, *rest in commands]
        self.writer.append("commands", np.array(rows, COMMAND_TYPE).tobytes())

    def catch_up(self) -> None:
        """Write new events and steps, and the result as soon as there is one."""
        core = self._core
        if len(core.logbook.events) == self._events:  # nothing else changes without an event
            return
        for step in core.logbook.steps[self._steps :]:
            self.writer.journal("steps", step)
        for event in core.logbook.events[self._events :]:
            self.writer.journal("events", event)
        self._steps, self._events = len(core.logbook.steps), len(core.logbook.events)
        if core.machine.outcome != self._outcome:  # a kill while cooling must not lose it
            self._outcome = core.machine.outcome
            result = core.result()
            result.case, result.interrupted = self._case, True
            self.writer.journal("results", result)
