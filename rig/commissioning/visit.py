"""One instrument on trial, with the heaters off: it is opened, read for a while, and timed."""

import statistics
from contextlib import suppress

import numpy as np

from drivers import InstrumentError, LinkError, Readings
from rig.acquisition.binding import channels_on, pacing_instrument
from rig.acquisition.commands import Report
from rig.acquisition.pollers import Poller, describe
from rig.acquisition.station import Bench
from rig.commissioning.overshoot import Lateness
from rig.commissioning.refresh import Refresh, measure_refresh
from rig.config.loading import RigFile
from rig.reduction.averages import Array

READS = 4  # at the least
_LOOK_S, _LONGEST_LOOK_S = 3.2, 8.0
_LEAST_SPACING_S, _MOST_READS = 0.01, 800
_LEAST_BLOCK_S = 0.1  # a clocked instrument hands over its samples ten times a second at most
_TIMINGS = 3


class Visit:
    def __init__(self, rig_file: RigFile, name: str, bench: Bench) -> None:
        self._rig, self._connector = rig_file.rig, bench.connector(name)
        self.reports: list[Report] = []
        self.poller = Poller(rig_file, name, self._connector, self.reports.append)
        self._channels = channels_on(self._rig, name)
        self.problem: str | None = None
        self.readings: list[Readings] = []
        self.read_s: float | None = None
        self.refresh: dict[str, Refresh] = {}  # by channel
        self.off_s: dict[str, float] = {}  # by output, of those that switch a wall off

    def make(self) -> None:
        try:
            self._open()
            self._look()
            self._time_switching_off()
        except Exception as error:
            self.problem, self.readings, self.refresh = describe(error), [], {}
            if isinstance(error, LinkError) and any(w in str(error) for w in ("reply", "exchange")):
                self.problem += "; check its power, cable, address and link settings"
        finally:
            with suppress(Exception):  # it changes no output
                self.poller.driver.close()

    def _open(self) -> None:
        poller = self.poller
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

    def _look(self) -> None:
        """Read the instrument for a while.

        A polled one is read as fast as it answers, to see how often it repeats itself.
        """
        if not self._channels:
            return
        driver, watch = self.poller.driver, self._connector.stopwatch
        began = watch()
        durations: list[float] = []
        times: list[float] = []
        for until in (_LOOK_S, _LONGEST_LOOK_S):
            while len(durations) < READS or (
                watch() < began + until and len(durations) < _MOST_READS
            ):
                asked = watch()
                self.readings.append(readings := driver.read())
                durations.append(watch() - asked)
                times += readings.times if driver.clocked else [asked]
                if not driver.clocked:
                    self._connector.sleep(max(asked + _LEAST_SPACING_S - watch(), 0.0))
            self._measure_refresh(np.array(times))
            protecting = (
                n for n, i in zip(self._channels, driver.inputs, strict=True) if i.protects
            )
            if all(self.refresh[name].is_sure for name in protecting):
                break
        self.read_s = statistics.median(durations)

    def _measure_refresh(self, times: Array) -> None:
        rows = [r.values if self.poller.driver.clocked else r.values[-1:] for r in self.readings]
        for name, raw in zip(self._channels, np.concatenate(rows).T, strict=True):
            if (channel := self._rig.inputs[name]).kind != "state":
                self.refresh[name] = measure_refresh(times, raw, channel.raw_kind == "temperature")

    def _time_switching_off(self) -> None:
        """Time how long each wall takes to switch off.

        The off is sent behind a set-point of zero, on another output if there is one, and behind
        the off of any earlier wall.
        """
        driver, outputs, watch = self.poller.driver, self.poller.outputs, self._connector.stopwatch
        switches = [wall.output or wall.relay for wall in self._rig.walls.values()]
        own = [name for name in switches if name and name in outputs]
        for position, name in enumerate(own):
            port, timings = outputs[name].port, []
            others = [outputs[n] for n in self.poller.to_rest if n not in own[: position + 1]]
            ahead = next((each for each in others if each.signal == "supply"), outputs[name])
            for _ in range(_TIMINGS):
                driver.is_off(ahead.port)  # so that nothing earlier is still being obeyed
                began = watch()
                driver.write(ahead.port, ahead.rest)
                for earlier in own[:position]:
                    driver.switch_off(outputs[earlier].port)
                driver.cut(port)
                sent = watch()
                driver.is_off(port)  # answered once the off has been obeyed
                answered = watch()
                driver.is_off(port)
                timings.append(max(sent, answered - (watch() - answered)) - began)
            self.off_s[name] = statistics.median(timings)

    @property
    def period_s(self) -> float:
        """Return the seconds from one reading to the next in a run."""
        driver = self.poller.driver
        if not driver.clocked:
            return max(self.poller.period, self.read_s or 0.0)
        return max(self.poller.period, _LEAST_BLOCK_S, 1 / (driver.clock_rate_hz or np.inf))

    def lateness(self, channel: str) -> Lateness:
        rig, driver, refresh = self._rig, self.poller.driver, self.refresh[channel]
        seconds = self.period_s + (0.0 if driver.clock_rate_hz else self.read_s or 0.0)
        if self.poller.name != pacing_instrument(rig):  # it waits for the next row
            seconds += max(1 / rig.sample_rate, _LEAST_BLOCK_S)
        if refresh.seconds is not None:
            return Lateness(seconds + refresh.seconds * refresh.repeats, True)
        stated = rig.instruments[self.poller.name].stated_refresh
        return Lateness(seconds + (stated or 0.0), stated is not None)
