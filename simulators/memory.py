"""Links that lead straight to a simulated instrument, with no socket and no waiting."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import grpc

from drivers import Connector, LinkError
from drivers.errors import BrokenLink
from drivers.links import Link
from rig.acquisition.clocks import Clock
from simulators.instruments.base import WireDevice
from simulators.instruments.daqmx import DaqmxChassis, DaqmxError, NoAnswer


class MemoryLink:
    def __init__(self, device: WireDevice) -> None:
        self._device = device
        self._sent, self._replies = bytearray(), bytearray()

    def write(self, data: bytes) -> None:
        self._sent += data
        self._take(partial(self._device.receive, self._sent))

    def read_waiting(self) -> bytes:
        """Return what is waiting. Waiting takes no time here, so the next line is always there."""
        self._take(self._device.unasked)
        return self.read(len(self._replies))

    def _take(self, send: Callable[[], bytes]) -> None:
        try:
            self._replies += send()
        except ConnectionResetError:
            raise BrokenLink("the link failed (the connection was closed)") from None

    def read(self, count: int) -> bytes:
        data = bytes(self._replies[:count])
        del self._replies[:count]
        if len(data) < count:
            raise LinkError(f"{'a partial' if data else 'no'} reply")
        return data

    def read_line(self, terminator: bytes) -> bytes:
        end = self._replies.find(terminator)
        return self.read(len(self._replies) + 1 if end < 0 else end + len(terminator))

    def discard_input(self) -> None:
        self._replies.clear()

    def close(self) -> None:
        self._device.disconnected()


class _FailedCall(grpc.RpcError):
    def __init__(self, status: Any, details: str, code: int | None = None) -> None:
        self.code, self.details = lambda: status, lambda: details
        entries = [] if code is None else [SimpleNamespace(key="ni-error", value=str(code))]
        self.trailing_metadata = lambda: entries


class _Reply(SimpleNamespace):
    status = 0


class MemoryChannel:
    """Stands where a gRPC channel would, under the unmodified nidaqmx client."""

    def __init__(self, chassis: DaqmxChassis) -> None:
        self._chassis = chassis

    def unary_unary(self, method: str, **_: Any) -> Callable[..., Any]:
        return partial(self._call, method.rpartition("/")[2])

    unary_stream = unary_unary

    def _call(self, method: str, request: Any, metadata: Any = None, timeout: Any = None) -> Any:
        try:
            return _Reply(**self._chassis.call(method, request))
        except DaqmxError as error:
            raise _FailedCall(grpc.StatusCode.UNKNOWN, str(error), error.code) from None
        except NoAnswer:
            raise _FailedCall(grpc.StatusCode.DEADLINE_EXCEEDED, "Deadline Exceeded") from None

    def close(self) -> None:
        """Do nothing, since there is nothing to release."""


class MemoryConnector(Connector):
    def __init__(self, device: Any, clock: Clock) -> None:
        self._device, self._clock = device, clock

    def now(self) -> float:
        return self._clock.now()

    stopwatch = now

    def sleep(self, seconds: float) -> None:
        """Do nothing, since an exchange takes no virtual time."""

    def visa(self, settings: Any, terminator: bytes) -> Link:
        return MemoryLink(self._device)

    def serial(self, settings: Any) -> Link:
        return MemoryLink(self._device)

    def library(self, connect: Callable[[], Link]) -> Link:
        return MemoryLink(self._device)

    def grpc(self, settings: Any) -> Any:
        return MemoryChannel(self._device)
