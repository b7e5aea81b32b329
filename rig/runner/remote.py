"""Lets a console in another process watch a run and send it requests.

The run listens on loopback, and says where, with a secret, in a file that only its owner can read.
A call is a line of JSON each way, answered on a thread apart from the control loop.
"""

import json
import os
import secrets
import socket
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from rig.control.manual import SET_POINTS
from rig.control.requests import Refused, Request
from rig.errors import InputError, RunError, suggest
from rig.records.status import CaseProgress, Status
from rig.runner.options import Options
from rig.safety.lock import state_folder
from rig.storage.layout import to_json
from rig.storage.notes import check_text
from rig.system.renaming import rename
from rig.units import show

ACTIONS = (
    *("pause", "resume", "next", "skip", "abort", "acknowledge", "note", "confirm", "set"),
    *("move", "rest", "hand-over"),
)
ADVERT_SUFFIX = ".run"
ANSWER_WITHIN_S = 5.0
_LONGEST_CALL = 1 << 16


class Served(Protocol):
    """A run, as a console needs it."""

    options: Options
    notices: list[str]
    is_watch: bool

    def status(self) -> Status: ...
    def progress(self) -> list[CaseProgress]: ...
    def submit(self, request: Request) -> Future[None]: ...


def operator_request(command: Mapping[str, Any]) -> Request:
    """Return a checked request of the operator's.

    Other actions, such as leaving without a cool-down, are the program's own and are refused.
    """
    if unknown := [key for key in command if key not in Request._fields]:
        raise InputError(f"{unknown[0]}: unknown key; {suggest(unknown[0], Request._fields)}")
    action, text = command.get("action"), command.get("text", "")
    if action not in ACTIONS:
        raise InputError(f"action: {action!r} is unknown; {suggest(str(action), ACTIONS)}")
    check_text(text, needed=action == "note")
    if action not in ("set", "move"):
        return Request(action, text)
    key, value = command.get("key"), command.get("value")
    if action == "set" and str(key) not in SET_POINTS:
        raise InputError(f"key: {key!r} is not a set-point; {suggest(str(key), SET_POINTS)}")
    if not isinstance(key, str) or not key.isprintable() or not 0 < len(key) <= 200:
        raise InputError("key: give the name of an output")
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"value: {value!r} is not a number; give one, in SI units")
    shown = show(value, SET_POINTS[key]) if action == "set" else f"{value:g}"
    return Request(action, text or f"{key} to {shown}", key, float(value))


def call(advert: Mapping[str, Any], timeout_s: float, **message: Any) -> dict[str, Any]:
    """Send a run a console's message. Raise OSError or ValueError if it does not answer."""
    with socket.create_connection(("127.0.0.1", advert["port"]), timeout_s) as link:
        link.sendall(json.dumps({**message, "secret": advert["secret"]}).encode() + b"\n")
        with link.makefile("rb") as answer:
            return dict(json.loads(answer.readline()))


@contextmanager
def serving(run: Served) -> Iterator[None]:
    """Let consoles reach a run. If that cannot be set up, the run goes on without them."""
    endpoint, error = None, None
    try:
        endpoint = _Endpoint(run)
    except (OSError, RunError) as trouble:
        run.notices.append(f"no console can attach to this run: {trouble}")
    try:
        yield
    except BaseException as failure:
        error = str(failure) or repr(failure)
        raise
    finally:
        if endpoint:
            endpoint.close(error)


class _Endpoint:
    def __init__(self, run: Served) -> None:
        self._run, self._secret = run, secrets.token_urlsafe(32)
        self._path = state_folder() / f"{os.getpid()}-{secrets.token_hex(3)}{ADVERT_SUFFIX}"
        self._about = {"pid": os.getpid(), "began": time.time(), "sim": run.options.sim}
        self._about |= {
            "watch": run.is_watch,
            "idle": run.options.idle,
            "follows": run.options.follows,
        }
        self._watched, self._closing = run.options.attended, False
        self._listener = socket.create_server(("127.0.0.1", 0))
        try:
            self._advertise(port=self._listener.getsockname()[1], secret=self._secret)
        except OSError:
            self._listener.close()
            raise
        threading.Thread(target=self._accept, name="console calls", daemon=True).start()

    def close(self, error: str | None) -> None:
        """Stop serving.

        A console that was watching finds the last status in place of the advert.
        """
        try:
            if self._watched:
                last = {**self._run.status(), "ended": True, "stale": False, "error": error}
                self._advertise(status=last, cases=self._run.progress())
            else:
                self._path.unlink(missing_ok=True)
        except Exception as trouble:
            self._run.notices.append(f"the console was not told of the end: {trouble!r}")
        self._closing = True
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)  # on Linux, closing does not wake `accept`
        self._listener.close()

    def _advertise(self, **content: Any) -> None:
        draft = self._path.with_suffix(".part")
        with open(draft, "x", encoding="utf-8", opener=lambda p, f: os.open(p, f, 0o600)) as file:
            file.write(to_json({**self._about, **content}))
        rename(draft, self._path)

    def _accept(self) -> None:
        while not self._closing:
            try:
                link, _ = self._listener.accept()
                threading.Thread(target=self._answer, args=(link,), daemon=True).start()
            except (OSError, RuntimeError):  # closed, or short of handles or threads for now
                time.sleep(0.05)

    def _answer(self, link: socket.socket) -> None:
        with suppress(OSError, ValueError, TypeError, RecursionError), link:
            link.settimeout(ANSWER_WITHIN_S)
            with link.makefile("rb") as lines:
                message = dict(json.loads(lines.readline(_LONGEST_CALL)))
            if secrets.compare_digest(message.get("secret", ""), self._secret):
                self._watched = True
                link.sendall(to_json(self._reply(message)).encode() + b"\n")

    def _reply(self, message: Mapping[str, Any]) -> Mapping[str, object]:
        if "command" not in message:
            return {"cases": self._run.progress()} if "cases" in message else self._run.status()
        try:
            self._run.submit(operator_request(message["command"])).result(ANSWER_WITHIN_S)
        except (InputError, Refused) as refusal:
            return {"refused": str(refusal)}
        except TimeoutError:
            return {"queued": True}
        return {}
