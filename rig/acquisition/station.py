"""All of a rig's instruments as one source of samples and one sink of commands."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from typing import Protocol

from drivers import Connector, Readings
from rig.acquisition.assembly import Assembler
from rig.acquisition.binding import pacing_instrument
from rig.acquisition.clocks import Clock, VirtualClock
from rig.acquisition.commands import Action, Command, Report
from rig.acquisition.derived import derivations
from rig.acquisition.pollers import KEEP_TRYING_S, RETRY_EVERY_S, Poller, describe
from rig.acquisition.samples import Block
from rig.config.loading import RigFile
from rig.errors import RunError
from rig.physics.fluids import Fluid

FEED_EVERY_S = 0.25


def stale_after_s(period_s: float) -> float:
    return max(0.5, 2.5 * period_s)


class Bench(Protocol):
    """Where a rig's instruments are: in the lab, or in a simulator."""

    @property
    def clock(self) -> Clock: ...
    def connector(self, instrument: str) -> Connector: ...


class Guard(Protocol):
    """Says of a block of samples that some outputs must go off at once."""

    outputs: list[str]

    def is_hot(self, block: Block) -> bool: ...


class Hardware:
    clock = Clock()

    def connector(self, instrument: str) -> Connector:
        return Connector()


class Station(ABC):
    def __init__(self, rig_file: RigFile, bench: Bench, fluid: Fluid | None = None) -> None:
        """Make a poller for each instrument.

        `fluid` is the plan's, if that differs from the rig's.
        """
        rig = self._rig = rig_file.rig
        self.clock = bench.clock
        self.reports: deque[Report] = deque()
        self.pollers = {
            name: Poller(rig_file, name, bench.connector(name), self.reports.append)
            for name in rig.instruments
        }
        self._pacer = self.pollers[pacing_instrument(rig)]
        channels = list(rig.inputs.values())
        stale = [self.stale_after(c.instrument) if c.sensor else math.inf for c in channels]
        self._assembler = Assembler(channels, stale, derivations(rig, fluid or rig_file.fluid))
        self._feed_at = 0.0
        self.guard: Guard | None = None  # on the virtual clock no sample waits for the loop

    def stale_after(self, instrument: str) -> float:
        return stale_after_s(self.pollers[instrument].period)

    @property
    def time(self) -> float:
        """Return the seconds since the instruments were opened."""
        return self.clock.now() - self._assembler.origin

    def open(
        self,
        watchdogs: bool = True,
        once_safe: Callable[[], None] = lambda: None,
        all_needed: bool = True,
    ) -> None:
        """Switch every heater off, connect, and arm the instruments' own watchdogs.

        `once_safe` may take its time: it is called before anything needs feeding or reading.
        Unless `all_needed`, only the instrument that paces the samples must answer now.
        """

        def connect(poller: Poller) -> None:
            poller.make_safe()
            if not poller.driver.clocked:
                poller.open()

        def start(poller: Poller) -> None:
            if poller.problem:
                return
            if watchdogs:
                poller.watchdog_s = poller.driver.arm_watchdog()
            if poller.driver.clocked:  # last, so that no samples pile up unread
                poller.open()

        def run(stage: Callable[[Poller], None]) -> None:
            failures = self._on_each(stage)
            if not all_needed and self._pacer.name not in failures:
                for name, why in failures.items():
                    self.pollers[name].try_later(why)
            elif failures:
                listed = "; ".join(f"{name}: {why}" for name, why in failures.items())
                raise RunError(f"could not open {listed}. Check its power, cable and address")

        run(connect)
        once_safe()
        run(start)
        self._assembler.origin = self.clock.now()

    def feed_watchdogs(self) -> None:
        """Feed the watchdogs.

        Only the control loop may call this, so that they expire if it stops.
        """
        if (now := self.clock.now()) >= self._feed_at:
            self._feed_at = now + FEED_EVERY_S
            for poller in self.pollers.values():
                if poller.watchdog_s:
                    self._feed(poller)

    def switch_off(
        self, outputs: Iterable[str], while_waiting: Callable[[], None] = lambda: None
    ) -> list[str]:
        """Switch outputs off and wait. Returns those that were not read back off."""
        commands = [Command(name, Action.OFF) for name in outputs]
        self.send(commands)
        return self._unconfirmed([command.output for command in commands], while_waiting)

    def send(self, commands: Iterable[Command]) -> None:
        batches: dict[str, list[Command]] = {}
        for command in commands:
            batches.setdefault(self._rig.outputs[command.output].instrument, []).append(command)
        for instrument, batch in batches.items():
            self._deliver(self.pollers[instrument], batch)

    def close(self, disarm: bool) -> None:
        def release(poller: Poller) -> None:
            try:
                if disarm and poller.watchdog_s:
                    poller.driver.disarm_watchdog()
            finally:
                poller.driver.close()

        for name, problem in self._on_each(release).items():
            self.reports.append(Report("notice", name, f"{name} did not close: {problem}"))

    def wake(self) -> None:  # noqa: B027
        """Make a waiting `next_block` return. Safe from any thread and from a signal handler."""

    def _take(self, poller: Poller, readings: Readings | None) -> Block | None:
        if readings is None:
            self._assembler.mark_gap(poller.columns)
            return self._assembler.held_row(self.clock.now()) if poller is self._pacer else None
        if poller is self._pacer:
            return self._assembler.rows(poller.columns, readings)
        self._assembler.hold(poller.columns, readings)
        return None

    @abstractmethod
    def next_block(self) -> Block | None:
        """Return all the samples since the last call, or None if none comes within a moment."""

    @abstractmethod
    def _on_each(self, call: Callable[[Poller], None]) -> dict[str, str]:
        """Make a call for every instrument, and return the failures by name."""

    @abstractmethod
    def _deliver(self, poller: Poller, commands: list[Command]) -> None: ...

    @abstractmethod
    def _feed(self, poller: Poller) -> None: ...

    @abstractmethod
    def _unconfirmed(self, outputs: list[str], while_waiting: Callable[[], None]) -> list[str]: ...


