"""NI-DAQmx: hardware-clocked analog inputs, analog outputs and digital lines."""

import math
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from threading import RLock
from typing import Any

import grpc
import nidaqmx
import numpy as np
from nidaqmx import constants as ni
from nidaqmx import stream_readers, stream_writers
from nidaqmx.system.watchdog import WatchdogTask
from nidaqmx.types import AOExpirationState, DOExpirationState
from pydantic import Field

from drivers.base import Driver, Input, Output, Readings
from drivers.errors import InstrumentError, LinkError
from drivers.settings import Settings

_READS_A_SECOND = 10  # more, smaller reads overflow the buffer
_BUFFER_S = 10
_ASK_OPEN_EVERY_S = _ASK_BACKLOG_EVERY_S = 1.0
_FULL_SCALE_C = 390.0  # type T's, the lowest
_COUNTED_OVER_S = 1.0
_TIMED_OUT, _WATCHDOG_EXPIRED = -200284, -200678
_ZERO_CELSIUS = 273.15
_WIRES = {2: "TWO_WIRE", 3: "THREE_WIRE", 4: "FOUR_WIRE"}


class DaqmxSettings(Settings):
    """`address` is "local" for NI's driver on this computer, or host:port of its gRPC server."""

    rtd_excitation_a: float = Field(default=1e-3, gt=0)
    watchdog_device: str = ""  # the chassis or board, if it has a watchdog
    watchdog_s: float = Field(default=2.0, ge=0.5, le=100)


class _WithDeadline:
    """A gRPC channel whose calls time out: the nidaqmx client sets no deadline of its own."""

    def __init__(self, channel: Any, seconds: float) -> None:
        self._channel, self._seconds = channel, seconds

    def unary_unary(self, method: str, **options: Any) -> Callable[..., Any]:
        slow = "Create" in method or "Start" in method  # these program the hardware
        seconds = max(self._seconds, 5.0) if slow else self._seconds
        return partial(self._channel.unary_unary(method, **options), timeout=seconds)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._channel, name)


@contextmanager
def _as_instrument_error() -> Iterator[None]:
    try:
        yield
    except (nidaqmx.errors.DaqNotFoundError, nidaqmx.errors.DaqNotSupportedError):
        raise InstrumentError("NI-DAQmx is not installed; install NI's driver") from None
    except nidaqmx.errors.Error as error:
        raise _translated(error) from error


def _translated(error: Exception) -> InstrumentError:
    code = getattr(error, "error_code", None)
    summary = str(error).strip().splitlines()[0]
    if code is None or code == _TIMED_OUT:
        return LinkError(f"no reply: {summary}")
    return InstrumentError(f"{summary} (DAQmx error {code})")


