"""The rigs that a console watches while they are idle."""

import subprocess
import threading
from contextlib import suppress
from pathlib import Path
from typing import TypedDict

from pydantic import StrictBool

from rig.config.documents import Section, parse_toml, read_text
from rig.config.loading import locate
from rig.console.folders import Folders
from rig.console.idle import IdleWatch, WatchOrder
from rig.console.launching import launch
from rig.console.live import LiveRun, LiveRuns
from rig.errors import InputError
from rig.plugins import simulator

_ENDS_WITHIN_S = 20.0


class WatchForm(Section):
    rig: str
    sim: StrictBool = False
    faults: tuple[str, ...] = ()


class SuggestedForm(TypedDict):
    plan: str | None
    rig: str | None
    sim: bool


class Watches:
    def __init__(self, folders: Folders, runs: LiveRuns, notify: tuple[str, ...]) -> None:
        self._folders, self._runs, self._notify = folders, runs, notify
        self._going: dict[tuple[Path, bool], tuple[LiveRun, subprocess.Popen[bytes]]] = {}
        self._lock = threading.Lock()

    def start(self, form: WatchForm) -> LiveRun:
        """Start a watch, or return the one that is going already."""
        path = self._folders.chosen("rig", form.rig)
        order = WatchOrder(
            rig=str(path),
            runs=str(self._folders.runs),
            sim=form.sim,
            faults=form.faults,
            notify=self._notify,
        )
        watch = IdleWatch(order)
        if form.sim:
            simulator()(watch.setup, watch.options)  # it knows which faults this rig can have
        with self._lock:
            known = self._going.get(key := (path, form.sim))
            if known is None or known[0].ended:
                known = self._going[key] = launch("idle", order.model_dump_json(), self._runs)
            return known[0]

    def close(self) -> None:
        processes = [process for _, process in self._going.values()]
        for process in processes:
            assert process.stdin
            process.stdin.close()
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_ENDS_WITHIN_S)


def suggested_form(run: LiveRun, folders: Folders) -> SuggestedForm:
    """Return a form for a new run on the same rig, with the lab's own plan or the shipped one."""
    status, (plans, rigs) = run.status(), folders.plans_and_rigs()
    rig_file, outline = Path(status.get("rig_file", "")).resolve(), status.get("rig")

    def is_for_it(plan: Path) -> bool:
        with suppress(InputError):
            named = parse_toml(read_text(plan), str(plan)).get("rig")
            return locate(str(named), "rigs", plan.parent).resolve() == rig_file
        return False

    alike = [name for name in plans if outline and name == outline["name"]]
    fitting = [name for name, path in plans.items() if is_for_it(path)]
    fitting.sort(key=lambda name: not name.endswith(".toml") and name not in alike)
    return SuggestedForm(
        plan=next(iter(fitting + alike), None),
        rig=next((name for name, path in rigs.items() if path.resolve() == rig_file), None),
        sim=run.sim,
    )
