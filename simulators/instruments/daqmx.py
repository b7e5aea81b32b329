"""An NI chassis behind NI's gRPC device server. A method for each RPC that the driver makes."""

import math
import re
from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from nidaqmx import constants as ni
from nidaqmx.utils import unflatten_channel_string
from session_pb2 import Session

from simulators.instruments.ni_models import RESOLUTION, SPEED, Model, find_model
from simulators.world import Terminals

Reply = dict[str, object]  # the fields of the RPC's response
_TIMED_OUT, _OVERWRITTEN, _UNKNOWN_CHANNEL, _RESERVED = -200284, -200279, -200170, -50103
_INVALID_TASK, _EXPIRED_WRITE, _EXPIRED_RESET, _BAD_VALUE = -200088, -200678, -200644, -200077
_CHASSIS_EXPIRED, _OTHERS_RESERVED, _LINE_CONFLICT = -201478, -201477, -201133
_INCONSISTENT, _NO_SUCH_PROPERTY, _DUPLICATE = -200106, -200452, -200089
_TRANSFER_FAILED, _GROUP_NOT_WHOLE, _STATE_NOT_GIVEN, _STATE_FOR_INPUT = (
    -50405,
    -201481,
    -209813,
    -200651,
)
_DO_LINES, _AO_CHANNELS = 0x2322, 0x231F
_ADC_TIMING_MODE, _HUM_K = 0x29F9, 0.5
_WHILE_STOPPED = ("GetSystemInfo", "GetTask", "CreateTask", "CreateWatchdog", "Clear", "Reset")
_FULL_SCALE_C = 1000.0  # what an open thermocouple reads


class DaqmxError(Exception):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


class NoAnswer(Exception):
    """The chassis is unreachable: the call runs into its deadline."""


@dataclass
class _Conversions:
    """A module that is clocked faster than it converts repeats itself, with no error."""

    positions: list[int]
    every_s: float
    which: int = -1
    held: Any = None

    def repeat(self, times: list[float], values: Any) -> None:
        for time, row in zip(times, values, strict=True):
            if (due := math.floor(time / self.every_s + 1e-6)) > self.which:
                self.which, self.held = due, row[self.positions]
            row[self.positions] = self.held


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
    asked_rate: float = 0.0
    reserved: bool = False
    modes: dict[str, int] = field(default_factory=dict)  # of the ADC, by port
    conversions: list["_Conversions"] = field(default_factory=list)
    terminal: str = ""  # of a counter
    pulses: float = 0.0
    watchdog_s: float | None = None
    safe_states: dict[str, float] = field(default_factory=dict)
    unchanged: set[str] = field(default_factory=set)  # ports that a watchdog is told to leave

    @cached_property
    def as_arrays(self) -> tuple[Any, Any]:
        """Return the task's columns and offsets as arrays.

        It must have started, so they are final.
        """
        return np.array(self.columns), np.array([self.celsius])


