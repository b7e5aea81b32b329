"""The live station: each instrument has a thread for reads and another for commands."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress

import numpy as np

from drivers import Readings
from rig.acquisition.commands import Action, Command
from rig.acquisition.pollers import KEEP_TRYING_S, RETRY_EVERY_S, Poller, describe
from rig.acquisition.samples import Block
from rig.acquisition.station import Bench, Station
from rig.config.loading import RigFile
from rig.physics.fluids import Fluid

_WAIT_S = 0.05
_STALL_S = 0.25
_OPEN_WITHIN_S = 30.0
_CONFIRM_WITHIN_S = 5.0
_LOOP_PRESUMED_DEAD_S = 1.0


class _Commander:
    """Sends one instrument's commands in order. Off goes first and cancels what it overtakes."""

    def __init__(self, poller: Poller) -> None:
        self._poller = poller
        self._changed = threading.Condition()
        self._waiting: list[Command] = []
        self._busy = self._feed = self._stopped = False
        poller.wake_commands = lambda: self.post([])
        threading.Thread(target=self._work, name=f"{poller.name} commands", daemon=True).start()

    def post(self, commands: list[Command]) -> None:
        with self._changed:
            for command in commands:
                if command.action is Action.OFF:
                    self._waiting = [c for c in self._waiting if c.output != command.output]
                for position, earlier in enumerate(self._waiting):
                    if earlier[:2] == command[:2]:
                        self._waiting[position] = command  # only the latest value matters
                        break
                else:
                    self._waiting.append(command)
            self._changed.notify_all()

    def feed(self) -> None:
        with self._changed:
            self._feed = True
            self._changed.notify_all()

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()

    def is_idle(self, within_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not self._busy and not self._waiting, within_s)

    def _take(self, or_the_first: bool = False) -> list[Command]:
        """Take every waiting off command.

        If there is none and `or_the_first`, take the first command.
        """
        with self._changed:
            offs = [c for c in self._waiting if c.action is Action.OFF]
            batch = offs or self._waiting[:or_the_first]
            self._waiting = [c for c in self._waiting if c not in batch]
            return batch

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(
                    lambda: (
                        self._waiting or self._feed or self._stopped or self._poller.must_restore
                    ),
                    RETRY_EVERY_S / 5 if self._poller.stuck or self._poller.repeats else None,
                )
                if self._stopped:
                    return
                # Anything else goes one at a time, so that an off never waits behind a queue.
                batch = self._take(or_the_first=True)
                feed, self._feed = self._feed, False
                self._busy = bool(batch)
            with self._poller.driver.hold_link() if batch else nullcontext():
                self._poller.execute(batch)
                self._poller.execute(self._take())  # nor behind a set-point and then a read
            with self._changed:
                self._busy = False
                self._changed.notify_all()
            if feed:
                self._poller.feed_watchdog()
            self._poller.retry_off()
            if not self._waiting:
                self._poller.repeat_commands()


