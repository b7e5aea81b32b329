"""Outputs, switches and counters: a task each, read or written on demand."""

import math
import re
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from threading import RLock
from typing import Any

import nidaqmx
from nidaqmx import constants as ni
from nidaqmx import stream_readers, stream_writers

from drivers.base import Input, Output
from drivers.daqmx.errors import BAD_VALUE, LINES_IN_USE, NO_SUCH_CHANNEL, Error, code_of, if_it_can
from drivers.daqmx.settings import DaqmxSettings
from drivers.daqmx.tasks import Tasks
from drivers.links import Connector

_COUNTED_OVER_S = 1.0
_PER_LINE = {"line_grouping": ni.LineGrouping.CHAN_PER_LINE}


class Unclocked:
    """Every task is started: one that is not would be started and stopped at each use."""

    def __init__(
        self,
        inputs: Sequence[Input],
        outputs: Mapping[str, Output],
        tasks: Tasks,
        settings: DaqmxSettings,
        connector: Connector,
    ) -> None:
        self._inputs, self._outputs, self._tasks = inputs, outputs, tasks
        self._settings, self._connector = settings, connector
        self._readers: dict[str, Callable[[], float]] = {}
        self._writers: dict[str, Callable[[Any], Any]] = {}
        self._lock = RLock()  # starting all the lines again must not cut into a write

    def start_inputs(self) -> None:
        try:
            self._start(self._inputs)
        except Error as error:
            self._start_all_lines(error, self._inputs)

    def _start_all_lines(self, error: Exception, inputs: Sequence[Input]) -> None:
        """Start all digital lines together, if the error says that lines are in use.

        On a module such as the 9401, no line can be set up while another line's task runs.
        """
        if code_of(error) not in LINES_IN_USE:
            raise error
        with self._lock:
            lines = [each for each in self._outputs.values() if each.signal == "digital"]
            self._start([*lines, *inputs])

    def _start(self, wired: Sequence[Input | Output]) -> None:
        for each in wired:
            self._writers.pop(each.port, None)
            self._tasks.drop(each.port)
        made = [(each, self._new_task(each)) for each in wired]
        for _, task in made if len(made) > 1 else ():
            with if_it_can():
                task.control(ni.TaskMode.TASK_RESERVE)
        for each, task in made:
            task.start()
            if isinstance(each, Output):
                self._writers[each.port] = _writer(task, each)
            elif each.signal == "digital":
                self._readers[each.port] = _line_reader(task)
            else:
                self._readers[each.port] = _frequency_reader(task, self._connector.stopwatch)

    def _new_task(self, wired: Input | Output) -> Any:
        port = wired.port
        if wired.signal == "frequency":
            return self._new_counter(port, port, self._settings.of(port).edge or "rising")
        task = self._tasks.new(port)
        if isinstance(wired, Input):
            task.di_channels.add_di_chan(port, **_PER_LINE)
        elif wired.signal == "digital":
            task.do_channels.add_do_chan(port, **_PER_LINE)
        elif wired.signal == "voltage":
            low, high = sorted((wired.rest, wired.high))
            task.ao_channels.add_ao_voltage_chan(port, min_val=low, max_val=high)
        else:
            most = max(wired.rest, wired.high)
            task.ao_channels.add_ao_current_chan(port, min_val=0.0, max_val=most)
        return task

    def _new_counter(self, port: str, counter: str, edge: str) -> Any:
        task, options = self._tasks.new(port), self._settings.of(port)
        try:
            channel = task.ci_channels.add_ci_count_edges_chan(counter, edge=ni.Edge[edge.upper()])
            if options.terminal:
                channel.ci_count_edges_term = options.terminal
            with if_it_can():  # DAQmx checks some settings only now
                task.control(ni.TaskMode.TASK_VERIFY)
        except nidaqmx.DaqError as error:
            if code_of(error) == BAD_VALUE and edge == "rising" and not options.edge:
                return self._new_counter(port, counter, "falling")  # there are as many
            if code_of(error) == NO_SUCH_CHANNEL and re.search(r"/ctr\d$", counter):
                return self._new_counter(
                    port, counter.replace("/ctr", "/_ctr"), edge
                )  # a chassis's
            raise
        return task

    def read(self) -> list[float]:
        return [self._readers[each.port]() for each in self._inputs]

    def write(self, port: str, value: float) -> None:
        output = self._outputs[port]
        with self._lock:
            try:
                if port not in self._writers:
                    self._start_output(output)
                self._writers[port](value > 0.5 if output.signal == "digital" else value)
            except Error:
                self._writers.pop(port, None)
                raise

    def _start_output(self, output: Output) -> None:
        try:
            self._start([output])
        except Error as error:
            if output.signal != "digital":
                raise
            self._start_all_lines(error, [i for i in self._inputs if i.port in self._tasks.held])

    def read_back(self, port: str) -> bool | None:
        """Return a line's level, or None for an analog output or a line that has no task."""
        with self._lock:
            if self._outputs[port].signal != "digital" or port not in self._writers:
                return None
            return _line_reader(self._tasks.held[port])()

    def forget(self) -> None:
        """Forget the writers, because their tasks have been dropped."""
        self._writers.clear()


def _writer(task: Any, output: Output) -> Any:
    if output.signal == "digital":
        return stream_writers.DigitalSingleChannelWriter(task.out_stream).write_one_sample_one_line
    return stream_writers.AnalogSingleChannelWriter(task.out_stream).write_one_sample


def _line_reader(task: Any) -> Callable[[], bool]:
    read: Callable[[], bool] = stream_readers.DigitalSingleChannelReader(
        task.in_stream
    ).read_one_sample_one_line
    return read


def _frequency_reader(task: Any, now: Callable[[], float]) -> Callable[[], float]:
    """Return a function that reads a frequency in Hz by counting pulses.

    Reading their period would block for as long as no pulse comes.
    """
    count = stream_readers.CounterReader(task.in_stream).read_one_sample_uint32
    counts = deque([(now(), count())])

    def read() -> float:
        counts.append((now(), count()))
        while counts[-1][0] - counts[1][0] >= _COUNTED_OVER_S:
            counts.popleft()
        (began, first), (ended, last) = counts[0], counts[-1]
        return float((last - first) % 2**32 / (ended - began)) if ended > began else math.nan

    return read
