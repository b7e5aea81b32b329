"""An NI chassis or board as one instrument."""

import re
from collections.abc import Callable
from contextlib import suppress

import nidaqmx.system
import numpy as np

from drivers.base import Driver, Input, Output, Readings
from drivers.daqmx.analog import AnalogInputs
from drivers.daqmx.errors import EXPIRED, Error, code_of, if_it_can, translated, translating
from drivers.daqmx.settings import DaqmxSettings, module_of
from drivers.daqmx.tasks import Tasks
from drivers.daqmx.unclocked import Unclocked
from drivers.daqmx.watchdog import Watchdog
from drivers.errors import InstrumentError


class Daqmx(Driver):
    """An NI device, whose ports are DAQmx physical channels such as cDAQ1Mod1/ai0."""

    Settings = DaqmxSettings
    clocked = True

    def prepare(self) -> None:
        self._wired: list[Input | Output] = [*self.inputs, *self.outputs.values()]
        self._modules = sorted({module_of(each.port) for each in self._wired})
        self._check_ports()
        on_demand = [each.signal in ("digital", "frequency") for each in self.inputs]
        self._as_wired = np.argsort(np.argsort(on_demand, kind="stable"))
        self._lines_are_last = on_demand == sorted(on_demand)
        analog = [each for n, each in enumerate(self.inputs) if not on_demand[n]]
        lines = [each for n, each in enumerate(self.inputs) if on_demand[n]]
        self._tasks = Tasks(self.connector, self.settings)
        shared = self._tasks, self.settings, self.connector
        self._analog = AnalogInputs(analog, *shared, self.rate_hz, self.notice_once)
        self._unclocked = Unclocked(lines, self.outputs, *shared)
        self._watchdog = Watchdog(self._wired, self._tasks, self.settings)
        self._has_analog, self._has_lines = bool(analog), bool(lines)
        self._written: dict[str, float] = {}

    def _check_ports(self) -> None:
        for wired in self._wired:
            if wired.signal in ("meter", "supply", "setpoint"):
                raise ValueError(f"{wired.port} cannot be a {wired.signal}")
            if "/" not in wired.port or not wired.port.isascii() or {*wired.port} & {*":, "}:
                raise ValueError(f"it has no port {wired.port!r}; write it like cDAQ1Mod1/ai0")
        for key, options in self.settings.options.items():
            if key not in (*self._modules, *(each.port for each in self._wired)):
                known = ", ".join(self._modules)
                raise ValueError(f"options: nothing is wired to {key}; name one port, or {known}")
            if "/" in key and (options.adc_timing or options.model):
                raise ValueError(f"options: model and adc_timing are {module_of(key)}'s; move them")

    def preload(self) -> None:
        if self.settings.address == "local":
            with suppress(Error):  # switching off will say so
                nidaqmx.system.System.local()

    def _recovering(self, call: Callable[[], None]) -> None:
        """Make the call, and clear a watchdog that an earlier run left to expire if that blocks it.

        This run's own watchdog is left expired.
        """
        with translating():
            for remedy in (self._end_old_watchdog, self._reset):
                try:
                    return call()
                except Error as error:
                    if code_of(error) not in EXPIRED or self._watchdog.is_ours:
                        raise
                remedy()
            return call()

    def _end_old_watchdog(self) -> None:
        if self.settings.watchdog_device:
            with suppress(nidaqmx.DaqError):  # a reset comes next
                self._watchdog.end_old_one()

    def _reset(self) -> None:
        """Reset the chassis, which takes its outputs to their power-up state.

        After its watchdog has expired, an Ethernet chassis does nothing until it is reset.
        """
        chassis = self.settings.watchdog_device or re.sub(r"Mod\d+$", "", self._modules[0])
        self._drop_tasks()
        self._tasks.device(chassis).reset_device()
        self._written.clear()
        for output in sorted(self._watchdog.guarded, key=lambda each: not each.heats):
            self._write(output.port, output.rest)
        self.notices.append("an earlier run's watchdog had expired, so the chassis was reset")

    def _drop_tasks(self) -> None:
        self._unclocked.forget()
        self._tasks.drop_all()

    def open(self) -> str:
        self._recovering(self._start_inputs)
        with translating():
            return "NI-DAQmx: " + ", ".join(map(self._described, self._modules))

    def restart_reading(self) -> None:
        self._recovering(self._start_inputs)

    def _start_inputs(self) -> None:
        self._unclocked.start_inputs()
        if self._has_analog:
            self._analog.start()
            self.clock_rate_hz = self._analog.clock_rate_hz

    def _described(self, module: str) -> str:
        if stated := self.settings.of(module).model:
            with if_it_can():
                if stated not in (found := self._tasks.device(module).product_type):
                    self.notice_once(f"{module} is {found}, but the rig file says {stated}")
                return f"{module} ({found})"
        return module

    def read(self) -> Readings:
        try:
            if self._has_analog:
                times, analog = self._analog.read()
            else:
                self.connector.sleep(1 / self.rate_hz)
                times, analog = [self.connector.now()], np.empty((1, 0))
            if not self._has_lines:
                return Readings(times, analog)
            lines = self._unclocked.read()
        except Error as error:
            raise translated(error) from error
        values = np.empty((len(times), len(self.inputs)))
        values[:, : -len(lines)], values[:, -len(lines) :] = analog, lines
        return Readings(times, values if self._lines_are_last else values.take(self._as_wired, 1))

    def _write(self, port: str, value: float) -> None:
        self._written.pop(port, None)
        self._unclocked.write(port, value)
        self._written[port] = value

    def write(self, port: str, value: float) -> None:
        try:
            self._write(port, value)
        except Error as error:
            raise translated(error) from error

    def switch_off(self, port: str) -> None:
        output = self.outputs[port]
        try:
            self._recovering(lambda: self._write(port, output.rest))
        except InstrumentError as error:
            held = self._watchdog.is_ours and output in self._watchdog.guarded
            if not held or code_of(error) not in EXPIRED:
                raise
            self._written[port] = output.rest  # our own watchdog holds it there, and is left to

    def is_off(self, port: str) -> bool:
        """Return whether an output is at rest.

        A digital line is read back. An analog output cannot be, so the last value that it accepted
        is used.
        """
        rest = self.outputs[port].rest
        with translating():
            level = self._unclocked.read_back(port)
        return self._written.get(port) == rest if level is None else level == (rest > 0.5)

    def arm_watchdog(self) -> float | None:
        if not self.settings.watchdog_device or not any(o.heats for o in self.outputs.values()):
            return None
        self._recovering(self._arm)
        return float(self.settings.watchdog_s)

    def _arm(self) -> None:
        self._drop_tasks()  # it cannot start while other tasks hold the chassis
        self._watchdog.arm()

    def feed_watchdog(self) -> None:
        try:
            self._watchdog.feed()
        except Error as error:
            raise translated(error) from error

    def disarm_watchdog(self) -> None:
        with translating():
            self._watchdog.disarm()

    def close(self) -> None:
        self._unclocked.forget()
        self._watchdog.leave_armed()
        self._tasks.close()