class ThreadedStation(Station):
    def __init__(self, rig_file: RigFile, bench: Bench, fluid: Fluid | None = None) -> None:
        super().__init__(rig_file, bench, fluid)
        self._arrivals: queue.SimpleQueue[Block | None] = queue.SimpleQueue()
        self._assembling = threading.RLock()  # also keeps heat from overtaking the guard's off
        self._heating: set[str] = set()  # of the guard's outputs
        self._cut_at = self._given_until = -math.inf  # the times of samples
        self._commanders = {name: _Commander(poller) for name, poller in self.pollers.items()}
        self._readers: list[threading.Thread] = []
        self._stopping = threading.Event()
        self._loop_seen = self._overdue_at = 0.0
        self._block_handled, self._gave_block = threading.Condition(), False
        self._may_excuse = True  # one delay between two samples

    def open(
        self,
        watchdogs: bool = True,
        once_safe: Callable[[], None] = lambda: None,
        all_needed: bool = True,
    ) -> None:
        super().open(watchdogs, once_safe, all_needed)
        self._loop_seen = self.clock.now()
        self._overdue_at = self._loop_seen + self.stale_after(self._pacer.name)
        for poller in self.pollers.values():
            if len(poller.columns):
                reader = threading.Thread(
                    target=self._read, args=(poller,), name=f"{poller.name} reads", daemon=True
                )
                self._readers.append(reader)
                reader.start()

    def wake(self) -> None:
        self._arrivals.put(None)

    def next_block(self) -> Block | None:
        before, self._loop_seen = self._loop_seen, self.clock.now()
        if self._gave_block:
            self._gave_block = False
            with self._block_handled:
                self._block_handled.notify_all()
        arrivals = []
        with suppress(queue.Empty):
            arrivals.append(self._arrivals.get(timeout=_WAIT_S))
        with self._assembling:
            while not self._arrivals.empty():
                arrivals.append(self._arrivals.get_nowait())
            now = self.clock.now()
            if blocks := [block for block in arrivals if block is not None]:
                self._may_excuse = self._gave_block = True
                self._given_until = blocks[-1]["time"][-1]
                return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
            if self._may_excuse and now - before > _STALL_S:
                # The whole computer stood still, so the reader has had no chance yet.
                self._overdue_at, self._may_excuse = max(self._overdue_at, now + _STALL_S), False
            if now > self._overdue_at:
                self._overdue_at = now + 0.1
                return self._assembler.held_row(now)  # its ages tell the safety layer
        return None

    def send(self, commands: Iterable[Command]) -> None:
        """Send the commands, but drop heat that was asked for before the loop saw a hot sample."""
        guarded, allowed = self.guard.outputs if self.guard else [], []
        with self._assembling:
            for command in commands:
                if command.output in guarded and command.action is Action.OFF:
                    if command.output in self._heating:
                        self._heating.remove(command.output)
                        self.pollers[self._rig.outputs[command.output].instrument].cut_ahead(
                            command.output
                        )
                elif command.output in guarded:
                    if self._cut_at > self._given_until:
                        continue
                    self._heating.add(command.output)
                allowed.append(command)
            super().send(allowed)

    def _arrive(self, poller: Poller, readings: Readings | None) -> None:
        with self._assembling:
            if (block := self._take(poller, readings)) is None:
                return
            if self._heating and self.guard and self.guard.is_hot(block):
                self._cut_at = block["time"][-1]
                self.send([Command(name, Action.OFF) for name in sorted(self._heating)])
            self._overdue_at = self.clock.now() + self.stale_after(self._pacer.name)
            self._arrivals.put(block)

    def close(self, disarm: bool) -> None:
        self._stopping.set()
        for commander in self._commanders.values():
            commander.stop()
        deadline = time.monotonic() + 2.0
        for reader in self._readers:
            reader.join(max(deadline - time.monotonic(), 0))
        super().close(disarm)

    def _read(self, poller: Poller) -> None:
        due = self.clock.now()
        powers_a_wall = any(wall.output in poller.outputs for wall in self._rig.walls.values())
        while not self._stopping.is_set():
            if powers_a_wall and poller is not self._pacer and not poller.driver.clocked:
                # Just after a sample, so that the link is free again if the next is a cut-off.
                with self._block_handled:
                    self._block_handled.wait(min(poller.period / 2, 0.15))
            # Any traffic feeds some supplies' watchdogs, so it must stop when the loop does.
            loop_is_alive = self.clock.now() - self._loop_seen < _LOOP_PRESUMED_DEAD_S
            readings = None
            if loop_is_alive or poller.driver.clocked:
                self._arrive(poller, readings := poller.poll())
            if readings is None or not poller.driver.clocked:
                # One with a clock that has just been opened again is waited for by its next read.
                pause_s = (
                    0.1 if poller.driver.clocked else max(poller.period, 0.1 * (readings is None))
                )
                due = max(due + pause_s, self.clock.now())
                self._stopping.wait(due - self.clock.now())

    def _on_each(self, call: Callable[[Poller], None]) -> dict[str, str]:
        failures = dict.fromkeys(self.pollers, "it did not answer in time")

        def attempt(poller: Poller) -> None:
            try:
                call(poller)
                del failures[poller.name]
            except Exception as error:
                failures[poller.name] = describe(error)

        threads = [
            threading.Thread(target=attempt, args=(poller,), daemon=True)
            for poller in self.pollers.values()
        ]
        deadline = time.monotonic() + _OPEN_WITHIN_S
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive() and time.monotonic() < deadline:
                thread.join(_WAIT_S)
                self.feed_watchdogs()
        return dict(failures)

    def _deliver(self, poller: Poller, commands: list[Command]) -> None:
        self._commanders[poller.name].post(commands)

    def _feed(self, poller: Poller) -> None:
        self._commanders[poller.name].feed()

    def _unconfirmed(self, outputs: list[str], while_waiting: Callable[[], None]) -> list[str]:
        began, unconfirmed = time.monotonic(), []
        deadline = began + _CONFIRM_WITHIN_S
        for name in outputs:
            instrument = self._rig.outputs[name].instrument
            while not (idle := self._commanders[instrument].is_idle(_WAIT_S)):
                if time.monotonic() > deadline:
                    break
                while_waiting()
            while (
                name in self.pollers[instrument].stuck and time.monotonic() < began + KEEP_TRYING_S
            ):
                time.sleep(_WAIT_S)  # its thread is trying again
                while_waiting()
            if not idle or name in self.pollers[instrument].stuck:
                unconfirmed.append(name)
        return unconfirmed