class SteppedStation(Station):
    """A station on the virtual clock. Its pollers take turns, so a seed fixes the whole run."""

    clock: VirtualClock

    def __init__(self, rig_file: RigFile, bench: Bench, fluid: Fluid | None = None) -> None:
        super().__init__(rig_file, bench, fluid)
        self._ticks = 0
        pacer = self._pacer
        self._tick_s = self._block_s(pacer)
        self._others = [
            (poller, max(1, round(self._block_s(poller) / self._tick_s)))
            for poller in self.pollers.values()
            if poller is not pacer and len(poller.columns)
        ]

    @staticmethod
    def _block_s(poller: Poller) -> float:
        if not poller.driver.clocked:
            return poller.period
        return poller.period * max(1, round(0.1 / poller.period))

    def next_block(self) -> Block | None:
        self.clock.advance_to(self._assembler.origin + (self._ticks + 1) * self._tick_s)
        self._ticks = round(self.time / self._tick_s) - 1  # more, if the computer has slept
        for poller in self.pollers.values():
            if poller.stuck:
                poller.retry_off()
            if poller.repeats:
                poller.repeat_commands()
                poller.restore()
        for poller, every in self._others:
            if self._ticks % every == 0:
                self._take(poller, poller.poll())
        self._ticks += 1
        return self._take(self._pacer, self._pacer.poll())

    def _on_each(self, call: Callable[[Poller], None]) -> dict[str, str]:
        failures = {}
        for name, poller in self.pollers.items():
            try:
                call(poller)
            except Exception as error:
                failures[name] = describe(error)
        return failures

    def _deliver(self, poller: Poller, commands: list[Command]) -> None:
        poller.execute(commands)

    def _feed(self, poller: Poller) -> None:
        poller.feed_watchdog()

    def _unconfirmed(self, outputs: list[str], while_waiting: Callable[[], None]) -> list[str]:
        deadline = self.clock.now() + KEEP_TRYING_S
        while stuck := [n for n in outputs if any(n in p.stuck for p in self.pollers.values())]:
            if self.clock.now() >= deadline:
                break
            self.clock.advance_to(self.clock.now() + RETRY_EVERY_S)
            for poller in self.pollers.values():
                poller.retry_off()
        return stuck
