"""The routes. See docs/reference/console-api.md."""

import json
import math
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import distribution
from pathlib import Path
from typing import Any, NamedTuple

import anyio
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from rig.config.documents import validate
from rig.console import starting
from rig.console.access import Access, Gate
from rig.console.folders import Folders, NotFound
from rig.console.live import LiveRun, LiveRuns
from rig.console.recordings import History, curve, listed, recording
from rig.console.watches import Watches, WatchForm, suggested_form
from rig.control.requests import Refused
from rig.errors import InputError, RunError, TripError
from rig.records.status import Status
from rig.runner.procedures import installed_procedures
from rig.storage.layout import to_json
from rig.storage.notes import add_note
from rig.storage.reader import Run, events_of
from rig.system.version import VERSION

_STATIC = Path(__file__).parent / "static"
# Not left to `mimetypes`, which on Windows may call a script plain text.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_LONGEST_BODY = 1 << 16
_REPORT_POLICY = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STATUS_CODES = {InputError: 400, NotFound: 404, Refused: 409, TripError: 409, RunError: 503}
_LISTED = (
    *("id", "name", "procedure", "state", "simulated", "ended", "stale"),
    *("prompt", "by_hand", "alarm", "following"),
)


class Call(NamedTuple):
    request: Request
    body: dict[str, Any]

    def number(self, key: str, default: float) -> float:
        try:
            if not math.isnan(value := float(self.request.query_params.get(key, default))):
                return value
        except ValueError:
            pass
        raise InputError(f"{key}: give a number")


def _json(document: Any, status: int = 200) -> Response:
    return Response(to_json(document), status, media_type="application/json")


async def _body(request: Request) -> dict[str, Any]:
    data = b""
    async for chunk in request.stream():
        if len(data := data + chunk) > _LONGEST_BODY:
            raise InputError(f"the body is over {_LONGEST_BODY} bytes; shorten it")
    try:
        if isinstance(body := json.loads(data or b"{}"), dict):
            return body
    except (ValueError, RecursionError):
        pass
    raise InputError("the body is not a JSON object; send one")


def _endpoint(
    answer: Callable[[Call], Any], threads: anyio.CapacityLimiter
) -> Callable[[Request], Awaitable[Response]]:
    def respond(call: Call) -> Response:
        return found if isinstance(found := answer(call), Response) else _json(found)

    async def endpoint(request: Request) -> Response:
        try:
            call = Call(request, await _body(request))
            return await anyio.to_thread.run_sync(respond, call, limiter=threads)
        except tuple(_STATUS_CODES) as error:
            code = next(code for kind, code in _STATUS_CODES.items() if isinstance(error, kind))
            return _json({"error": str(error)}, code)

    return endpoint


def _no_route(request: Request, error: Any) -> Response:
    return _json({"error": f"{error.detail}; see docs/reference/console-api.md"}, error.status_code)


def _charts_library(call: Call) -> Response:
    """Serve Plotly's script from its wheel, without importing it, so the page needs no internet."""
    path = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    kept = {"cache-control": "private, max-age=86400"}
    return FileResponse(str(path), media_type=_TYPES[".js"], headers=kept)


