"""The tasks that one driver holds, in NI's library or on its gRPC server."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from threading import RLock
from typing import Any

import nidaqmx
from nidaqmx.system import Device

from drivers.daqmx.errors import Error
from drivers.daqmx.settings import DaqmxSettings
from drivers.links import Connector

_PROGRAMS_S = {"Create": 5.0, "Start": 5.0, "TaskControl": 5.0, "ResetDevice": 20.0}


class _WithDeadline:
    """A gRPC channel whose calls time out: the nidaqmx client sets no deadline of its own."""

    def __init__(self, channel: Any, seconds: float) -> None:
        self._channel, self._seconds = channel, seconds
        self._calls: dict[str, Callable[..., Any]] = {}

    def unary_unary(self, method: str, **options: Any) -> Callable[..., Any]:
        """Return a cached call, since the client asks for hundreds of them again for every task."""
        if method not in self._calls:
            self._calls[method] = self._limited(method, **options)
        return self._calls[method]

    def _limited(self, method: str, **options: Any) -> Callable[..., Any]:
        call = self._channel.unary_unary(method, **options)
        seconds = max([self._seconds, *(s for word, s in _PROGRAMS_S.items() if word in method)])
        if method.endswith("ReadAnalogF64"):  # it waits for its samples
            return lambda request, **more: call(request, timeout=request.timeout + 0.25, **more)
        return lambda request, **more: call(request, timeout=seconds, **more)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._channel, name)


class Tasks:
    """The tasks of one driver. Each is kept under its first port."""

    def __init__(self, connector: Connector, settings: DaqmxSettings) -> None:
        self._connector, self._settings = connector, settings
        self._channel: Any = None
        self._lock = RLock()
        self.held: dict[str, nidaqmx.Task] = {}

    def options(self, name: str) -> Any:
        """Return the options of a gRPC session, or None for NI's library on this computer."""
        with self._lock:
            if self._channel is None and (plain := self._connector.grpc(self._settings)):
                self._channel = _WithDeadline(plain, self._settings.timeout_s + 0.35)
            channel = self._channel
        return None if channel is None else nidaqmx.GrpcSessionOptions(channel, name)

    def device(self, name: str) -> Any:
        return Device(name, grpc_options=self.options(""))

    def new(self, key: str) -> Any:
        self.drop(key)
        name = f"boilrig-{zlib.crc32(key.encode()):08x}"
        task = nidaqmx.Task(name, grpc_options=self.options(name))
        if self._channel is not None and task.number_of_channels:
            # A server keeps the tasks of a controller that died, with their hardware reserved.
            task.close()
            task = nidaqmx.Task(name, grpc_options=self.options(name))
        self.held[key] = task
        return task

    def drop(self, key: str) -> None:
        if (task := self.held.pop(key, None)) is not None:
            with suppress(Error):  # an unreachable task is cleared on reconnecting
                task.close()
            task._handle = None  # or nidaqmx warns about it when it is collected

    def drop_all(self) -> None:
        for key in list(self.held):
            self.drop(key)

    def close(self) -> None:
        self.drop_all()
        channel, self._channel = self._channel, None
        if channel is not None:
            channel.close()
