"""An NI chassis behind NI's gRPC device server. A method for each RPC that the driver makes."""

import math
from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from nidaqmx import constants as ni
from nidaqmx.utils import unflatten_channel_string
from session_pb2 import Session

from simulators.world import Terminals

Reply = dict[str, object]  # the fields of the RPC's response
_TIMED_OUT, _OVERWRITTEN, _UNKNOWN_CHANNEL, _RESERVED = -200284, -200279, -200170, -50103
_INVALID_TASK, _EXPIRED_WRITE, _EXPIRED_RESET, _BAD_VALUE = -200088, -200678, -200644, -200077
_ADC_TIMING_MODE = 0x29F9
_FULL_SCALE_C = 1000.0  # what an open thermocouple reads


class DaqmxError(Exception):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


class NoAnswer(Exception):
    """The chassis is unreachable: the call runs into its deadline."""


@dataclass
class _Task:
    ports: list[str] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    celsius: list[float] = field(default_factory=list)
    rate: float = 0.0
    buffer: int = 0
    started: float | None = None
    samples_read: int = 0
    open_ports: list[str] = field(default_factory=list)
    slow_ports: set[str] = field(default_factory=set)  # in high resolution: one new sample a second
    converted: Any = None
    converted_at: float = -math.inf
    pulses: float = 0.0
    watchdog_s: float | None = None
    safe_states: dict[str, float] = field(default_factory=dict)

    @cached_property
    def as_arrays(self) -> tuple[Any, Any]:
        """Of a task that has started, and so takes no more channels."""
        return np.array(self.columns), np.array([self.celsius])