class Api:
    def __init__(self, folders: Folders, access: Access, notify: tuple[str, ...]) -> None:
        self._folders, self._access, self._notify = folders, access, notify
        self.runs = LiveRuns()
        self.watches = Watches(folders, self.runs, notify)

    def app(self) -> ASGIApp:
        """Return the application.

        Each group of routes has its own threads, so that no reading can hold up a STOP.
        """
        of_a_file = {
            "history": self._history,
            "steps": self._steps,
            "references": self._references,
            "events": self._events,
            "report": self._report,
        }
        commands = {"POST /api/stop": self._stop, "POST /api/runs/{run}/commands": self._command}
        quick = {
            "GET /": self._static,
            "GET /static/plotly.js": _charts_library,
            "GET /static/{name}": self._static,
            "GET /api/runs": self._list_runs,
            "GET /api/runs/{run}": lambda call: self._run(call).status(),
            "GET /api/runs/{run}/cases": lambda call: {"cases": self._run(call).cases()},
        }
        slow = {
            "GET /api/console": self._about,
            "POST /api/check": lambda call: starting.check(_form(call.body), self._folders),
            "POST /api/runs": self._start,
            "POST /api/watches": self._watch,
            "GET /api/runs/{run}/form": lambda call: suggested_form(self._run(call), self._folders),
            "POST /api/files/{file:path}/notes": self._add_note,
            "GET /api/files": self._list_files,
            "GET /api/files/{file:path}/status": self._replay,
            **{f"GET /api/runs/{{run}}/{name}": each for name, each in of_a_file.items()},
            **{f"GET /api/files/{{file:path}}/{name}": each for name, each in of_a_file.items()},
        }
        routes = []
        groups: tuple[Mapping[str, Callable[[Call], Any]], ...] = (commands, quick, slow)
        for group in groups:
            threads = anyio.CapacityLimiter(16)
            for name, answer in group.items():
                method, path = name.split()
                routes.append(Route(path, _endpoint(answer, threads), methods=[method]))
        app = Starlette(routes=routes, exception_handlers={HTTPException: _no_route})
        return Gate(app, self._access)

    def _run(self, call: Call) -> LiveRun:
        return self.runs.get(call.request.path_params["run"])

    def _file(self, call: Call) -> Path:
        name = call.request.path_params.get("file")
        return self._run(call).file() if name is None else self._folders.run_file(name)

    def _static(self, call: Call) -> Response:
        name = call.request.path_params.get("name", "index.html")
        if path := next((path for path in _STATIC.iterdir() if path.name == name), None):
            return Response(path.read_bytes(), media_type=_TYPES.get(path.suffix))
        raise NotFound(f"{name}: not a part of the page")

    def _about(self, call: Call) -> Mapping[str, object]:
        plans, rigs = self._folders.plans_and_rigs()
        return {
            "version": VERSION,
            "role": self._access.role(call.request),
            "view_token": self._access.view_token,
            "plans": list(plans),
            "rigs": list(rigs),
            "procedures": list(installed_procedures()),
        }

    def _list_runs(self, call: Call) -> Mapping[str, object]:
        statuses = [run.status() for run in self.runs.all()]
        return {"runs": [{key: status.get(key) for key in _LISTED} for status in statuses]}

    def _start(self, call: Call) -> Response:
        run = starting.start(_form(call.body), self._folders, self.runs, self._notify)
        return _json({"id": run.id}, 201)

    def _watch(self, call: Call) -> Response:
        return _json({"id": self.watches.start(validate(WatchForm, call.body, str)).id}, 201)

    def _add_note(self, call: Call) -> Response:
        return _json(add_note(Run(self._file(call)).path, call.body.get("text")), 201)

    def _command(self, call: Call) -> Response:
        done = self._run(call).command(call.body)
        return _json({"done": done}, 200 if done else 202)

    def _stop(self, call: Call) -> Response:
        """Stop the named run, and every run on a real rig. Nothing in the body can refuse it."""
        named = call.body.get("run")
        going = [run for run in self.runs.all() if not (run.ended or run.follows)]
        chosen = [run for run in going if named in (None, run.id) or not run.sim]

        def stop(run: LiveRun) -> str | None:
            try:
                action = "rest" if run.is_watch else "abort"
                run.command({"action": action, "text": "STOP at the console"})
            except Refused:
                pass  # it has just ended
            except RunError as error:
                return f"{run.id}: {error}"
            return None

        with ThreadPoolExecutor(len(chosen) or 1) as pool:  # a frozen run delays no other
            problems = list(pool.map(stop, chosen))
        stopped = [run.id for run, problem in zip(chosen, problems, strict=True) if not problem]
        if error := "; ".join(filter(None, problems)):
            return _json({"stopped": stopped, "error": error}, 503)
        return _json({"stopped": stopped})

    def _list_files(self, call: Call) -> Mapping[str, object]:
        files = [(name, listed(path)) for name, path in self._folders.run_files().items()]
        files.sort(key=lambda each: each[1].get("started") or "", reverse=True)
        return {"files": [{**about, "file": name} for name, about in files]}

    def _replay(self, call: Call) -> Status:
        return recording(self._file(call)).status_at(call.number("time_s", math.inf))

    def _history(self, call: Call) -> History:
        if (span_s := call.number("span_s", math.inf)) <= 0:
            raise InputError("span_s: give a number above 0")
        end_s = call.number("end_s", math.inf)
        channels = list(dict.fromkeys(call.request.query_params.getlist("channel")))
        steps_to_s = call.number("steps_to_s", end_s)
        return recording(self._file(call)).history(span_s, end_s, steps_to_s, channels)

    def _steps(self, call: Call) -> Mapping[str, object]:
        return {"steps": curve(Run(self._file(call)))}

    def _references(self, call: Call) -> Mapping[str, object]:
        from rig.reports.references import planned_curves  # slow to import

        curves, missing = planned_curves(Run(self._file(call)))
        return {"curves": [each._asdict() for each in curves], "missing": missing}

    def _events(self, call: Call) -> Mapping[str, object]:
        return {"events": events_of(Run(self._file(call)))}

    def _report(self, call: Call) -> Response:
        from rig.reports.run_report import run_report_html

        page = run_report_html(Run(self._file(call)))
        return HTMLResponse(page, headers={"content-security-policy": _REPORT_POLICY})


def _form(body: Mapping[str, Any]) -> starting.Form:
    return validate(starting.Form, body, str)
