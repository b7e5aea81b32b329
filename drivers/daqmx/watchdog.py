"""A chassis's or a board's watchdog, which brings outputs to rest if it is not fed."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import nidaqmx
from nidaqmx import constants as ni
from nidaqmx.system.watchdog import WatchdogTask
from nidaqmx.types import AOExpirationState, DOExpirationState

from drivers.base import Input, Output
from drivers.daqmx.errors import STATES_WANTED, code_of
from drivers.daqmx.settings import DaqmxSettings, module_of
from drivers.daqmx.tasks import Tasks

_NAME = "boilrig-watchdog"
_GROUP = 4  # lines that change direction together, as on a 9401
# By device. In NI's library a task keeps its name until this process closes it.
_left_armed: dict[str, WatchdogTask] = {}


def _group_of(line: str) -> tuple[str, int]:
    parts = re.fullmatch(r"(.*/line)(\d+)", line)
    return (parts[1], int(parts[2]) // _GROUP) if parts else (line, 0)


class Watchdog:
    def __init__(
        self, wired: Sequence[Input | Output], tasks: Tasks, settings: DaqmxSettings
    ) -> None:
        self._tasks, self._settings, self._device = tasks, settings, settings.watchdog_device
        # Once it has expired nothing can be written, so no valve may be left open either.
        self.guarded = [each for each in wired if isinstance(each, Output) and not each.cools]
        self._wired = wired
        self._task: Any = None

    @property
    def is_ours(self) -> bool:
        return self._task is not None

    def _new_task(self) -> Any:
        options = self._tasks.options(_NAME)
        name = _NAME if options else f"{_NAME}-{self._device}"
        return WatchdogTask(self._device, name, self._settings.watchdog_s, options)

    def end_old_one(self) -> None:
        """Clear and close a watchdog that an earlier run left behind.

        Once it has expired, it makes the device refuse every write.
        """
        task = _left_armed.pop(self._device, None) or self._new_task()
        try:
            with suppress(nidaqmx.DaqError):  # it had not expired, or only a reset will do
                task.clear_expiration()
            task.close()
        finally:
            task._handle = None

    def arm(self) -> None:
        lines = [
            DOExpirationState(each.port, ni.Level.HIGH if each.rest else ni.Level.LOW)
            for each in self.guarded
            if each.signal == "digital"
        ]
        levels = [
            AOExpirationState(each.port, each.rest, ni.WatchdogAOExpirState[each.signal.upper()])
            for each in self.guarded
            if each.signal != "digital"
        ]
        self.end_old_one()
        for more_lines, more_levels in self._for_unwired():
            try:
                return self._start(lines + more_lines, levels + more_levels)
            except nidaqmx.DaqError as error:
                if code_of(error) not in STATES_WANTED:
                    raise
                refusal = error
        raise refusal

    def _for_unwired(self) -> Iterator[tuple[list[Any], list[Any]]]:
        """Yield the states of other ports that a device may insist on, from the fewest up."""
        yield [], []
        guarded, wired = ({each.port for each in own} for own in (self.guarded, self._wired))
        inputs = {each.port for each in self._wired if isinstance(each, Input)}
        groups = set(map(_group_of, guarded))
        taken_as_inputs = set(map(_group_of, inputs)) - groups
        lines, levels = [], []
        for device in map(self._tasks.device, sorted(set(map(module_of, guarded)))):
            lines += [n for n in device.do_lines.channel_names if n not in guarded | inputs]
            levels += [
                AOExpirationState(name, 0.0, ni.WatchdogAOExpirState.NO_CHANGE)
                for name in device.ao_physical_chans.channel_names
                if name not in guarded
            ]
        beside = [line for line in lines if _group_of(line) in groups]
        not_beside_inputs = [line for line in lines if _group_of(line) not in taken_as_inputs]
        for level in (ni.Level.NO_CHANGE, ni.Level.LOW):
            for more_lines, more_levels in ((beside, []), (not_beside_inputs, []), (lines, levels)):
                states = [ni.Level.NO_CHANGE if line in wired else level for line in more_lines]
                yield list(map(DOExpirationState, more_lines, states)), more_levels

    def _start(self, lines: list[Any], levels: list[Any]) -> None:
        task = self._task = self._new_task()
        try:
            if lines:
                task.cfg_watchdog_do_expir_states(lines)
            if levels:
                task.cfg_watchdog_ao_expir_states(levels)
            task.start()
        except nidaqmx.DaqError:
            self.disarm()
            raise

    def feed(self) -> None:
        if self._task is not None:
            self._task.reset_timer()

    def disarm(self) -> None:
        task, self._task = self._task, None
        if task is not None:
            try:
                task.close()
            finally:
                task._handle = None

    def leave_armed(self) -> None:
        """Let go of the watchdog without stopping it, so that it expires and opens the relays."""
        task, self._task = self._task, None
        if task is not None and self._tasks.options(_NAME) is None:
            _left_armed[self._device] = task
        elif task is not None:
            task._handle = None
