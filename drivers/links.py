"""Byte transports. A driver asks its connector for one, so a simulator can stand in."""

import errno
import socket
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Lock, Thread, get_ident, local
from typing import Any, Protocol

from drivers.adapters import serial_port, visa_address
from drivers.errors import BrokenLink, InstrumentError, LinkError
from drivers.settings import SerialSettings, Settings, VisaSettings

# pyvisa-py warns of it on loading. Opening a GPIB address still says what is missing.
warnings.filterwarnings("ignore", "GPIB library not found")
_BUSY = (errno.EBUSY, errno.EAGAIN)
_this_thread = local()
MOST_WAITING = 4096


class Link(Protocol):
    """A byte connection. A read returns all that was asked for, or raises `LinkError` in time."""

    def write(self, data: bytes) -> None: ...
    def read(self, count: int) -> bytes: ...
    def read_line(self, terminator: bytes) -> bytes: ...
    def read_waiting(self) -> bytes: ...  # at most `MOST_WAITING` bytes, at once
    def discard_input(self) -> None: ...
    def close(self) -> None: ...


def _in_plain_words(error: Exception) -> str:
    text, number = str(error), getattr(error, "errno", None)
    if "could not connect" in text or ("Could not open port" in text and "timed out" in text):
        return "no connection; check the address, and that no other program is connected"
    if isinstance(error, socket.gaierror) or "getaddrinfo" in text or "Name or service" in text:
        return "no computer or instrument has that name; check the address"
    if "VI_ERROR_TMO" in text:
        return "no reply"
    if isinstance(error, ConnectionRefusedError) or "refused" in text:
        return "connection refused; check the address, and that no other program is connected"
    if number in _BUSY or "Access is denied" in text or "VI_ERROR_RSRC_BUSY" in text:
        return "the port is busy; close the program that holds it"
    if number == errno.ENOENT or "FileNotFoundError" in text or "VI_ERROR_RSRC_NFOUND" in text:
        return "the port is missing; check the cable, and whether the port has a new name"
    if number == errno.EACCES:
        return "no permission to use the port; on Linux, join the dialout group"
    if any(sign in text for sign in ("INV_RSRC_NAME", "Could not parse", "for type Resource")):
        return "not a VISA address; write it like TCPIP::<host>::5025::SOCKET"
    if any(sign in text for sign in ("install", "Could not open VISA", "Wrapper not found")):
        return f"its driver is not installed ({' '.join(text.split())})"
    return f"the link failed ({text or repr(error)})"


def _incomplete(address: str, data: bytes) -> LinkError:
    return LinkError(f"{address}: {f'a partial reply, {data[:40]!r}' if data else 'no reply'}")


@contextmanager
def _as_link_error(address: str) -> Iterator[None]:
    try:
        yield
    except InstrumentError:
        raise
    except Exception as error:  # pyvisa and pyserial let OSError, termios.error and more through
        is_late = getattr(error, "abbreviation", "") == "VI_ERROR_TMO"
        kind = LinkError if is_late else BrokenLink
        raise kind(f"{address}: {_in_plain_words(error)}") from error


def _send_at_once(connection: object) -> None:
    """Turn off Nagle's algorithm, which would delay a command 40 ms and join it to the next."""
    if isinstance(connection, socket.socket) and connection.type == socket.SOCK_STREAM:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def preload_visa(settings: VisaSettings) -> None:
    """Load the VISA library, without looking for any instrument."""
    import pyvisa

    with _as_link_error(settings.address):
        pyvisa.ResourceManager(settings.visa_library)


