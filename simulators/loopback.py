"""Puts simulated instruments on loopback sockets."""

import math
import socket
import socketserver
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import grpc
from nidaqmx._stubs import nidaqmx_pb2

from simulators.instruments.base import WireDevice
from simulators.instruments.daqmx import DaqmxChassis, DaqmxError, NoAnswer

_HOST = "127.0.0.1"


class Served(NamedTuple):
    address: str  # for the rig file
    stop: Callable[[], object]


def serve(device: WireDevice | DaqmxChassis) -> Served:
    return _serve_grpc(device) if isinstance(device, DaqmxChassis) else _serve_bytes(device)


def one_by_one(device: WireDevice, waiting: bytearray) -> Iterator[bytes]:
    """Yield each whole request, with its ending."""
    while (before := bytes(waiting)) and device.take_request(waiting) is not None:
        yield before[: len(before) - len(waiting)]


def _serve_bytes(device: WireDevice) -> Served:
    connections: set[socket.socket] = set()

    class Connection(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            connections.add(self.request)
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            waiting, received, self._hears_at = bytearray(), bytearray(), -math.inf
            self._sending = threading.Lock()
            if every_s := device.sends_every_s:
                threading.Thread(target=self._stream, args=(every_s,), daemon=True).start()
            with suppress(OSError):  # the client went away
                while data := self.request.recv(4096):
                    waiting += data
                    for request in one_by_one(device, waiting):
                        if time.perf_counter() >= self._hears_at:
                            received += request
                            self._obey(received)
            connections.discard(self.request)
            device.disconnected()

        def _stream(self, every_s: float) -> None:
            with suppress(OSError):
                while self.request in connections:
                    time.sleep(every_s)
                    with device.terminals.world.lock:
                        data = device.unasked()
                    with self._sending:  # in two pieces, as a slow line delivers it
                        self.request.sendall(data[: len(data) // 2])
                        time.sleep(device.latency_s)
                        self.request.sendall(data[len(data) // 2 :])
            with suppress(OSError):
                self.request.shutdown(socket.SHUT_RDWR)

        def _obey(self, received: bytearray) -> None:
            time.sleep(device.command_s)
            with device.terminals.world.lock:
                reply = device.receive(received)
            if reply:
                time.sleep(device.latency_s)
                for line in reply.splitlines(keepends=True) if device.reply_s(reply) else [reply]:
                    time.sleep(device.reply_s(line))
                    self._hears_at = time.perf_counter() + device.deaf_s
                    with self._sending:
                        self.request.sendall(line)

    def stop() -> None:
        server.shutdown()
        server.server_close()
        for connection in list(connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    server = socketserver.ThreadingTCPServer((_HOST, 0), Connection)
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    port = server.server_address[1]
    visa = device.link == "visa"
    return Served(f"TCPIP::{_HOST}::{port}::SOCKET" if visa else f"socket://{_HOST}:{port}", stop)


def _serve_grpc(chassis: DaqmxChassis) -> Served:
    lock = chassis.terminals.world.lock

    def call(method: str, request: Any, context: Any) -> Any:
        with lock:
            wait = chassis.seconds_until_ready(method, request)
        time.sleep(max(wait, 0.0))
        try:
            with lock:
                fields = chassis.call(method, request)
        except DaqmxError as error:
            context.set_trailing_metadata([("ni-error", str(error.code))])
            context.abort(grpc.StatusCode.UNKNOWN, str(error))
        except NoAnswer:
            while context.is_active():
                time.sleep(0.02)
            context.abort(grpc.StatusCode.DEADLINE_EXCEEDED, "Deadline Exceeded")
        return getattr(nidaqmx_pb2, f"{method}Response")(**fields)

    handlers = {
        method: grpc.unary_unary_rpc_method_handler(
            partial(call, method),
            request_deserializer=getattr(nidaqmx_pb2, f"{method}Request").FromString,
            response_serializer=lambda response: response.SerializeToString(),
        )
        for method in dir(chassis)
        if method[0].isupper()
    }
    generic = grpc.method_handlers_generic_handler("nidaqmx_grpc.NiDAQmx", handlers)
    server = grpc.server(ThreadPoolExecutor(16), [generic])
    port = server.add_insecure_port(f"{_HOST}:0")
    server.start()
    return Served(f"{_HOST}:{port}", lambda: server.stop(0).wait(2))