class DaqmxChassis:
    link = "grpc"

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        self.terminals = terminals
        self.tasks: dict[str, _Task] = {}
        self.levels: dict[str, float] = {}  # outputs keep them after their task has gone
        self.expired: set[str] = set()  # ports that the watchdog holds
        terminals.world.timers.append(self._watch)

    def call(self, method: str, request: Any) -> Reply:
        if "silent" in self.terminals.faults:
            raise NoAnswer
        reply: Reply | None = getattr(self, method)(request)
        return reply or {}

    def seconds_until_ready(self, method: str, request: Any) -> float:
        """How long a real chassis would keep this call waiting."""
        task = self.tasks.get(request.task.name) if method == "ReadAnalogF64" else None
        if task is None or task.started is None:
            return 0.0
        due = task.started + (task.samples_read + request.num_samps_per_chan) / task.rate
        return float(min(due - self.terminals.now(), request.timeout))

    def _task(self, request: Any) -> _Task:
        try:
            return self.tasks[request.task.name]
        except KeyError:
            raise DaqmxError(
                _INVALID_TASK, "Task specified is invalid or does not exist."
            ) from None

    def _add(self, request: Any, port: str, wired: Container[str], celsius: bool = False) -> None:
        if port not in wired:
            raise DaqmxError(_UNKNOWN_CHANNEL, f"Physical channel {port} does not exist.")
        if any(port in task.ports for task in self.tasks.values()):
            raise DaqmxError(_RESERVED, "The specified resource is reserved.")
        task = self._task(request)
        task.ports.append(port)
        if port in self.terminals.columns:
            task.columns.append(self.terminals.columns[port])
            task.celsius.append(273.15 * celsius)

    def _set(self, port: str, level: float) -> None:
        self.levels[port] = level
        self.terminals.drive(port, level)

    def _write(self, request: Any, level: float) -> None:
        port = self._task(request).ports[0]
        if port in self.expired:
            raise DaqmxError(_EXPIRED_WRITE, "The watchdog timer has expired.")
        self._set(port, level)

    def _watch(self) -> None:
        for task in self.tasks.values():
            if (
                task.watchdog_s
                and self.terminals.world.time > (task.started or math.inf) + task.watchdog_s
            ):
                task.started = None
                self.expired.update(task.safe_states)
                for port, level in task.safe_states.items():
                    self._set(port, level)

    # Tasks

    def GetSystemInfoAttributeUInt32(self, request: Any) -> Reply:
        return {"value": 25 if request.attribute_raw == 0x1272 else 0}

    def CreateTask(self, request: Any) -> Reply:
        new = request.session_name not in self.tasks
        self.tasks.setdefault(request.session_name, _Task())
        return {"task": Session(name=request.session_name), "new_session_initialized": new}

    def GetTaskAttributeString(self, request: Any) -> Reply:
        names = request.attribute_raw == 0x1273
        return {"value": ", ".join(self._task(request).ports) if names else request.task.name}

    def GetTaskAttributeUInt32(self, request: Any) -> Reply:
        return {"value": len(self._task(request).ports)}

    def StartTask(self, request: Any) -> None:
        self._task(request).started = self.terminals.now() or 1e-12

    def ClearTask(self, request: Any) -> None:
        if self._task(request).watchdog_s:
            self.expired.clear()
        del self.tasks[request.task.name]

    # Inputs

    def CreateAIThrmcplChan(self, request: Any) -> None:
        self._add(request, request.physical_channel, self.terminals.inputs, celsius=True)
        self._task(request).slow_ports.add(request.physical_channel)
        wired = self.terminals.inputs[request.physical_channel].thermocouple_type
        if ni.ThermocoupleType(request.thermocouple_type_raw).name != wired:
            raise DaqmxError(_BAD_VALUE, f"The simulated thermocouple is of type {wired}.")

    def CreateAIRTDChan(self, request: Any) -> None:
        self._add(request, request.physical_channel, self.terminals.inputs, celsius=True)

    def CreateAIVoltageChan(self, request: Any) -> None:
        self._add(request, request.physical_channel, self.terminals.inputs)

    CreateAICurrentChan = CreateAIResistanceChan = CreateAIVoltageChan

    def CreateCICountEdgesChan(self, request: Any) -> None:
        self._add(request, request.counter, self.terminals.inputs)

    def ReadCounterScalarU32(self, request: Any) -> Reply:
        task, now = self._task(request), self.terminals.now()
        if 0 < (frequency := self.terminals.read(task.ports[0])) < math.inf:
            task.pulses += frequency * (now - (task.started or now))
        task.started = now or 1e-12
        return {"value": int(task.pulses) % 2**32}

    def CreateDIChan(self, request: Any) -> None:
        self._add(request, request.lines, self.terminals.inputs)

    def SetChanAttributeBool(self, request: Any) -> None:
        self._task(request)

    def SetChanAttributeInt32(self, request: Any) -> None:
        fast = (_ADC_TIMING_MODE, ni.ADCTimingMode.HIGH_SPEED.value)
        if (request.attribute_raw, request.value_raw) == fast:
            self._task(request).slow_ports.discard(request.channel)

    def CfgSampClkTiming(self, request: Any) -> None:
        task = self._task(request)
        task.rate, task.buffer = request.rate, request.samps_per_chan

    def GetTimingAttributeDouble(self, request: Any) -> Reply:
        return {"value": self._task(request).rate}

    def ReadAnalogF64(self, request: Any) -> Reply:
        task, count = self._task(request), request.num_samps_per_chan
        if task.started is None:
            raise DaqmxError(_INVALID_TASK, "The task is not running.")
        waiting = (self.terminals.now() - task.started) * task.rate - task.samples_read
        if waiting > task.buffer:
            raise DaqmxError(_OVERWRITTEN, "The application is not able to keep up.")
        if waiting < count - 0.01:
            return {"status": _TIMED_OUT, "read_array": [], "samps_per_chan_read": 0}
        times = [task.started + (task.samples_read + n + 1) / task.rate for n in range(count)]
        task.samples_read += count
        columns, celsius = task.as_arrays
        values = self.terminals.world.sense(times, task.columns).take(columns, axis=1) - celsius
        if task.slow_ports:
            values = self._repeated(task, times, values)
        task.open_ports = []
        if self.terminals.world.distortions and (is_open := np.isinf(values)).any():
            task.open_ports = [task.ports[n] for n in np.flatnonzero(is_open.any(axis=0))]
            values[is_open] = _FULL_SCALE_C
        return {"read_array": values.T.ravel(), "samps_per_chan_read": count}

    def _repeated(self, task: _Task, times: list[float], values: Any) -> Any:
        """A module that is clocked faster than it converts repeats itself, with no error."""
        slow = [port in task.slow_ports for port in task.ports]
        for time, row in zip(times, values, strict=True):
            if time >= task.converted_at + 1:
                task.converted_at, task.converted = time, row.copy()
            row[slow] = task.converted[slow]
        return values

    def GetReadAttributeUInt32(self, request: Any) -> Reply:
        """The samples that wait to be read."""
        task = self._task(request)
        if task.started is None:
            raise DaqmxError(_INVALID_TASK, "The task is not running.")
        taken = math.floor((self.terminals.now() - task.started) * task.rate + 0.01)
        return {"value": min(taken - task.samples_read, task.buffer)}

    def GetReadAttributeBool(self, request: Any) -> Reply:
        return {"value": bool(self._task(request).open_ports)}

    def GetReadAttributeString(self, request: Any) -> Reply:
        return {"value": ", ".join(self._task(request).open_ports)}

    def ReadDigitalLines(self, request: Any) -> Reply:
        port = self._task(request).ports[0]
        high = self.terminals.read(port, unwired=self.levels.get(port, 0.0)) > 0.5
        return {"read_array": bytes([high]), "samps_per_chan_read": 1, "num_bytes_per_samp": 1}

    # Outputs

    def CreateAOVoltageChan(self, request: Any) -> None:
        self._add(request, request.physical_channel, self.terminals.outputs)

    CreateAOCurrentChan = CreateAOVoltageChan

    def CreateDOChan(self, request: Any) -> None:
        self._add(request, request.lines, self.terminals.outputs)

    def WriteAnalogScalarF64(self, request: Any) -> None:
        self._write(request, request.value)

    def WriteDigitalLines(self, request: Any) -> Reply:
        self._write(request, float(request.write_array[0]))
        return {"samps_per_chan_written": 1}

    # The watchdog

    def CreateWatchdogTimerTaskEx(self, request: Any) -> Reply:
        reply = self.CreateTask(request)
        self.tasks[request.session_name].watchdog_s = request.timeout
        return reply

    def CfgWatchdogDOExpirStates(self, request: Any) -> None:
        levels = [float(state == ni.Level.HIGH.value) for state in request.expir_state_array]
        self._expire_to(request, levels)

    def CfgWatchdogAOExpirStates(self, request: Any) -> None:
        self._expire_to(request, request.expir_state_array)

    def _expire_to(self, request: Any, levels: list[float]) -> None:
        ports = unflatten_channel_string(request.channel_names)
        self._task(request).safe_states.update(zip(ports, levels, strict=True))

    def ControlWatchdogTask(self, request: Any) -> None:
        self.terminals.world.catch_up()
        if request.action_raw == ni.WDTTaskAction.CLEAR_EXPIRATION.value:
            self.expired.clear()
        elif self.expired:
            raise DaqmxError(_EXPIRED_RESET, "The watchdog timer has expired.")
        self._task(request).started = self.terminals.now() or 1e-12
