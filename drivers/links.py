"""Byte transports. A driver asks its connector for one, so a simulator can stand in."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import RLock
from typing import Any, Literal, Protocol

from pydantic import Field

from drivers.base import InstrumentError, LinkError, Settings


class VisaSettings(Settings):
    visa_library: str = "@py"


class SerialSettings(Settings):
    baud: int = Field(default=9600, gt=0)
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: Literal[1, 2] = 1


class Link(Protocol):
    """Reads return all that was asked for, or raise `LinkError` at the deadline."""

    def write(self, data: bytes) -> None: ...
    def read(self, count: int) -> bytes: ...
    def read_line(self, terminator: bytes) -> bytes: ...
    def discard_input(self) -> None: ...
    def close(self) -> None: ...


@contextmanager
def _as_link_error(address: str) -> Iterator[None]:
    try:
        yield
    except InstrumentError:
        raise
    except Exception as error:  # pyvisa and pyserial let OSError, termios.error and more through
        raise LinkError(f"{address}: {error}") from error


class VisaLink:
    def __init__(self, settings: VisaSettings, terminator: bytes) -> None:
        import pyvisa

        self._address = settings.address
        timeout_ms = round(settings.timeout_s * 1000)
        with _as_link_error(self._address):
            manager = pyvisa.ResourceManager(settings.visa_library)
            self._resource: Any = manager.open_resource(
                self._address,
                open_timeout=timeout_ms,
                timeout=timeout_ms,
                read_termination=terminator.decode(),
            )

    def write(self, data: bytes) -> None:
        with _as_link_error(self._address):
            self._resource.write_raw(data)

    def read(self, count: int) -> bytes:
        with _as_link_error(self._address):
            return bytes(self._resource.read_bytes(count))

    def read_line(self, terminator: bytes) -> bytes:
        with _as_link_error(self._address):
            return bytes(self._resource.read_raw())

    def discard_input(self) -> None:
        """Nothing to do: VISA's clear() is unreliable, so a failed link is reopened instead."""

    def close(self) -> None:
        with _as_link_error(self._address):
            self._resource.close()


class SerialLink:
    def __init__(self, settings: SerialSettings) -> None:
        import serial

        self._address = settings.address
        with _as_link_error(self._address):
            self._port = serial.serial_for_url(
                settings.address,
                baudrate=settings.baud,
                parity=settings.parity,
                stopbits=settings.stop_bits,
                timeout=settings.timeout_s,
                write_timeout=settings.timeout_s,
                exclusive=True,
            )

    def write(self, data: bytes) -> None:
        with _as_link_error(self._address):
            self._port.write(data)

    def read(self, count: int) -> bytes:
        with _as_link_error(self._address):
            data = self._port.read(count)
        if len(data) < count:
            raise LinkError(f"{self._address}: {'a partial' if data else 'no'} reply")
        return data

    def read_line(self, terminator: bytes) -> bytes:
        with _as_link_error(self._address):
            data = self._port.read_until(terminator)
        if not data.endswith(terminator):
            raise LinkError(f"{self._address}: {'a partial' if data else 'no'} reply")
        return data

    def discard_input(self) -> None:
        with _as_link_error(self._address):
            self._port.reset_input_buffer()

    def close(self) -> None:
        with _as_link_error(self._address):
            self._port.close()


class Connector:
    """A driver's whole contact with the world: links, and the time."""

    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def visa(self, settings: VisaSettings, terminator: bytes) -> Link:
        return VisaLink(settings, terminator)

    def serial(self, settings: SerialSettings) -> Link:
        return SerialLink(settings)

    def grpc(self, settings: Settings) -> Any:
        """A channel to NI's gRPC device server, or None for the driver on this computer."""
        if settings.address == "local":
            return None
        import grpc

        options = [("grpc.enable_http_proxy", 0), ("grpc.max_reconnect_backoff_ms", 500)]
        return grpc.insecure_channel(settings.address, options)


class Wire:
    """One exchange at a time on a link that is opened on demand.

    A failed exchange drops the link, so that its late reply cannot answer the next request.
    """

    def __init__(self, connect: Callable[[], Link]) -> None:
        self._connect = connect
        self._link: Link | None = None
        self._lock = RLock()

    def __enter__(self) -> Link:
        self._lock.acquire()
        try:
            if self._link is None:
                self._link = self._connect()
        except BaseException:
            self._lock.release()
            raise
        return self._link

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        try:
            if isinstance(error, LinkError):
                self.close()
        finally:
            self._lock.release()

    def close(self) -> None:
        with self._lock:
            link, self._link = self._link, None
            if link is not None:
                with suppress(LinkError):  # it is being dropped either way
                    link.close()
