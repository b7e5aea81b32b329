"""Counts the connections that a driver makes, whichever of its calls makes them."""

from collections.abc import Callable
from typing import Any

from drivers import Connector
from drivers.links import Link


class CountingConnector(Connector):
    def __init__(self, connector: Connector) -> None:
        self._connector, self.connections = connector, 0
        # Every exchange reads the clock several times, so these are not wrapped.
        self.now, self.stopwatch = connector.now, connector.stopwatch  # type: ignore[method-assign]

    def sleep(self, seconds: float) -> None:
        self._connector.sleep(seconds)

    def visa(self, settings: Any, terminator: bytes) -> Link:
        return self._counted(self._connector.visa(settings, terminator))

    def serial(self, settings: Any) -> Link:
        return self._counted(self._connector.serial(settings))

    def library(self, connect: Callable[[], Link]) -> Link:
        return self._counted(self._connector.library(connect))

    def grpc(self, settings: Any) -> Any:
        """Return a channel without counting it.

        It reconnects by itself, which shows only as reads that have failed.
        """
        return self._connector.grpc(settings)

    def _counted(self, link: Link) -> Link:
        self.connections += 1
        return link
