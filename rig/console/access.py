"""Who may do what. Every request passes through `Gate` before any route sees it."""

import ipaddress
import secrets
import socket
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "content-security-policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "style-src 'self' 'unsafe-inline'"  # the charts style their own elements
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cache-control": "no-store",
}


def _new_token() -> str:
    return secrets.token_urlsafe(24)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Access:
    host: str  # that the console listens on
    token: str = field(default_factory=_new_token)
    view_token: str = field(default_factory=_new_token)

    def knows_host(self, header: str) -> bool:
        """Return whether a Host header is ours.

        Another site can point a name of its own at this computer, but not a bare address.
        """
        try:
            name = urlsplit(f"//{header}").hostname or ""
            if "@" in header or is_loopback(self.host):
                return "@" not in header and is_loopback(name)
            if name not in ("localhost", self.host.lower(), socket.gethostname().lower()):
                ipaddress.ip_address(name)
        except ValueError:
            return False
        return True

    def role(self, request: HTTPConnection) -> str | None:
        """Return a request's role, or None.

        Only the view-only token may travel in an address, where a browser remembers it.
        """
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        given = given if scheme.lower() == "bearer" else ""
        if secrets.compare_digest(given.encode(), self.token.encode()):
            return "operator"
        given = given or request.query_params.get("token", "")
        return (
            "viewer" if secrets.compare_digest(given.encode(), self.view_token.encode()) else None
        )

    def refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        host = request.headers.get("host", "")
        if not self.knows_host(host):
            return 403, "unknown Host; use the address that `rig console` printed"
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return 403, "a page from another Origin may not use the console"
        reading, path = request.scope["method"] in ("GET", "HEAD"), request.scope["path"]
        if reading and (path == "/" or path.startswith("/static/")):
            return None  # the page itself holds no data
        if (role := self.role(request)) is None:
            return 401, "the token is missing or wrong; use the link that `rig console` printed"
        return None if reading or role == "operator" else (403, "this token is view-only")


class Gate:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if scope["type"] != "http":
            return  # the console has no WebSocket, so it accepts none
        answer = self._app
        if refusal := self._access.refusal(HTTPConnection(scope)):
            answer = JSONResponse({"error": refusal[1]}, refusal[0])
        await answer(scope, receive, send_with_headers)