class VisaLink:
    def __init__(self, settings: VisaSettings, terminator: bytes) -> None:
        import pyvisa

        self._address = visa_address(settings.address)
        self._timeout_ms = timeout_ms = max(round(settings.timeout_s * 1000), 1)
        self._is_socket = self._address.upper().endswith("SOCKET")
        self._is_serial = self._address.upper().startswith(("ASRL", "COM"))
        line = {"baud_rate": settings.baud, "flow_control": int(settings.xon_xoff)}
        with _as_link_error(self._address):
            manager: Any = pyvisa.ResourceManager(settings.visa_library)
            self._resource: Any = manager.open_resource(
                self._address,
                open_timeout=timeout_ms,
                timeout=timeout_ms,
                read_termination=terminator[-1:].decode(),
                **(line if self._is_serial else {}),
            )
            # pyvisa-py refuses the VISA attribute for this. Other libraries have it set already.
            session = getattr(manager.visalib, "sessions", {}).get(self._resource.session)
            _send_at_once(getattr(session, "interface", None))

    def write(self, data: bytes) -> None:
        with _as_link_error(self._address):
            self._resource.write_raw(data)

    def read(self, count: int) -> bytes:
        with _as_link_error(self._address):
            return bytes(self._resource.read_bytes(count))

    def read_line(self, terminator: bytes) -> bytes:
        # pyvisa-py waits on a socket for as long as bytes trickle in, so ask for few at a time.
        size, data = 16 if self._is_socket else 4096, b""
        deadline = time.monotonic() + self._timeout_ms / 1000
        with _as_link_error(self._address):
            while not data.endswith(terminator):
                if data and time.monotonic() > deadline:
                    raise _incomplete(self._address, data)
                data += self._resource.read_bytes(size, break_on_termchar=True)
        return data

    def read_waiting(self) -> bytes:
        import pyvisa

        data = b""
        with _as_link_error(self._address):
            if self._is_serial:
                waiting = min(self._resource.bytes_in_buffer, MOST_WAITING)
                return bytes(self._resource.read_bytes(waiting)) if waiting else b""
            self._resource.timeout = 0
            with suppress(pyvisa.VisaIOError):  # a longer read would lose what it had got
                while len(data) < MOST_WAITING:
                    data += self._resource.read_bytes(1)
            self._resource.timeout = self._timeout_ms
        return data

    def discard_input(self) -> None:
        """Discard waiting input by reading it.

        VISA's clear() can leave data behind, or never return.
        """
        import pyvisa

        with _as_link_error(self._address):
            if self._is_serial and (waiting := self._resource.bytes_in_buffer):
                self._resource.read_bytes(waiting)
            elif self._is_socket:
                self._resource.timeout = 0
                with suppress(pyvisa.VisaIOError):  # raised once nothing is left
                    self._resource.read_bytes(4096)
                self._resource.timeout = self._timeout_ms

    def close(self) -> None:
        with _as_link_error(self._address):
            self._resource.close()


class SerialLink:
    def __init__(self, settings: SerialSettings) -> None:
        import serial

        self._address = settings.address
        with _as_link_error(self._address):
            self._port = serial.serial_for_url(
                serial_port(settings.address),
                baudrate=settings.baud,
                bytesize=settings.data_bits,
                rtscts=settings.rts_cts,
                parity=settings.parity,
                stopbits=settings.stop_bits,
                timeout=settings.timeout_s,
                write_timeout=settings.timeout_s,
                exclusive=True,
            )
            _send_at_once(getattr(self._port, "_socket", None))

    def write(self, data: bytes) -> None:
        with _as_link_error(self._address):
            self._port.write(data)

    def read(self, count: int) -> bytes:
        with _as_link_error(self._address):
            data = self._port.read(count)
        if len(data) < count:
            raise _incomplete(self._address, data)
        return data

    def read_line(self, terminator: bytes) -> bytes:
        with _as_link_error(self._address):
            data = self._port.read_until(terminator)
        if not data.endswith(terminator):
            raise _incomplete(self._address, data)
        return data

    def read_waiting(self) -> bytes:
        data = b""
        with _as_link_error(self._address):
            while len(data) < MOST_WAITING and (waiting := self._port.in_waiting):
                data += self._port.read(min(waiting, MOST_WAITING - len(data)))
        return data

    def discard_input(self) -> None:
        with _as_link_error(self._address):
            self._port.reset_input_buffer()

    def close(self) -> None:
        if self._address.startswith("socket://"):  # pyserial closes these, then sleeps 0.3 s
            closing = Thread(target=self._port.close, daemon=True)
            closing.start()
            closing.join(0.01)
            return
        with _as_link_error(self._address):
            self._port.close()


