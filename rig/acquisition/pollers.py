"""One instrument's reads and commands, with reconnection. A station decides when they run."""

import math
from collections.abc import Callable

import numpy as np

from drivers import Connector, InstrumentError, Readings
from rig.acquisition.binding import channels_on, driver_outputs, make_driver
from rig.acquisition.commands import Action, Command, Report
from rig.config.loading import RigFile

_RECONNECT_EVERY_S = RETRY_OFF_EVERY_S = 0.5


def describe(error: Exception) -> str:
    """A driver's own bug is reported like any failure, so that it cannot stop a shutdown."""
    return str(error) if isinstance(error, InstrumentError) else repr(error)


class Poller:
    def __init__(
        self, rig_file: RigFile, name: str, connector: Connector, report: Callable[[Report], None]
    ) -> None:
        rig = rig_file.rig
        self.name = name
        self.driver = make_driver(rig_file, name, connector)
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
        self._retry_at, self._never_opened = 0.0, False

    def make_safe(self) -> None:
        """Switch off what an earlier program may have left on."""
        problems = []
        for name in self.to_rest:
            if self.outputs[name].signal == "supply" and self._is_seen_on(name):
                self._report(Report("found-on", name, f"{name} was on; it was switched off"))
            problems.append(self.switch_off(name))
        if problem := next(filter(None, problems), None):
            raise InstrumentError(problem)

    def _is_seen_on(self, name: str) -> bool:
        try:
            return not self.driver.is_off(self.outputs[name].port)
        except Exception:
            return False  # switching it off will say what is wrong

    def open(self) -> None:
        self.identity = self.driver.open()

    def try_later(self, problem: str) -> None:
        """It did not open. Once it answers, it is made safe before it is read."""
        self.problem, self._never_opened = problem, True
        self._report(Report("link", self.name, f"{self.name} did not open: {problem}"))

    def poll(self) -> Readings | None:
        """None while the instrument does not answer."""
        if self.stuck and self._now() < self._quiet_until:
            return None
        try:
            if self.problem:
                if self._now() < self._retry_at:
                    return None
                if self._never_opened:
                    self.make_safe()
                self.open()
                self._never_opened = False
            readings = self.driver.read()
        except Exception as error:
            if not self.problem:
                self._report(Report("link", self.name, f"{self.name} lost: {describe(error)}"))
            self.problem = describe(error)
            self._retry_at = self._now() + _RECONNECT_EVERY_S
            return None
        if self.problem:
            self.problem = None
            self._report(Report("link", self.name, f"{self.name} is back"))
        while self.driver.notices:
            self._report(Report("notice", self.name, f"{self.name}: {self.driver.notices.pop(0)}"))
        return readings

    def execute(self, commands: list[Command]) -> None:
        """All that is to go off goes off before anything is read back."""
        going_off = [command.output for command in commands if command.action is Action.OFF]
        sent = {name: self._try(self.driver.switch_off, name) for name in going_off}
        stuck = []
        for name in going_off:
            if (sent[name] or self._read_back(name)) and (problem := self.switch_off(name)):
                stuck.append(name)
                self._report(Report("not-off", name, problem))
        for position, (name, action, value) in enumerate(commands):
            if name in going_off and Command(name, Action.OFF) in commands[position:]:
                continue  # the off has overtaken it
            if action is Action.SET:
                problem = self._try(self.driver.write, name, self._wiring[name].to_raw(value))
            else:
                problem = self._try(self.driver.switch_on, name) if action is Action.ON else None
            if problem:
                self._report(Report("refused", name, problem))
        if stuck or self.stuck:
            self.stuck = self.stuck.difference(c.output for c in commands).union(stuck)
            self._retries *= bool(self.stuck)
        if stuck:
            self._retry_off_at = max(self._now() + RETRY_OFF_EVERY_S, self._quiet_until)

    def cut_ahead(self, name: str) -> None:
        self._try(self.driver.cut_ahead, name)  # the off that follows is the one that is checked

    def retry_off(self) -> None:
        """To be called often. Where trying would itself feed a watchdog, the second try is followed
        by a silence long enough for it to expire."""
        if self.stuck and self._now() >= self._retry_off_at:
            self._retries += 1
            self.execute([Command(name, Action.OFF) for name in sorted(self.stuck)])
            starve = self.driver.fed_by_any_traffic and self._heat_is_stuck() and self._retries == 1
            if starve and self.watchdog_s:
                self._retry_off_at = self._quiet_until = self._now() + self.watchdog_s + 1.0

    def _heat_is_stuck(self) -> bool:
        return any(self.outputs[name].heats for name in self.stuck)

    def switch_off(self, name: str) -> str | None:
        """None once the output has been read back off; otherwise what went wrong."""
        return self._try(self.driver.switch_off, name) or self._read_back(name)

    def feed_watchdog(self) -> None:
        if self.stuck and self._heat_is_stuck():
            return  # it is the one thing left that can switch that output off
        try:
            self.driver.feed_watchdog()
        except Exception as error:
            self._report(Report("watchdog", self.name, f"{self.name}: {describe(error)}"))

    def _read_back(self, name: str) -> str | None:
        try:
            return None if self.driver.is_off(self.outputs[name].port) else f"{name} is still on"
        except Exception as error:
            return f"{name}: {describe(error)}"

    def _try(self, call: Callable[..., None], name: str, *arguments: float) -> str | None:
        try:
            call(self.outputs[name].port, *arguments)
        except Exception as error:
            return f"{name}: {describe(error)}"
        return None