class DaqmxChassis:
    """A device whose name starts with cDAQ is an Ethernet chassis. Any other is a board."""

    link = "grpc"

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        self.terminals, self._settings = terminals, settings
        self.is_local = False  # as in NI's own library, where a name can be taken only once
        self.stopped = False  # the whole chassis, by its watchdog
        self.stopped_code = _CHASSIS_EXPIRED  # it differs with the device and the call
        self.restarts = 0  # of tasks that were used without being started
        self.tasks: dict[str, _Task] = {}
        self._amps_read: dict[str, float] = {}  # for each true one, over a shunt of one's own
        self.levels: dict[str, float] = {}  # outputs keep them after their task has gone
        self.expired: set[str] = set()  # ports that the watchdog holds
        terminals.world.timers.append(self._watch)

    def call(self, method: str, request: Any) -> Reply:
        terminals = self.terminals
        if faults := terminals.faults:
            terminals.world.catch_up()  # the fault may be over by now
            is_command = method.startswith("Write") or not terminals.outputs
            if "silent" in faults or (is_command and terminals.takes("lost-command")):
                raise NoAnswer
        if self.stopped and not method.startswith(_WHILE_STOPPED):
            raise DaqmxError(self.stopped_code, "The chassis watchdog timer has expired.")
        reply: Reply | None = getattr(self, method)(request)
        if faults and terminals.takes("lost-reply"):
            raise NoAnswer
        if faults and terminals.takes("garbled"):
            raise DaqmxError(_TRANSFER_FAILED, "The transfer did not complete.")
        return reply or {}

    def seconds_until_ready(self, method: str, request: Any) -> float:
        """Return how long a real chassis would keep this call waiting."""
        task = self.tasks.get(request.task.name) if method == "ReadAnalogF64" else None
        if task is None or task.started is None or not task.rate:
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

    def _model(self, port: str) -> Model:
        module = port.partition("/")[0]
        slow = any(
            each.signal == "thermocouple" and name.startswith(f"{module}/")
            for name, each in self.terminals.inputs.items()
        )
        return find_model(self._settings.of(module).model, slow)

    def _running(self, request: Any) -> _Task:
        task = self._task(request)
        self.restarts += task.started is None
        return task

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
        port = self._running(request).ports[0]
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
                self.stopped = self._settings.watchdog_device.startswith("cDAQ")
                for port, level in task.safe_states.items():
                    self._set(port, level)

    # Tasks

    def GetSystemInfoAttributeUInt32(self, request: Any) -> Reply:
        return {"value": 25 if request.attribute_raw == 0x1272 else 0}

    def CreateTask(self, request: Any) -> Reply:
        new = request.session_name not in self.tasks
        if self.is_local and not new:
            raise DaqmxError(_DUPLICATE, "Task name specified conflicts with an existing one.")
        self.tasks.setdefault(request.session_name, _Task())
        return {"task": Session(name=request.session_name), "new_session_initialized": new}

    def GetTaskAttributeString(self, request: Any) -> Reply:
        names = request.attribute_raw == 0x1273
        return {"value": ", ".join(self._task(request).ports) if names else request.task.name}

    def GetTaskAttributeUInt32(self, request: Any) -> Reply:
        return {"value": len(self._task(request).ports)}

    def StartTask(self, request: Any) -> None:
        task = self._task(request)
        if task.watchdog_s and any(each.reserved for each in self.tasks.values()):
            raise DaqmxError(_OTHERS_RESERVED, "Other tasks are reserved.")
        self._check_states(task) if task.watchdog_s else self._reserve(task)
        task.started = self.terminals.now() or 1e-12

    def _lines_of(self, module: str) -> list[str]:
        has_lines = any(port.startswith(f"{module}/port") for port in self.terminals.outputs)
        return [f"{module}/port0/line{number}" for number in range(8 * has_lines)]

    def _check_states(self, watchdog: _Task) -> None:
        given = watchdog.safe_states.keys()
        if given & self.terminals.inputs.keys():
            raise DaqmxError(_STATE_FOR_INPUT, "An input line can have no expiration state.")
        for module in {port.partition("/")[0] for port in given}:
            model, lines = self._model(module), self._lines_of(module)
            if model.watchdog_needs_all and set(lines) - given - watchdog.unchanged:
                raise DaqmxError(_STATE_NOT_GIVEN, "An expiration state is not specified.")
            for first in range(0, len(lines), model.watchdog_group):
                if 0 < len(given & lines[first:][: model.watchdog_group]) < model.watchdog_group:
                    raise DaqmxError(_GROUP_NOT_WHOLE, "Give a state for all lines in the range.")

    def TaskControl(self, request: Any) -> None:
        if request.action_raw == ni.TaskMode.TASK_RESERVE.value:
            self._reserve(self._task(request))

    def _reserve(self, task: _Task) -> None:
        modules: dict[str, list[int]] = {}
        for position, port in enumerate(task.ports):
            modules.setdefault(port.partition("/")[0], []).append(position)
        task.conversions = []
        for module, positions in modules.items():
            model = self._model(module)
            running = (p for t in self.tasks.values() if t.started for p in t.ports)
            in_use = any(port.startswith(f"{module}/") for port in running)
            if model.lines_in_groups and in_use and not task.reserved:
                raise DaqmxError(_LINE_CONFLICT, "Lines on this device are in use by another task.")
            mode, *others = {task.modes.get(task.ports[n], RESOLUTION) for n in positions}
            if others:
                raise DaqmxError(_INCONSISTENT, "Property must be the same on all its channels.")
            if model.conversion_s and "/ai" in task.ports[positions[0]]:
                each_s, all_s = model.conversion_s[mode]
                if (every_s := all_s + each_s * len(positions)) > 1 / (task.asked_rate or 1e9):
                    task.conversions.append(_Conversions(positions, every_s))
        task.reserved = True

    def ClearTask(self, request: Any) -> None:
        if self._task(request).watchdog_s and not self.stopped:
            self.expired.clear()
        del self.tasks[request.task.name]

    def ResetDevice(self, request: Any) -> None:
        self.stopped = False
        self.expired.clear()
        for task in self.tasks.values():
            task.started, task.reserved = None, False
        for port in self.levels:  # the power-up state, whatever is wired to it
            self._set(port, 0.0)

    def GetDeviceAttributeString(self, request: Any) -> Reply:
        if request.attribute_raw == _DO_LINES:
            return {"value": ", ".join(self._lines_of(request.device_name))}
        if request.attribute_raw == _AO_CHANNELS:
            own = (p for p in self.terminals.outputs if p.startswith(f"{request.device_name}/ao"))
            return {"value": ", ".join(own)}
        return {"value": f"NI {self._settings.of(request.device_name).model}"}

    # Inputs

    def CreateAIThrmcplChan(self, request: Any) -> None:
        self._add(request, request.physical_channel, self.terminals.inputs, celsius=True)
        wired = self.terminals.inputs[request.physical_channel].thermocouple_type
        if ni.ThermocoupleType(request.thermocouple_type_raw).name != wired:
            raise DaqmxError(_BAD_VALUE, f"The simulated thermocouple is of type {wired}.")

    def CreateAIRTDChan(self, request: Any) -> None:
        self._add(request, request.physical_channel, self.terminals.inputs, celsius=True)

    def CreateAIVoltageChan(self, request: Any) -> None:
        differential = request.terminal_config_raw == ni.TerminalConfiguration.DIFF.value
        port = request.physical_channel
        if differential and self._model(port).is_single_ended(port):
            raise DaqmxError(_BAD_VALUE, "Not a supported value.\nProperty: DAQmx_AI_TermCfg")
        self._add(request, port, self.terminals.inputs)

    def CreateAICurrentChan(self, request: Any) -> None:
        port, where = request.physical_channel, request.shunt_resistor_loc_raw
        if not self._model(port).has_shunt:
            if where == ni.CurrentShuntResistorLocation.INTERNAL.value:
                raise DaqmxError(_BAD_VALUE, "Not a supported value.\nProperty: CurrentShunt_Loc")
            self._amps_read[port] = (self._settings.of(port).shunt_ohm or 250.0) / (
                request.ext_shunt_resistor_val
            )
        self.CreateAIVoltageChan(request)

    def CreateAIResistanceChan(self, request: Any) -> None:
        self._add(request, request.physical_channel, self.terminals.inputs)

    def CreateCICountEdgesChan(self, request: Any) -> None:
        port = request.counter
        if re.fullmatch(r"cDAQ\d+/ctr\d", port):  # a chassis's are _ctr0 and so on
            raise DaqmxError(_UNKNOWN_CHANNEL, f"Physical channel {port} does not exist.")
        if request.edge_raw == ni.Edge.RISING.value and not self._model(port).counts_rising:
            raise DaqmxError(_BAD_VALUE, "Not a supported value.\nProperty: ActiveEdge")
        wired = port if port in self.terminals.inputs else port.replace("/_", "/")
        self._add(request, wired, self.terminals.inputs)

    def SetChanAttributeString(self, request: Any) -> None:
        self._task(request).terminal = request.value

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
        model = self._model(request.channel)
        if request.attribute_raw != _ADC_TIMING_MODE or not model.has_modes:
            raise DaqmxError(_NO_SUCH_PROPERTY, "The property is not supported by the device.")
        if request.value_raw not in (model.conversion_s or ()):
            raise DaqmxError(_BAD_VALUE, "Not a supported value.\nProperty: ADCTimingMode")
        self._task(request).modes[request.channel] = request.value_raw

    def CfgSampClkTiming(self, request: Any) -> None:
        task = self._task(request)
        models = [self._model(port) for port in task.ports]
        if not all(model.has_clock for model in models):
            raise DaqmxError(_BAD_VALUE, "Not a supported value.\nProperty: DAQmx_SampTimingType")
        task.rate = max(request.rate, *(model.least_rate_hz for model in models))  # in silence
        task.asked_rate, task.buffer = request.rate, request.samps_per_chan

    def GetTimingAttributeDouble(self, request: Any) -> Reply:
        return {"value": self._task(request).rate}

    def ReadAnalogF64(self, request: Any) -> Reply:
        task, count = self._task(request), request.num_samps_per_chan
        if task.started is None:
            raise DaqmxError(_INVALID_TASK, "The task is not running.")
        if not task.rate:  # on demand
            return {
                "read_array": self._sense(task, [self.terminals.now()]),
                "samps_per_chan_read": 1,
            }
        waiting = (self.terminals.now() - task.started) * task.rate - task.samples_read
        if waiting > task.buffer:
            raise DaqmxError(_OVERWRITTEN, "The application is not able to keep up.")
        if waiting < count - 0.01:
            return {"status": _TIMED_OUT, "read_array": [], "samps_per_chan_read": 0}
        # The plant moves too slowly to be worth sensing more often than was asked for.
        sensed = max(round(count * task.asked_rate / task.rate), 1)
        first, task.samples_read = task.samples_read, task.samples_read + count
        times = [
            task.started + (first + (n + 1) * count / sensed) / task.rate for n in range(sensed)
        ]
        values = self._sense(task, times)
        if sensed != count:
            values = values.reshape(-1, sensed)[:, np.arange(count) * sensed // count].ravel()
        return {"read_array": values, "samps_per_chan_read": count}

    def _sense(self, task: _Task, times: list[float]) -> Any:
        """Return a task's readings at these times, one channel after another."""
        columns, celsius = task.as_arrays
        values = self.terminals.world.sense(times, task.columns).take(columns, axis=1) - celsius
        if self._amps_read:
            values *= [self._amps_read.get(port, 1.0) for port in task.ports]
        if "hum" in self.terminals.faults:  # the mains, a little off 60 Hz
            hurried = [task.modes.get(port) == SPEED for port in task.ports]
            values += _HUM_K * np.outer(np.sin(2 * np.pi * 60.7 * np.array(times)), hurried)
        for module in task.conversions:
            module.repeat(times, values)
        task.open_ports = []
        if self.terminals.world.distortions and (is_open := np.isinf(values)).any():
            task.open_ports = [task.ports[n] for n in np.flatnonzero(is_open.any(axis=0))]
            values[is_open] = _FULL_SCALE_C
        return values.T.ravel()

    def GetReadAttributeUInt32(self, request: Any) -> Reply:
        """Answer with the number of samples that wait to be read."""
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
        port = self._running(request).ports[0]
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
        left = [state == ni.Level.NO_CHANGE.value for state in request.expir_state_array]
        self._expire_to(request, levels, left)

    def CfgWatchdogAOExpirStates(self, request: Any) -> None:
        left = [
            kind == ni.WatchdogAOExpirState.NO_CHANGE.value for kind in request.output_type_array
        ]
        self._expire_to(request, request.expir_state_array, left)

    def _expire_to(self, request: Any, levels: list[float], left: list[bool]) -> None:
        task, ports = self._task(request), unflatten_channel_string(request.channel_names)
        for port, level, is_left in zip(ports, levels, left, strict=True):
            if is_left:
                task.unchanged.add(port)
            else:
                task.safe_states[port] = level

    def ControlWatchdogTask(self, request: Any) -> None:
        self.terminals.world.catch_up()
        if request.action_raw == ni.WDTTaskAction.CLEAR_EXPIRATION.value:
            self.expired.clear()
        elif self.expired:
            raise DaqmxError(_EXPIRED_RESET, "The watchdog timer has expired.")
        self._task(request).started = self.terminals.now() or 1e-12
