"""The console's web server."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import uvicorn

from rig.console.access import Access
from rig.console.api import Api
from rig.console.folders import Folders
from rig.console.live import LiveRuns
from rig.console.watches import Watches
from rig.errors import InputError
from rig.system.notifying import Notifier

USUAL_PORT = 8642


class Console(NamedTuple):
    url: str
    access: Access
    folders: Folders
    runs: LiveRuns
    watches: Watches

    def link(self, view_only: bool = False) -> str:
        """Return a link with its token after the #, which a browser sends to no log or referrer."""
        return f"{self.url}/#token={self.access.view_token if view_only else self.access.token}"


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, USUAL_PORT if port is None else port), family=family)
    except (OSError, OverflowError, TypeError) as error:
        if port is None:
            return _listen(host, 0)
        problem = f"cannot listen on {host}, port {port or 'any'}: {error}"
        raise InputError(f"{problem}; choose another --host or --port") from None


@contextmanager
def serve(
    folders: Folders, host: str = "127.0.0.1", port: int | None = None, notify: tuple[str, ...] = ()
) -> Iterator[Console]:
    """Serve the console. With no port, use the usual one if it is free, and otherwise any."""
    if not host.strip():
        raise InputError("--host: it is empty; give an address, or leave it out for loopback")
    if not folders.plans.is_dir():
        raise InputError(f"{folders.plans}: no such folder; check --plans")
    if folders.runs.exists() and not folders.runs.is_dir():
        raise InputError(f"{folders.runs}: not a folder; check --out")
    Notifier(notify, print)  # so that a bad URL is refused now, and not at each start
    rig = folders.rig and folders.rig.absolute()
    folders, access = Folders(folders.runs.absolute(), folders.plans.absolute(), rig), Access(host)
    api = Api(folders, access, notify)
    config = uvicorn.Config(
        api.app(),
        ws="none",
        lifespan="off",
        proxy_headers=False,
        server_header=False,
        log_level="error",
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)
    with _listen(host, port) as listener:
        # Or a reply's body waits 40 ms for its headers to be acknowledged.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        name = socket.gethostname() if host in ("0.0.0.0", "::") else host
        url = f"http://{f'[{name}]' if ':' in name else name}:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
        thread.start()
        try:
            yield Console(url, access, folders, api.runs, api.watches)
        finally:
            server.should_exit = True
            thread.join(5.0)
            api.watches.close()
