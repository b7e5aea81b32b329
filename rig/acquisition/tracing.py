"""Writes every byte that passes between drivers and instruments to a text file."""

import atexit
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from drivers import Connector
from drivers.links import Link
from rig.acquisition.clocks import Clock
from rig.acquisition.station import Bench
from rig.errors import InputError

T = TypeVar("T")
Note = Callable[[str, object], None]
_HEADER = "# boilrig trace: seconds, instrument, then > sent, < received, ! failed or = link\n"
_MOST_WAITING = 20_000
_LONGEST_CALL = 400  # characters of a gRPC message


def _as_text(what: object) -> str:
    if isinstance(what, bytes):
        is_text = all(32 <= byte < 127 or byte in b"\r\n" for byte in what)
        return repr(what)[1:] if is_text else what.hex(" ")
    parts = what if isinstance(what, tuple) else (what,)
    return " ".join(word for part in parts for word in str(part).split())[:_LONGEST_CALL]


class _TraceFile:
    """Lines are written by a thread of its own, and dropped if the disk cannot keep up."""

    def __init__(self, path: Path, clock: Clock) -> None:
        try:
            if path.is_file() and path.stat().st_size:
                with path.open(encoding="utf-8", errors="replace") as earlier:
                    if earlier.read(len(_HEADER)) != _HEADER:
                        raise InputError(f"--trace {path}: it is not a trace; name another file")
            self._file = path.open("a", encoding="utf-8")
        except OSError as error:
            raise InputError(f"--trace {path}: {error.strerror}; name another file") from None
        self._clock, self._origin = clock, clock.now()
        self._waiting: queue.SimpleQueue[tuple[float, str, str, object] | None]
        self._waiting = queue.SimpleQueue()
        self._dropped = 0
        self._thread = threading.Thread(target=self._write, name="trace", daemon=True)
        self._thread.start()
        atexit.register(self.close)

    def note(self, instrument: str, mark: str, what: object) -> None:
        if self._waiting.qsize() < _MOST_WAITING:
            self._waiting.put((self._clock.now() - self._origin, instrument, mark, what))
        else:
            self._dropped += 1

    def close(self) -> None:
        atexit.unregister(self.close)
        self._waiting.put(None)
        self._thread.join(2.0)

    def _write(self) -> None:
        told = 0
        with suppress(OSError), self._file as file:  # a full disk ends the trace, not the run
            file.write(_HEADER)
            while entry := self._waiting.get():
                seconds, instrument, mark, what = entry
                file.write(f"{seconds:.4f} {instrument} {mark} {_as_text(what)}\n")
                if self._dropped > told:
                    told = self._dropped
                    file.write(f"# {told} lines dropped so far: the disk did not keep up\n")
                if self._waiting.empty():
                    file.flush()


def _noting_failure(note: Note, call: Callable[..., T], *arguments: Any, **options: Any) -> T:
    try:
        return call(*arguments, **options)
    except Exception as error:
        note("!", str(error) or repr(error))
        raise


class _TracedLink:
    def __init__(self, link: Link, note: Note) -> None:
        self._link, self._note = link, note

    def write(self, data: bytes) -> None:
        self._note(">", data)
        _noting_failure(self._note, self._link.write, data)

    def read(self, count: int) -> bytes:
        return self._received(_noting_failure(self._note, self._link.read, count))

    def read_line(self, terminator: bytes) -> bytes:
        return self._received(_noting_failure(self._note, self._link.read_line, terminator))

    def read_waiting(self) -> bytes:
        data = _noting_failure(self._note, self._link.read_waiting)
        return self._received(data) if data else data

    def _received(self, data: bytes) -> bytes:
        self._note("<", data)
        return data

    def discard_input(self) -> None:
        _noting_failure(self._note, self._link.discard_input)

    def close(self) -> None:
        self._note("=", "closed")
        self._link.close()


class _TracedChannel:
    def __init__(self, channel: Any, note: Note) -> None:
        self._channel, self._note = channel, note

    def unary_unary(self, method: str, **options: Any) -> Callable[..., Any]:
        call = self._channel.unary_unary(method, **options)
        return partial(self._call, method.rpartition("/")[2], call)

    def _call(self, name: str, call: Callable[..., Any], request: Any, **options: Any) -> Any:
        self._note(">", (name, request))
        response = _noting_failure(self._note, call, request, **options)
        self._note("<", (name, response))
        return response

    def __getattr__(self, name: str) -> Any:
        return getattr(self._channel, name)


class _TracedConnector(Connector):
    def __init__(self, connector: Connector, note: Note) -> None:
        self._connector, self._note = connector, note

    def now(self) -> float:
        return self._connector.now()

    def stopwatch(self) -> float:
        return self._connector.stopwatch()

    def sleep(self, seconds: float) -> None:
        self._connector.sleep(seconds)

    def visa(self, settings: Any, terminator: bytes) -> Link:
        return _TracedLink(self._open(self._connector.visa, settings, terminator), self._note)

    def serial(self, settings: Any) -> Link:
        return _TracedLink(self._open(self._connector.serial, settings), self._note)

    def library(self, connect: Callable[[], Link]) -> Link:
        return _TracedLink(
            _noting_failure(self._note, self._connector.library, connect), self._note
        )

    def grpc(self, settings: Any) -> Any:
        channel = self._open(self._connector.grpc, settings)
        return None if channel is None else _TracedChannel(channel, self._note)

    def _open(self, connect: Callable[..., T], settings: Any, *arguments: Any) -> T:
        self._note("=", f"opening {settings.address}")
        return _noting_failure(self._note, connect, settings, *arguments)


class TracedBench:
    """A bench whose exchanges are traced. In all else it acts as the bench that it wraps."""

    def __init__(self, bench: Bench, path: Path) -> None:
        self._bench, self.clock = bench, bench.clock
        self._file = _TraceFile(path, bench.clock)

    def connector(self, instrument: str) -> Connector:
        note = partial(self._file.note, instrument)
        return _TracedConnector(self._bench.connector(instrument), note)

    def close(self) -> None:
        """Finish the file, waiting two seconds at most. Otherwise that happens at exit."""
        self._file.close()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._bench, name)


def traced(bench: Bench, path: Path) -> TracedBench:
    """Return the bench with tracing.

    An earlier trace at `path` is added to, and any other file there is refused.
    """
    return TracedBench(bench, path)
