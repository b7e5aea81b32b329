"""A chassis's or a board's watchdog, which brings outputs to rest if it is not fed."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import nidaqmx
from nidaqmx import constants as ni
from nidaqmx.system.watchdog import WatchdogTask
from nidaqmx.types import AOExpirationState, DOExpirationState

from drivers.base import Output
from drivers.daqmx.settings import DaqmxSettings
from drivers.daqmx.tasks import Tasks

_NAME = "boilrig-watchdog"
# By device. In NI's library a task keeps its name until this process closes it.
_left_armed: dict[str, WatchdogTask] = {}


class Watchdog:
    def __init__(self, outputs: Sequence[Output], tasks: Tasks, settings: DaqmxSettings) -> None:
        self._tasks, self._settings, self._device = tasks, settings, settings.watchdog_device
        # Once it has expired nothing can be written, so no valve may be left open either.
        self.guarded = [each for each in outputs if not each.cools]
        self._task: Any = None

    @property
    def is_ours(self) -> bool:
        return self._task is not None

    def _new_task(self) -> Any:
        options = self._tasks.options(_NAME)
        name = _NAME if options else f"{_NAME}-{self._device}"
        return WatchdogTask(self._device, name, self._settings.watchdog_s, options)

    def end_old_one(self) -> None:
        """One that an earlier run left behind refuses every write once it has expired."""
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
        """So that it expires, and opens the relays."""
        task, self._task = self._task, None
        if task is not None and self._tasks.options(_NAME) is None:
            _left_armed[self._device] = task
        elif task is not None:
            task._handle = None