class Daqmx(Driver):
    """Ports are DAQmx physical channels, such as cDAQ1Mod1/ai0."""

    Settings = DaqmxSettings
    clocked = True

    def prepare(self) -> None:
        self._wired: list[Input | Output] = [*self.inputs, *self.outputs.values()]
        for wired in self._wired:
            if wired.signal in ("meter", "supply", "setpoint"):
                raise ValueError(f"{wired.port} cannot be a {wired.signal}")
            if "/" not in wired.port or not wired.port.isascii() or {*wired.port} & {*":, "}:
                raise ValueError(f"it has no port {wired.port!r}; write it like cDAQ1Mod1/ai0")
        unclocked = [each.signal in ("digital", "frequency") for each in self.inputs]
        self._analog = [n for n, is_unclocked in enumerate(unclocked) if not is_unclocked]
        self._digital = [n for n, is_unclocked in enumerate(unclocked) if is_unclocked]
        self._as_wired = np.argsort(self._analog + self._digital)
        self._kelvin = np.array(
            [
                _ZERO_CELSIUS * (self.inputs[n].signal in ("thermocouple", "rtd"))
                for n in self._analog
            ]
        )
        self._detects_open = any(each.signal == "thermocouple" for each in self.inputs)
        self._ask_open_at = -math.inf
        self._rows = max(1, round(self.rate_hz / _READS_A_SECOND))
        self._channel: Any = None
        self._tasks: dict[str, nidaqmx.Task] = {}
        self._writers: dict[str, Callable[[Any], Any]] = {}
        self._written: dict[str, float] = {}
        self._watchdog: Any = None
        self._lock = RLock()

    def _options(self, name: str) -> Any:
        with self._lock:
            if self._channel is None:
                self._channel = self.connector.grpc(self.settings)
        if self._channel is None:
            return None
        deadline = self.settings.timeout_s + self._rows / self.rate_hz + 0.25
        return nidaqmx.GrpcSessionOptions(_WithDeadline(self._channel, deadline), name)

    def _new_task(self, key: str) -> Any:
        self._drop(key)
        name = f"boilrig-{zlib.crc32(key.encode()):08x}"
        task = nidaqmx.Task(name, grpc_options=self._options(name))
        if self._channel is not None and task.number_of_channels:
            # A server keeps the tasks of a controller that died, with their hardware reserved.
            task.close()
            task = nidaqmx.Task(name, grpc_options=self._options(name))
        self._tasks[key] = task
        return task

    def _drop(self, key: str) -> None:
        self._writers.pop(key, None)
        if (task := self._tasks.pop(key, None)) is not None:
            with suppress(nidaqmx.errors.Error):  # an unreachable task is cleared on reconnecting
                task.close()
            task._handle = None  # or nidaqmx warns about it when it is collected

    def open(self) -> str:
        with _as_instrument_error():
            self._line_readers = [self._start_line(self.inputs[n]) for n in self._digital]
            if self._analog:
                self._start_analog_inputs()
            self._last_time = self.connector.now()
        return "NI-DAQmx: " + ", ".join(sorted({each.port.split("/")[0] for each in self._wired}))

    def _start_line(self, wanted: Input) -> Callable[[], float]:
        task = self._new_task(wanted.port)
        if wanted.signal == "frequency":
            task.ci_channels.add_ci_count_edges_chan(wanted.port)
            task.start()
            return _frequency_reader(task, self.connector.now)
        task.di_channels.add_di_chan(wanted.port, line_grouping=ni.LineGrouping.CHAN_PER_LINE)
        return _line_reader(task)

    def _start_analog_inputs(self) -> None:
        task = self._new_task(self.inputs[self._analog[0]].port)
        for column in self._analog:
            self._add_input(task.ai_channels, self.inputs[column])
        buffer = max(1000, round(self.rate_hz * _BUFFER_S))
        task.timing.cfg_samp_clk_timing(
            self.rate_hz, sample_mode=ni.AcquisitionType.CONTINUOUS, samps_per_chan=buffer
        )
        self._period = 1 / task.timing.samp_clk_rate
        self._stream = task.in_stream
        self._reader = stream_readers.AnalogMultiChannelReader(task.in_stream)
        self._reader.verify_array_shape = False  # saves a round trip a read
        self._buffer = np.empty((len(self._analog), self._rows))
        self._ask_backlog_at = -math.inf
        task.start()

    def _add_input(self, channels: Any, wanted: Input) -> None:
        # Every argument is spelt out: the defaults are type J, 0-100 °C and a fixed junction.
        celsius = {"min_val": wanted.low - _ZERO_CELSIUS, "max_val": wanted.high - _ZERO_CELSIUS}
        excited = {
            "resistance_config": ni.ResistanceConfiguration[_WIRES[wanted.wires]],
            "current_excit_source": ni.ExcitationSource.INTERNAL,
            "current_excit_val": self.settings.rtd_excitation_a,
        }
        if wanted.signal == "thermocouple":
            channel = channels.add_ai_thrmcpl_chan(
                wanted.port,
                **celsius,
                thermocouple_type=ni.ThermocoupleType[str(wanted.thermocouple_type)],
                cjc_source=ni.CJCSource.BUILT_IN,
            )
            self._try_setting(channel, "ai_open_thrmcpl_detect_enable", True)
        elif wanted.signal == "rtd":
            channel = channels.add_ai_rtd_chan(
                wanted.port, **celsius, **excited, rtd_type=ni.RTDType.PT_3851, r_0=100.0
            )
        elif wanted.signal == "resistance":
            channel = channels.add_ai_resistance_chan(
                wanted.port, min_val=wanted.low, max_val=wanted.high, **excited
            )
        elif wanted.signal == "current":
            channels.add_ai_current_chan(wanted.port, min_val=0.0, max_val=wanted.high)
            return
        else:
            channel = channels.add_ai_voltage_chan(
                wanted.port,
                terminal_config=ni.TerminalConfiguration.DIFF,
                min_val=wanted.low,
                max_val=wanted.high,
            )
            if not wanted.thermocouple_type:
                return
        if self.rate_hz > 0.9:  # in high resolution a module repeats old samples, with no error
            self._try_setting(channel, "ai_adc_timing_mode", ni.ADCTimingMode.HIGH_SPEED)

    def _try_setting(self, channel: Any, attribute: str, value: object) -> None:
        try:
            setattr(channel, attribute, value)
        except nidaqmx.DaqError as error:
            notice = f"a module does not take {attribute} (DAQmx error {error.error_code})"
            if notice not in self.notices:
                self.notices.append(notice)

    def read(self) -> Readings:
        try:
            if self._analog:
                times, analog = self._read_analog()
            else:
                self.connector.sleep(1 / self.rate_hz)
                times, analog = [self.connector.now()], np.empty((1, 0))
            if not self._digital:
                return Readings(times, analog)
            lines = [[read() for read in self._line_readers]] * len(times)
            values = np.concatenate((analog, lines), axis=1).take(self._as_wired, axis=1)
        except nidaqmx.errors.Error as error:
            raise _translated(error) from error
        return Readings(times, values)

    def _read_analog(self) -> tuple[list[float], Any]:
        asked = self.connector.now()
        rows = max(self._rows, self._backlog(asked))
        buffer = self._buffer if rows == self._rows else np.empty((len(self._analog), rows))
        span = rows * self._period
        self._reader.read_many_sample(buffer, rows, span + self.settings.timeout_s)
        now, last = self.connector.now(), self._last_time + span
        # The two clocks drift apart. A read that had to wait shows where the DAQ's one stands.
        if last > now:
            last = now
        elif now - asked > 0.2 * span:
            last += 0.1 * (now - last)
        first, self._last_time = self._last_time, last
        times = [first + (last - first) * (row + 1) / rows for row in range(rows)]
        values = buffer.T + self._kelvin
        # Asking costs a round trip, and an open thermocouple nearly always reads full scale.
        if self._detects_open and (now >= self._ask_open_at or buffer.max() > _FULL_SCALE_C):
            self._mark_open(values, now)
        return times, values

    def _backlog(self, now: float) -> int:
        """Rows that wait in the buffer. Left there, they would make every later read as old."""
        late = now - self._last_time > 1.9 * self._rows * self._period
        if self._ask_backlog_at == math.inf or not (late or now >= self._ask_backlog_at):
            return 0  # asking costs a round trip
        try:
            self._ask_backlog_at = now + _ASK_BACKLOG_EVERY_S
            return int(self._stream.avail_samp_per_chan)
        except nidaqmx.errors.Error as error:
            if getattr(error, "rpc_code", None) is grpc.StatusCode.DEADLINE_EXCEEDED:
                raise
            self._ask_backlog_at = math.inf  # the samples' times still show a backlog
            return 0

    def _mark_open(self, values: Any, now: float) -> None:
        try:
            found = self._stream.open_thrmcpl_chans if self._stream.open_thrmcpl_chans_exist else ()
        except nidaqmx.DaqError as error:
            self._detects_open = False
            self.notices.append(
                f"no open-thermocouple detection (DAQmx error {error.error_code}); "
                "an open one shows as out of range"
            )
            return
        self._ask_open_at = now if found else now + _ASK_OPEN_EVERY_S
        for position, column in enumerate(self._analog if found else ()):
            if self.inputs[column].port in found:
                values[:, position] = math.inf

    def write(self, port: str, value: float) -> None:
        digital = self.outputs[port].signal == "digital"
        try:
            writer = self._writers.get(port) or self._new_writer(port)
            writer(value > 0.5 if digital else value)
        except nidaqmx.errors.Error:
            self._written.pop(port, None)
            self._writers.pop(port, None)
            with _as_instrument_error():
                raise
        self._written[port] = value

    def switch_off(self, port: str) -> None:
        output = self.outputs[port]
        try:
            self.write(port, output.rest)
        except InstrumentError as error:
            if getattr(error.__cause__, "error_code", None) != _WATCHDOG_EXPIRED:
                raise
            if self._watchdog is None:
                with _as_instrument_error():
                    self._end_old_watchdog()
                self.write(port, output.rest)
            elif output.heats:  # our own watchdog holds it at rest, and is left to
                self._written[port] = output.rest
            else:
                raise

    def _new_watchdog(self) -> Any:
        name, settings = "boilrig-watchdog", self.settings
        return WatchdogTask(
            settings.watchdog_device, name, settings.watchdog_s, self._options(name)
        )

    def _end_old_watchdog(self) -> None:
        """One that a dead controller left behind refuses every write once it has expired."""
        task = self._new_watchdog()
        try:
            with suppress(nidaqmx.DaqError):  # it had not expired
                task.clear_expiration()
            task.close()
        finally:
            task._handle = None

    def _new_writer(self, port: str) -> Callable[[Any], Any]:
        output, task = self.outputs[port], self._new_task(port)
        low, high = sorted((output.rest, output.high))
        if output.signal == "digital":
            task.do_channels.add_do_chan(port, line_grouping=ni.LineGrouping.CHAN_PER_LINE)
            write = stream_writers.DigitalSingleChannelWriter(task.out_stream)
            self._writers[port] = write.write_one_sample_one_line
        else:
            if output.signal == "voltage":
                task.ao_channels.add_ao_voltage_chan(port, min_val=low, max_val=high)
            else:
                task.ao_channels.add_ao_current_chan(port, min_val=0.0, max_val=high)
            write = stream_writers.AnalogSingleChannelWriter(task.out_stream)
            self._writers[port] = write.write_one_sample
        task.start()
        return self._writers[port]

    def is_off(self, port: str) -> bool:
        """A line is read back. An analog output cannot be, so its last accepted value stands."""
        output = self.outputs[port]
        if output.signal != "digital" or port not in self._writers:
            return self._written.get(port) == output.rest
        with _as_instrument_error():
            return _line_reader(self._tasks[port])() == (output.rest > 0.5)

    def arm_watchdog(self) -> float | None:
        guarded = [output for output in self.outputs.values() if output.heats]
        if not self.settings.watchdog_device or not guarded:
            return None
        lines = [
            DOExpirationState(each.port, ni.Level.HIGH if each.rest else ni.Level.LOW)
            for each in guarded
            if each.signal == "digital"
        ]
        levels = [
            AOExpirationState(each.port, each.rest, ni.WatchdogAOExpirState[each.signal.upper()])
            for each in guarded
            if each.signal != "digital"
        ]
        with _as_instrument_error():
            for key in list(self._tasks):  # it cannot start while other tasks hold the chassis
                self._drop(key)
            self._end_old_watchdog()
            task = self._watchdog = self._new_watchdog()
            if lines:
                task.cfg_watchdog_do_expir_states(lines)
            if levels:
                task.cfg_watchdog_ao_expir_states(levels)
            task.start()
        return float(self.settings.watchdog_s)

    def feed_watchdog(self) -> None:
        if self._watchdog is not None:
            with _as_instrument_error():
                self._watchdog.reset_timer()

    def disarm_watchdog(self) -> None:
        task, self._watchdog = self._watchdog, None
        if task is not None:
            try:
                with _as_instrument_error():
                    task.close()
            finally:
                task._handle = None

    def close(self) -> None:
        for key in list(self._tasks):
            self._drop(key)
        if self._watchdog is not None:  # left running, so that it expires and opens the relays
            self._watchdog._handle = None
        channel, self._channel = self._channel, None
        if channel is not None:
            channel.close()


def _line_reader(task: Any) -> Callable[[], bool]:
    read: Callable[[], bool] = stream_readers.DigitalSingleChannelReader(
        task.in_stream
    ).read_one_sample_one_line
    return read


def _frequency_reader(task: Any, now: Callable[[], float]) -> Callable[[], float]:
    """Pulses are counted, since a read of their period would wait for as long as there are none."""
    count = stream_readers.CounterReader(task.in_stream).read_one_sample_uint32
    counts = deque([(now(), count())])

    def read() -> float:
        counts.append((now(), count()))
        while counts[-1][0] - counts[1][0] >= _COUNTED_OVER_S:
            counts.popleft()
        (began, first), (ended, last) = counts[0], counts[-1]
        return float((last - first) % 2**32 / (ended - began)) if ended > began else math.nan

    return read