class Connector:
    """A driver's whole contact with the world: links, and the time."""

    def now(self) -> float:
        """Return a time in seconds that never goes back. In a simulation it is virtual."""
        return time.monotonic()

    def stopwatch(self) -> float:
        """Return a time in seconds for short intervals.

        On Windows, `now` moves in steps of 16 ms.
        """
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        """Wait for this many seconds. Drivers use this, so that a simulation need not wait."""
        time.sleep(seconds)

    def visa(self, settings: VisaSettings, terminator: bytes) -> Link:
        """Open a link to a VISA address, whose replies end with `terminator`."""
        return VisaLink(settings, terminator)

    def serial(self, settings: SerialSettings) -> Link:
        """Open a link to a serial port."""
        return SerialLink(settings)

    def library(self, connect: Callable[[], Link]) -> Link:
        """Return the link into a maker's library that the driver's own `connect` makes."""
        return connect()

    def grpc(self, settings: Settings) -> Any:
        """Return a channel to NI's gRPC device server, or None for the driver on this computer."""
        if settings.address == "local":
            return None
        import grpc

        options = [("grpc.enable_http_proxy", 0), ("grpc.max_reconnect_backoff_ms", 500)]
        return grpc.insecure_channel(settings.address, options)


@contextmanager
def without_patience() -> Iterator[None]:
    """Make one failed exchange drop its link, within this context.

    An off command cannot wait to find out whether the link is dead.
    """
    _this_thread.is_hurried = True
    try:
        yield
    finally:
        _this_thread.is_hurried = False


class Wire:
    """One exchange at a time on a link that is opened on demand.

    Threads take turns, so a command waits for one exchange at most. A failed exchange leaves
    `in_step` false, as its reply may be on the way: the protocol has to flush it. The link is
    dropped only if it is broken, or at a second failure, since connecting resets some instruments.
    """

    def __init__(self, connect: Callable[[], Link]) -> None:
        self.in_step = True
        self._connect = connect
        self.link: Link | None = None
        self._next_turn, self._turn = Lock(), Lock()
        self._holder, self._depth = 0, 0
        self._failure: object = None  # since the link was last in step

    def _acquire(self) -> None:
        if self._holder != get_ident():
            with self._next_turn:  # with a single lock, a thread in a loop would keep winning it
                self._turn.acquire()
            self._holder = get_ident()
        self._depth += 1

    def _release(self) -> None:
        self._depth -= 1
        if not self._depth:
            self._holder = 0
            self._turn.release()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other threads' exchanges out, without connecting."""
        self._acquire()
        try:
            yield
        finally:
            self._release()

    def __enter__(self) -> Link:
        self._acquire()
        try:
            if self.link is None:
                self.link, self._failure = self._connect(), None
        except BaseException:
            self._release()
            raise
        return self.link

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        try:
            if kind and isinstance(error, LinkError | KeyboardInterrupt):
                self.in_step, is_second = False, self._failure not in (None, error)
                self._failure, is_hurried = error, getattr(_this_thread, "is_hurried", False)
                if is_second or is_hurried or isinstance(error, BrokenLink | KeyboardInterrupt):
                    self.close()
            elif self.in_step:
                self.note_success()
        finally:
            self._release()

    def note_success(self) -> None:
        """Say that the link works, though no exchange has shown it."""
        self._failure = None

    def close(self) -> None:
        with self.held():
            link, self.link = self.link, None
            if link is not None:
                with suppress(LinkError):  # it is being dropped either way
                    link.close()
