"""The layers of protection round a run that lie outside the control core."""

import gc
import math
import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rig.acquisition.samples import Block
from rig.acquisition.station import Station
from rig.config.loading import Setup
from rig.control.core import Core
from rig.control.requests import Request
from rig.control.states import State
from rig.errors import TripError
from rig.runner.messages import subject
from rig.runner.options import Options
from rig.safety.awake import kept_awake
from rig.safety.cut_off_guard import CutOffGuard
from rig.safety.guardian import Guardian, describe_driver
from rig.safety.lock import IdleLock, RigLock, TripLatch
from rig.storage.layout import guardian_note_path

_SLEPT_AFTER_S = 2.0
_OLD_AFTER_S = 0.35  # a sample, beyond the time that it takes to read one
_MOST_BACKLOG_S, _BACKLOG_MEMORY_S = 2.5, 20.0  # of the time spent on such samples
_WATCH_PATIENCE_S = 10.0  # with no heat on, a stall is not worth the log
_SHUTDOWN_S = 45.0  # longer than every wait in a shutdown together


def unacknowledged_trip(setup: Setup, options: Options) -> str | None:
    return None if options.sim else TripLatch(setup.rig_file).read()


class Protection:
    """Protects a run from outside. On the virtual clock it has nothing to guard, lock or latch."""

    def __init__(self, core: Core, station: Station, options: Options) -> None:
        self._core, self._station, self._options = core, station, options
        self._guardian: Guardian | None = None
        self._latch = None if options.sim else TripLatch(core.setup.rig_file)
        self._latched: str | None = None
        self._may_sleep: str | None = None  # why
        self._saver = ThreadPoolExecutor(1, "trip latch")  # a slow disk must not hold the loop
        self._saving: list[Future[None]] = []
        self._longest_pass = _SLEPT_AFTER_S + 1 / core.setup.rig.sample_rate
        self._seen_at = self._clock_offset = self._backlog_s = self._block_at = 0.0
        station.guard = CutOffGuard(core.setup, core.monitor.limits)

    @contextmanager
    def held(self) -> Iterator[None]:
        setup = self._core.setup
        with ExitStack() as stack:
            if not self._options.sim:
                stack.enter_context((IdleLock if self._options.idle else RigLock)(setup.rig_file))
                self._latched = unacknowledged_trip(setup, self._options)
                if self._latched and setup.is_watch:  # it is for a run to acknowledge
                    self._core.logbook.warn(f"the rig is still tripped: {self._latched}")
                    self._latch = self._latched = None
                if self._latched and not self._options.acknowledge:
                    raise TripError(
                        f"{setup.rig.name} is tripped: {self._latched}. Put the cause right, "
                        "then run again with --acknowledge"
                    )
                stack.enter_context(self._saver)
                self._guardian = self._start_guardian()
                stack.callback(self._guardian.dismiss)
                self._may_sleep = stack.enter_context(kept_awake())
                gc.freeze()  # a full collection of a large script could look like a freeze
                stack.callback(gc.unfreeze)
                # A cut-off passes through three threads, and may wait this long for each.
                stack.callback(sys.setswitchinterval, sys.getswitchinterval())
                sys.setswitchinterval(0.001)
            yield

    def _start_guardian(self) -> Guardian:
        instruments = [
            describe_driver(poller.driver, {n: poller.outputs[n].port for n in poller.to_rest})
            for poller in self._station.pollers.values()
            if poller.to_rest
        ]
        setup = self._core.setup
        uncuttable = [name for name, heater in setup.rig.heaters.items() if heater.is_uncuttable]
        patience_s = _WATCH_PATIENCE_S if setup.is_watch else setup.limits.guardian_patience
        urls = (*setup.rig_file.notify, *self._options.notify)
        about = subject(setup, setup.rig.simulated)
        return Guardian(instruments, patience_s, () if setup.is_watch else uncuttable, urls, about)

    def wait_until_ready(self) -> None:
        if self._guardian:
            self._guardian.wait_until_ready()

    def begin(self, run_file: Path) -> None:
        """Begin to protect the run. From here on, `turn` must be called without a break."""
        self._log_layers()
        if self._may_sleep:
            self._core.logbook.log("notice", self._may_sleep)
        clock = self._station.clock
        self._seen_at = clock.including_sleep()
        self._clock_offset = clock.wall() - self._seen_at
        if self._guardian:
            self._guardian.begin(guardian_note_path(run_file))

    def turn(self, block: Block | None) -> Request | None:
        """Feed the watchdogs and the guardian, and return a trip if there is cause for one.

        Call this once in each pass of the control loop.
        """
        clock, core = self._station.clock, self._core
        self._station.feed_watchdogs()
        if self._latch:
            self._follow_trips(self._latch)
        now = clock.including_sleep()
        away, self._seen_at = now - self._seen_at, now
        if abs(jump := clock.wall() - now - self._clock_offset) > _SLEPT_AFTER_S:
            self._clock_offset += jump
            core.logbook.log(
                "notice", f"the wall clock jumped by {jump:+.0f} s; run times are unaffected"
            )
        if self._guardian and not self._guardian.beat(clock.now()) and core.machine.outcome is None:
            return Request("trip", "the guardian process has died or frozen", "guardian")
        if away > self._longest_pass and core.machine.outcome is None:
            return Request("trip", f"the computer slept or stood still for {away:.0f} s", "sleep")
        return (
            None if block is None or core.machine.outcome or clock.virtual else self._backlog(block)
        )

    def _backlog(self, block: Block) -> Request | None:
        """Return a trip if the loop or a link is always behind. One stall is let pass."""
        now, period = self._station.time, 1 / self._core.setup.rig.sample_rate
        elapsed, self._block_at = now - self._block_at, now
        age = now - block["time"][0]
        self._backlog_s *= math.exp(-elapsed / _BACKLOG_MEMORY_S)
        if age > _OLD_AFTER_S + max(period, 0.1):
            self._backlog_s += min(elapsed, 1.0)
        if self._backlog_s < _MOST_BACKLOG_S:
            return None
        message = (
            f"samples are {age:.1f} s old when they are judged; shorten the procedure's work "
            "between two `yield`s, or lower sample_rate"
        )
        return Request("trip", message, "backlog")

    def beat(self) -> None:
        """Send a heartbeat while the heaters are read back.

        If that hangs, the guardian takes over.
        """
        if self._guardian:
            self._guardian.beat(self._station.clock.now())

    def end(self) -> None:
        """Give the guardian more patience for the shutdown. Call this only after switching off."""
        if self._guardian:
            self._guardian.allow(_SHUTDOWN_S)

    def save_trips(self) -> None:
        """Save the latched trips. Call this after the shutdown, which may itself have tripped."""
        if self._latch:
            self._follow_trips(self._latch)
        for saving in self._saving:
            if error := saving.exception():
                self._core.logbook.warn(f"the trip latch could not be saved: {error}")

    def _follow_trips(self, latch: TripLatch) -> None:
        core = self._core
        if trip := next(iter(core.interlock.trips.values()), None):
            if self._latched != (cause := f"{trip.cause}: {trip.message}"):
                self._latched = cause
                self._saving.append(self._saver.submit(latch.set, cause))
        elif self._latched and (
            core.machine.state in (State.CONDITION, State.WATCH)
            or core.machine.outcome == "tripped"
        ):
            core.logbook.log("notice", f"acknowledged, with no cause present: {self._latched}")
            self._latched = None
            self._saving.append(self._saver.submit(latch.clear))

    def _log_layers(self) -> None:
        rig, pollers = self._core.setup.rig, self._station.pollers
        watchdogs = {name: p.watchdog_s for name, p in pollers.items() if p.watchdog_s}
        layers = ["software trips"]
        layers += ["guardian process"] if self._guardian else []
        layers += [f"watchdog of {name} ({seconds:g} s)" for name, seconds in watchdogs.items()]
        layers += [f"relay {name}" for name in rig.relays]
        layers += [
            f"{n}'s hard-wired cut-out" for n, w in rig.walls.items() if w.hard_wired_cut_out
        ]
        layers += ["emergency-stop input"] if rig.sensors.emergency_stop else []
        unguarded = [
            name
            for name, heater in rig.heaters.items()
            if not any(
                rig.outputs[output].instrument in watchdogs
                for output in filter(None, (heater.output, heater.relay))
            )
        ]
        message = ", ".join(layers)
        if unguarded and not self._core.setup.is_watch:
            message += f". NO WATCHDOG switches off {', '.join(unguarded)} if this computer stops"
        guardian_pid = self._guardian.pid if self._guardian else None
        self._core.logbook.log("protection", message, guardian_pid=guardian_pid)
