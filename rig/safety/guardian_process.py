"""The guardian: if the controller dies or freezes, it stops it and switches everything off.

It reads lines of JSON on standard input and answers each with a byte. Until everything is off it
runs none of the controller's code but the drivers, and it holds no link until it takes over.
"""

import json
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

import psutil

from drivers import Connector, Driver, Input, Output
from rig.safety.guardian_orders import GuardedInstrument, Orders
from rig.system.notifying import Message, Notifier

_LOOK_EVERY_S = 0.05
_SUSPENDED_S = 0.25
_TRY_FOR_S = 15.0
_CLIENT_LIBRARIES = ("serial", "pyvisa", "pyvisa_py", "grpc", "nidaqmx._grpc_interpreter")


class Rescue:
    """One instrument's outputs, and what has become of them."""

    def __init__(self, described: GuardedInstrument) -> None:
        module, name = described["module"], described["name"]
        kind: Any = reduce(getattr, name.split("."), import_module(module))
        self._driver: Driver = kind(
            kind.Settings(**described["settings"]),
            [Input(**each) for each in described["inputs"]],
            [Output(**each) for each in described["outputs"]],
            Connector(),
            described["rate_hz"],
        )
        with suppress(Exception):  # now, as there will be no time for it later
            self._driver.preload()
        self._ports: dict[str, str] = described["switch_off"]
        self.problems: dict[str, str | None] = dict.fromkeys(self._ports, "no answer")

    def switch_off(self, deadline: float) -> None:
        # Twice in any case: the controller's last command may still have been on its way.
        for attempt in range(1000):
            sent = {name: self._try(self._send_off, name) for name in self._ports}
            self.problems = {name: sent[name] or self._try(self._read_back, name) for name in sent}
            if (attempt and not any(self.problems.values())) or time.monotonic() > deadline:
                break
            if attempt == 1 and not self._driver.clocked:
                with suppress(Exception):  # a lab's driver may put it in remote only there
                    self._driver.open()
            time.sleep(0.1)
        with suppress(Exception):  # it changes no output
            self._driver.close()

    def _send_off(self, port: str) -> None:
        self._driver.switch_off(port)

    def _read_back(self, port: str) -> None:
        if not self._driver.is_off(port):
            raise RuntimeError("it is still on")

    def _try(self, call: Callable[[str], None], name: str) -> str | None:
        try:
            call(self._ports[name])
        except Exception as error:
            return str(error) or repr(error)
        return None


def _status(process: psutil.Process) -> str:
    try:
        return str(process.status()) if process.is_running() else psutil.STATUS_DEAD
    except psutil.Error:
        return psutil.STATUS_DEAD


def _watch(orders: Orders, controller: psutil.Process, answers: int) -> str | None:
    """Watch the controller. Return what became of it, or None if it dismissed the guardian."""
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin.buffer:
            lines.put(line)
        lines.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    silent_s, line = 0.0, b"{}\n"
    while line.endswith(b"\n"):
        orders.update(json.loads(line))
        if orders.get("dismissed"):
            return None
        with suppress(OSError):  # its death shows on the other pipe
            os.write(answers, b".")
        silent_s, line = 0.0, b""
        while not line:
            try:
                line = lines.get(timeout=_LOOK_EVERY_S) or b"ended"
            except queue.Empty:
                # Counted in looks, so that time in which the guardian too stood still is left out.
                silent_s += _LOOK_EVERY_S * ("note_path" in orders)
                if silent_s >= _SUSPENDED_S and _status(controller) == psutil.STATUS_STOPPED:
                    return "was suspended"
                if silent_s >= orders["patience_s"]:
                    return f"froze for {silent_s:.1f} s"
    return "died"


def _stop(controller: psutil.Process) -> None:
    """Kill the controller, so that it frees the links and cannot switch anything on again."""
    with suppress(psutil.Error):
        controller.kill()
    deadline, gone = time.monotonic() + 0.2, (psutil.STATUS_DEAD, psutil.STATUS_ZOMBIE)
    while _status(controller) not in gone and time.monotonic() < deadline:
        time.sleep(0.005)


def _take_over(rescues: list[Rescue]) -> dict[str, str | None]:
    deadline = time.monotonic() + _TRY_FOR_S
    threads = [
        threading.Thread(target=r.switch_off, args=(deadline,), daemon=True) for r in rescues
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(deadline + 1 - time.monotonic(), 0))
    return {name: problem for rescue in rescues for name, problem in rescue.problems.items()}


def _leave_note(
    orders: Orders, fate: str, noticed: datetime, problems: dict[str, str | None]
) -> None:
    off = [name for name, problem in problems.items() if not problem]
    stuck = {name: problem for name, problem in problems.items() if problem}
    message = f"the controller {fate}; the guardian switched off {', '.join(off) or 'nothing'}"
    if stuck:
        message += f". NOT CONFIRMED OFF: {', '.join(stuck)}. CHECK THE HEATERS BY HAND"
    note = {"time": noticed.isoformat(), "message": message, "off": off, "not_confirmed": stuck}
    try:
        Path(orders["note_path"]).write_text(json.dumps(note, indent=2) + "\n", "utf-8")
    finally:
        with (notifier := Notifier(orders.get("notify", ()), _say)):
            notifier.send(
                Message(f"{orders['subject']}: the controller {fate}", message, "failure")
            )
            _say(message + "\a" * (3 * bool(stuck)))


def _say(text: str) -> None:
    with suppress(OSError):  # the terminal may be gone
        print(f"\nrig: {text}", file=sys.stderr, flush=True)


def main() -> None:
    for name in ("SIGINT", "SIGHUP", "SIGTERM"):  # a logout sends these to both processes
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    answers = os.dup(1)
    sys.stdout = sys.stderr  # what a lab's driver prints is not an answer
    if not (first := sys.stdin.buffer.readline()).endswith(b"\n"):
        return
    orders = json.loads(first)
    rescues = [Rescue(each) for each in orders["instruments"]]
    for library in _CLIENT_LIBRARIES:
        with suppress(ImportError):
            import_module(library)
    try:
        controller = psutil.Process(orders["controller"])
    except psutil.NoSuchProcess:
        return  # it never got as far as heating
    fate = _watch(orders, controller, answers)
    if fate and "note_path" in orders:
        noticed = datetime.now(UTC).astimezone()
        _stop(controller)
        by_hand = dict.fromkeys(orders.get("uncuttable", ()), "only a person can switch it off")
        _leave_note(orders, fate, noticed, {**_take_over(rescues), **by_hand})
    os._exit(0)  # a driver's stuck thread must not keep it


if __name__ == "__main__":
    main()
