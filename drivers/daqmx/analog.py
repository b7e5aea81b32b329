"""All the analog inputs, as one task on the device's clock."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import grpc
import nidaqmx
import numpy as np
from nidaqmx import constants as ni
from nidaqmx import stream_readers

from drivers.base import Input
from drivers.daqmx.errors import BAD_VALUE, EXPIRED, NO_SUCH_PROPERTY, Error, code_of, translated
from drivers.daqmx.settings import DaqmxSettings, module_of
from drivers.daqmx.tasks import Tasks
from drivers.links import Connector
from drivers.units import ZERO_CELSIUS

_READS_A_SECOND = 10  # more, smaller reads overflow the buffer
_BUFFER_S = 10
_ASK_OPEN_EVERY_S = _ASK_BACKLOG_EVERY_S = 1.0
_FULL_SCALE_C = 390.0  # type T's, the lowest
_HIGH_RESOLUTION_HZ = 0.9  # above this, a module in that mode repeats old samples with no error
_WIRES = {2: "TWO_WIRE", 3: "THREE_WIRE", 4: "FOUR_WIRE"}
_WIRING = {None: "DEFAULT", "differential": "DIFF", "pseudo-differential": "PSEUDO_DIFF"}
_TIMING = {"reject-50-hz": "BEST_50_HZ_REJECTION", "reject-60-hz": "BEST_60_HZ_REJECTION"}


class AnalogInputs:
    """A device that samples faster than it was asked to has its samples thinned to that rate."""

    def __init__(
        self,
        inputs: Sequence[Input],
        tasks: Tasks,
        settings: DaqmxSettings,
        connector: Connector,
        rate_hz: float,
        notice: Callable[[str], None],
    ) -> None:
        self._inputs, self._tasks, self._settings = inputs, tasks, settings
        self._connector, self._asked_hz, self._notice = connector, rate_hz, notice
        self._kelvin = np.array(
            [ZERO_CELSIUS * (i.signal in ("thermocouple", "rtd")) for i in inputs]
        )
        self._detects_open = any(each.signal == "thermocouple" for each in inputs)
        self._ask_open_at = -math.inf
        self.clock_rate_hz: float | None = None  # None on a device that has no clock

    def start(self) -> None:
        task = self._new_task()
        try:
            self.clock_rate_hz = taken = self._set_clock(task, self._asked_hz)
            if taken > 1.05 * self._asked_hz:  # the buffer must be sized for the true rate
                self._set_clock(task, self._asked_hz, taken)
        except Error as error:
            if not self._has_no_clock(error):
                raise
            task, self.clock_rate_hz, taken = self._new_task(), None, self._asked_hz
            self._notice("it has no sample clock, and is read on demand")
        if abs(taken / self._asked_hz - 1) > 0.05:
            self._notice(f"it samples at {taken:.5g} Hz, not the {self._asked_hz:g} Hz asked for")
        self._stride = taken / self._asked_hz if taken > 1.05 * self._asked_hz else 1.0
        self._period = self._stride / taken
        self._rows, self._rows_read = max(1, round(1 / self._period / _READS_A_SECOND)), 0
        self._stream = task.in_stream
        self._reader = stream_readers.AnalogMultiChannelReader(task.in_stream)
        self._reader.verify_array_shape = False  # saves a round trip a read
        self._buffer = np.empty((len(self._inputs), self._rows))
        self._ask_backlog_at = -math.inf
        task.start()
        self._last_time = self._connector.now()

    @staticmethod
    def _has_no_clock(error: Exception) -> bool:
        """Return whether the error means that the device has no sample clock.

        A rate that is too high gives the same code, so the text is checked too.
        """
        about_rate = "SampClk_Rate" in str(error)
        return code_of(error) in (BAD_VALUE, *NO_SUCH_PROPERTY) and not about_rate

    @staticmethod
    def _set_clock(task: Any, rate_hz: float, true_hz: float = 0.0) -> float:
        buffer = max(1000, round(max(rate_hz, true_hz) * _BUFFER_S))
        task.timing.cfg_samp_clk_timing(
            rate_hz, sample_mode=ni.AcquisitionType.CONTINUOUS, samps_per_chan=buffer
        )
        return float(task.timing.samp_clk_rate)

    def _new_task(self) -> Any:
        task = self._tasks.new(self._inputs[0].port)
        channels = {each.port: self._add(task.ai_channels, each) for each in self._inputs}
        for module in dict.fromkeys(map(module_of, channels)):
            own = [each for each in self._inputs if module_of(each.port) == module]
            self._set_timing(module, own, [channels[each.port] for each in own])
        return task

    def _set_timing(self, module: str, inputs: list[Input], channels: list[Any]) -> None:
        """Set the one conversion mode that a module has.

        High speed does not reject mains hum, so by default it is used only for channels that
        protect a heater.
        """
        chosen = self._settings.of(module).adc_timing
        hurried = self._asked_hz > _HIGH_RESOLUTION_HZ and any(each.protects for each in inputs)
        if not (name := chosen or ("high-speed" if hurried else None)):
            return
        try:
            for channel in channels:
                mode = _TIMING.get(name, name.upper().replace("-", "_"))
                channel.ai_adc_timing_mode = ni.ADCTimingMode[mode]
        except nidaqmx.DaqError as error:
            if chosen:
                remedy = f"{module} has no mode {chosen}; change or remove its adc_timing"
                raise translated(error, remedy) from error
            if any(each.signal != "voltage" or each.thermocouple_type for each in inputs):
                self._notice(f"{module} has no high-speed mode; `rig doctor` shows its refresh")

    def _add(self, channels: Any, wanted: Input) -> Any:
        # Every argument is spelt out: the defaults are type J, 0-100 °C and a fixed junction.
        port, options = wanted.port, self._settings.of(wanted.port)
        celsius = {"min_val": wanted.low - ZERO_CELSIUS, "max_val": wanted.high - ZERO_CELSIUS}
        span = {"min_val": wanted.low, "max_val": wanted.high}
        excited = {
            "resistance_config": ni.ResistanceConfiguration[_WIRES[wanted.wires]],
            "current_excit_source": ni.ExcitationSource.INTERNAL,
            "current_excit_val": self._settings.rtd_excitation_a,
        }
        wiring = ni.TerminalConfiguration[_WIRING.get(options.wiring, str(options.wiring).upper())]
        if wanted.signal == "thermocouple":
            channel = channels.add_ai_thrmcpl_chan(
                port,
                **celsius,
                thermocouple_type=ni.ThermocoupleType[str(wanted.thermocouple_type)],
                cjc_source=ni.CJCSource.BUILT_IN,
            )
            try:
                channel.ai_open_thrmcpl_detect_enable = True
            except nidaqmx.DaqError:
                self._notice(f"{module_of(port)} has no switch for open-thermocouple detection")
            return channel
        if wanted.signal == "rtd":
            pt100 = {"rtd_type": ni.RTDType.PT_3851, "r_0": 100.0}
            return channels.add_ai_rtd_chan(port, **celsius, **excited, **pt100)
        if wanted.signal == "resistance":
            return channels.add_ai_resistance_chan(port, **span, **excited)
        if wanted.signal == "voltage":
            return channels.add_ai_voltage_chan(port, terminal_config=wiring, **span)
        shunt = ni.CurrentShuntResistorLocation["EXTERNAL" if options.shunt_ohm else "INTERNAL"]
        try:  # left to choose, DAQmx would take an external resistor for 249 ohm
            return channels.add_ai_current_chan(
                port,
                terminal_config=wiring,
                **span | {"min_val": 0.0},
                shunt_resistor_loc=shunt,
                ext_shunt_resistor_val=options.shunt_ohm or 1.0,
            )
        except nidaqmx.DaqError as error:
            if options.shunt_ohm or code_of(error) != BAD_VALUE:
                raise
            example = f'options."{port}".shunt_ohm = 250'
            remedy = f"{port} has no shunt of its own; give your resistor's value, like {example}"
            raise translated(error, remedy) from error

    def read(self) -> tuple[list[float], Any]:
        times, samples = self._read_clocked() if self.clock_rate_hz else self._read_on_demand()
        values, now = samples.T + self._kelvin, self._connector.now()
        # Asking costs a round trip, and an open thermocouple nearly always reads full scale.
        at_full_scale = 1 in (samples > _FULL_SCALE_C).tobytes()
        if self._detects_open and (now >= self._ask_open_at or at_full_scale):
            self._mark_open(values, now)
        return times, values

    def _read_on_demand(self) -> tuple[list[float], Any]:
        self._connector.sleep(max(self._last_time + self._period - self._connector.now(), 0.0))
        self._last_time, samples = self._connector.now(), np.empty((len(self._inputs), 1))
        self._reader.read_many_sample(samples, 1, self._settings.timeout_s + 0.5)
        return [self._last_time], samples

    def _read_clocked(self) -> tuple[list[float], Any]:
        asked = self._connector.now()
        rows = max(self._rows, self._backlog(asked))
        span = rows * self._period
        samples = self._take(rows, span + self._settings.timeout_s)
        now, last = self._connector.now(), self._last_time + span
        # The two clocks drift apart. A read that had to wait shows where the DAQ's one stands.
        if last > now:
            last = now
        elif now - asked > 0.2 * span:
            last += 0.1 * (now - last)
        first, self._last_time = self._last_time, last
        return [first + (last - first) * (row + 1) / rows for row in range(rows)], samples

    def _take(self, rows: int, within_s: float) -> Any:
        if self._stride == 1:
            samples = self._buffer if rows == self._rows else np.empty((len(self._inputs), rows))
            self._reader.read_many_sample(samples, rows, within_s)
            return samples
        ends = np.floor((self._rows_read + np.arange(rows + 1)) * self._stride).astype(int)
        samples = np.empty((len(self._inputs), ends[-1] - ends[0]))
        self._reader.read_many_sample(samples, samples.shape[1], within_s)
        self._rows_read += rows
        return samples[:, ends[1:] - ends[0] - 1]  # the newest of each: a mean would lag

    def _backlog(self, now: float) -> int:
        """Return how many rows wait in the buffer.

        If they were left there, every later read would be old.
        """
        late = now - self._last_time > 1.9 * self._rows * self._period
        if self._ask_backlog_at == math.inf or not (late or now >= self._ask_backlog_at):
            return 0  # asking costs a round trip
        try:
            self._ask_backlog_at = now + _ASK_BACKLOG_EVERY_S
            return int(self._stream.avail_samp_per_chan / self._stride)
        except Error as error:
            if getattr(error, "rpc_code", None) is grpc.StatusCode.DEADLINE_EXCEEDED:
                raise
            self._ask_backlog_at = math.inf  # the samples' times still show a backlog
            return 0

    def _mark_open(self, values: Any, now: float) -> None:
        try:
            found = self._stream.open_thrmcpl_chans if self._stream.open_thrmcpl_chans_exist else ()
        except nidaqmx.DaqError as error:
            if code_of(error) in EXPIRED:
                raise
            self._detects_open = False
            self._notice("it does not report open thermocouples; one shows as out of range")
            return
        self._ask_open_at = now if found else now + _ASK_OPEN_EVERY_S
        for position, wanted in enumerate(self._inputs if found else ()):
            if wanted.port in found:
                values[:, position] = math.inf
