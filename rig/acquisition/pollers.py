"""One instrument's reads and commands, with reconnection. A station decides when they run."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from drivers import Connector, InstrumentError, Readings
from drivers.links import without_patience
from rig.acquisition.binding import channels_on, driver_outputs, make_driver
from rig.acquisition.commands import Action, Command, Report
from rig.acquisition.connections import CountingConnector
from rig.config.loading import RigFile

RETRY_EVERY_S = 0.5
"""A failed exchange is tried again at once, and after that at this interval."""
KEEP_TRYING_S = 2.0
"""A heater's command or off that cannot be delivered for this long has failed."""
REPEAT_AFTER_S = 0.4
"""A heater's command is sent again after this time, as many supplies would not show its loss."""
RECENT_READS_COUNT = 50
"""A link's failures are counted over this many reads."""
MOST_FAILURES_COUNT = 10
"""A link that has been lost this often within them keeps failing, and trips."""


class _Repeat(NamedTuple):
    due_s: float
    until_s: float  # for which it is tried if it fails


def describe(error: Exception) -> str:
    """Return an error as text.

    A driver's own bug is reported like any failure, so that it cannot stop a shutdown.
    """
    return str(error) if isinstance(error, InstrumentError) else repr(error)


class Poller:
    def __init__(
        self, rig_file: RigFile, name: str, connector: Connector, report: Callable[[Report], None]
    ) -> None:
        rig = rig_file.rig
        self.name = name
        self._connector = CountingConnector(connector)
        self.driver = make_driver(rig_file, name, self._connector)
        self.period = 1 / self.driver.rate_hz
        self.columns = np.array([rig.column[each] for each in channels_on(rig, name)], np.intp)
        self.outputs = driver_outputs(rig, name)
        # The pump and the instruments' own controllers are left running: they cool the rig.
        self.to_rest = sorted(
            (
                n
                for n, output in self.outputs.items()
                if not output.cools and output.signal != "setpoint"
            ),
            key=lambda name: not self.outputs[name].heats,
        )
        self.identity = ""
        self.problem: str | None = None  # while the link is down
        self.watchdog_s: float | None = None
        self.stuck: frozenset[str] = frozenset()  # told to go off, and not read back so
        self._retry_off_at, self._quiet_until, self._retries = 0.0, -math.inf, 0
        self._wiring = rig.outputs
        self._now = connector.now
        self._report = report
        self._retry_at, self._never_opened, self._must_reopen = 0.0, False, False
        self._reads, self._lost_at = 0, deque[int](maxlen=MOST_FAILURES_COUNT)
        self._off_failed_at: dict[str, float] = {}
        self._fed_at: float | None = None
        self.repeats: dict[Command, _Repeat] = {}  # in the order of sending
        self.wake_commands: Callable[[], None] = self.restore  # on the thread that sends them
        self._present: dict[str, Command] = {}  # the last value or off of each output
        self._held_off: set[str] = (
            set()
        )  # since a reconnection, until the run switches them off too
        self._reopenings, self._restored_after, self._answers = 0, math.inf, True

    def make_safe(self) -> None:
        """Switch off what an earlier program may have left on."""
        problems = []
        for name in self.to_rest:
            if self.outputs[name].signal == "supply" and self._is_seen_on(name):
                self._report(Report("found-on", name, f"{name} was on; it was switched off"))
            problems.append(self.switch_off(name))
            self._zero_current(name)
        if problem := next(filter(None, problems), None):
            raise InstrumentError(problem)

    def _is_seen_on(self, name: str) -> bool:
        try:
            return not self.driver.is_off(self.outputs[name].port)
        except Exception:
            return False  # switching it off will say what is wrong

    def open(self) -> None:
        self.identity = self.driver.open()
        self._restored_after, self._answers = min(self._restored_after, self._connections), True

    @property
    def _connections(self) -> int:
        return self._connector.connections + self._reopenings

    @property
    def must_restore(self) -> bool:
        """Return whether it answers, and has reconnected since its outputs were last known."""
        return self._answers and self._connections > self._restored_after

    def restore(self) -> None:
        """Call it often. After a reconnection no output is known to be as it was left.

        Heaters and relays are switched off, and stay off until the run has switched them off too,
        so that heat returns only through its gate. Other outputs get their present command.
        """
        if not self.must_restore:
            return
        self._restored_after = self._connections
        heats = [name for name in self.to_rest if self.outputs[name].heats]
        present = {n: c for n, c in self._present.items() if c.action is not Action.OFF}
        if taken := [name for name in heats if name in present and name not in self._held_off]:
            self._held_off.update(taken)
            message = f"{self.name} was connected again, so {' and '.join(taken)} went off"
            self._report(Report("heat-taken", self.name, message))
        self._carry_out([Command(name, Action.OFF) for name in heats])
        others = (name for name in self.outputs if name not in heats)
        self._carry_out(
            [
                present.get(n, Command(n, Action.OFF))
                for n in others
                if n in (*present, *self.to_rest)
            ]
        )

    def try_later(self, problem: str) -> None:
        """Note that the instrument did not open.

        When it answers, it is made safe before it is read.
        """
        self.problem, self._never_opened, self._must_reopen = problem, True, True
        self._report(Report("link", self.name, f"{self.name} did not open: {problem}"))

    def poll(self) -> Readings | None:
        """Return None while the instrument does not answer. A first failure is retried at once,
        and a second opens the instrument again."""
        if self.stuck and self._now() < self._quiet_until:
            return None
        self._reads += 1
        if self._must_reopen and (
            self._now() < self._retry_at or not self._reopen() or self.driver.clocked
        ):
            return None
        for _ in range(2):
            try:
                readings = self.driver.read()
            except Exception as error:
                is_first = not self.problem
                self._fail(error)
                # An instrument with a clock has no sample until its next tick.
                if not (is_first and self._restart_reading()) or self.driver.clocked:
                    return None
            else:
                break
        self._answers = True
        if self.must_restore:
            self.wake_commands()
        if self.problem:
            self.problem = None
            self._report(Report("link", self.name, f"{self.name} is back"))
        while self.driver.notices:
            self._report(Report("notice", self.name, f"{self.name}: {self.driver.notices.pop(0)}"))
        return readings

    def _restart_reading(self) -> bool:
        try:
            self.driver.restart_reading()
        except Exception as error:
            self._fail(error)
            return False
        self._must_reopen = False
        return True

    def _reopen(self) -> bool:
        self._reopenings += 1
        try:
            if self._never_opened:
                self.make_safe()
            self.open()
        except Exception as error:
            self._fail(error)
            return False
        self._must_reopen = self._never_opened = False
        self.wake_commands()
        return True

    def _fail(self, error: Exception) -> None:
        if not self.problem:
            self._report(Report("link", self.name, f"{self.name} lost: {describe(error)}"))
            self._lost_at.append(self._reads)
            is_often = self._reads < self._lost_at[0] + RECENT_READS_COUNT
            if is_often and len(self._lost_at) == MOST_FAILURES_COUNT:
                message = f"{self.name} keeps failing: {describe(error)}"
                self._report(Report("failing", self.name, message))
        self.problem, self._must_reopen, self._answers = describe(error), True, False
        self._retry_at = self._now() + RETRY_EVERY_S

    def execute(self, commands: list[Command]) -> None:
        """Carry out what the run commands."""
        allowed = []
        for command in commands:
            if command.action is Action.OFF:
                self._held_off.discard(command.output)
            if command.output not in self._held_off:
                allowed.append(command)
                if command.action is not Action.ON:
                    self._present[command.output] = command
        self._carry_out(allowed)
        self.restore()

    def _carry_out(self, commands: list[Command]) -> None:
        """Send the commands. Every off is sent before anything is read back."""
        going_off = [command.output for command in commands if command.action is Action.OFF]
        with without_patience() if going_off else nullcontext():
            sent = {name: self._try(self.driver.switch_off, name) for name in going_off}
            stuck = [name for name in going_off if not self._is_confirmed_off(name, sent[name])]
        for position, command in enumerate(commands):
            name, action, _ = command
            if self.repeats:  # a later command takes the place of an earlier one
                kept = (
                    c
                    for c in self.repeats
                    if c.output != name or action not in (c.action, Action.OFF)
                )
                self.repeats = {c: self.repeats[c] for c in kept}
            if action is Action.OFF or (
                name in going_off and Command(name, Action.OFF) in commands[position:]
            ):
                continue  # the off has overtaken it
            if problem := self._send(command):
                self._report(
                    Report("link", self.name, problem)
                    if self.outputs[name].heats
                    else Report("refused", name, problem)
                )
            if self.outputs[name].heats:
                self.repeats[command] = _Repeat(
                    self._now() + REPEAT_AFTER_S, self._now() + KEEP_TRYING_S
                )
        if stuck or self.stuck:
            self.stuck = self.stuck.difference(c.output for c in commands).union(stuck)
            self._retries *= bool(self.stuck)
        if stuck:
            self._retry_off_at = max(self._now() + RETRY_EVERY_S, self._quiet_until)

    def _send(self, command: Command) -> str | None:
        name, action, value = command
        if self.outputs[name].heats and self.must_restore:
            return None  # it is about to be switched off
        if action is Action.SET:
            problem = self._try(self.driver.write, name, self._wiring[name].to_raw(value))
            self._answers = not problem
            return problem
        return self._try(self.driver.switch_on, name)

    def _is_confirmed_off(self, name: str, problem: str | None) -> bool:
        """Return whether an output is read back as off, and report it if not.

        An output that is read back as on has failed at once. One that cannot be reached is given
        some time, and its relay is opened meanwhile.
        """
        was_taken = False
        if problem := problem or self._read_back(name):
            self._report(Report("link", self.name, problem))
            was_taken = not (problem := self._try(self.driver.switch_off, name))
            problem = problem or self._read_back(name)
        if not problem:
            self._off_failed_at.pop(name, None)
            self._zero_current(name)
            return True
        is_news = name not in self._off_failed_at
        since = self._off_failed_at.setdefault(name, self._now())
        if self._now() >= since + KEEP_TRYING_S or (was_taken and self._is_seen_on(name)):
            self._report(Report("not-off", name, problem))
        elif is_news:
            self._report(Report("off-unconfirmed", name, problem))
        return False

    def _zero_current(self, name: str) -> None:
        """Set the current to zero, since switching off zeroes only the volts.

        Otherwise, if the next set-point were lost, switching on would bring back the last current.
        """
        if self.outputs[name].regulates == "current":
            self._try(self.driver.write, name, 0.0)

    def repeat_commands(self) -> None:
        """Call it often. It sends each heater's last commands again, once they are due."""
        now = self._now()
        for command, repeat in list(self.repeats.items()):
            if now >= repeat.due_s and self.repeats.get(command) is repeat:
                if (problem := self._send(command)) and now < repeat.until_s:
                    self.repeats[command] = repeat._replace(due_s=now + REPEAT_AFTER_S)
                    continue
                del self.repeats[command]
                if problem:
                    self._report(Report("refused", command.output, problem))
                return  # one at a time, so that an off never waits behind several

    def cut_ahead(self, name: str) -> None:
        self._try(self.driver.cut_ahead, name)  # the off that follows is the one that is checked

    def retry_off(self) -> None:
        """Try again to switch off any output that is stuck.

        Call this often. If trying would itself feed a watchdog, the second try is followed by a
        silence that lets the watchdog expire.
        """
        if self.stuck and self._now() >= self._retry_off_at:
            self._retries += 1
            self._carry_out([Command(name, Action.OFF) for name in sorted(self.stuck)])
            starve = self.driver.fed_by_any_traffic and self._heat_is_stuck() and self._retries == 1
            if starve and self.watchdog_s:
                self._retry_off_at = self._quiet_until = self._now() + self.watchdog_s + 1.0

    def _heat_is_stuck(self) -> bool:
        return any(self.outputs[name].heats for name in self.stuck)

    def switch_off(self, name: str) -> str | None:
        """Switch an output off. Return None if it is read back as off, or else what went wrong."""
        return self._try(self.driver.switch_off, name) or self._read_back(name)

    def feed_watchdog(self) -> None:
        if self.stuck and self._heat_is_stuck():
            return  # it is the one thing left that can switch that output off
        try:
            self.driver.feed_watchdog()
            self._fed_at = self._now()
        except Exception as error:  # the next feed is the retry, until it must have expired
            self._fed_at = self._now() if self._fed_at is None else self._fed_at
            is_late = self._now() >= self._fed_at + (self.watchdog_s or 0.0)
            message = f"{self.name}: {describe(error)}"
            self._report(Report("watchdog" if is_late else "link", self.name, message))

    def _read_back(self, name: str) -> str | None:
        try:
            is_off, self._answers = self.driver.is_off(self.outputs[name].port), True
        except Exception as error:
            self._answers = False
            return f"{name}: {describe(error)}"
        return None if is_off else f"{name} is still on"

    def _try(self, call: Callable[..., None], name: str, *arguments: float) -> str | None:
        try:
            call(self.outputs[name].port, *arguments)
        except Exception as error:
            self._answers = False
            return f"{name}: {describe(error)}"
        return None
