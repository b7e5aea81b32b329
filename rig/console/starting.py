"""The start form: checking it, and starting its run in a process that outlives the console."""

import json
import re
import threading
import time
from pathlib import Path
from typing import TypedDict

from pydantic import Field, StrictBool

from rig.commissioning.checking import CheckedCase, check_matrix
from rig.config.documents import Document, Overrides, Section, parse_settings
from rig.config.matrix import load_matrix
from rig.console.folders import Folders
from rig.console.live import LiveRun, LiveRuns
from rig.errors import InputError, RunError, TripError, suggest
from rig.plugins import simulator
from rig.processes import python_module, send_line
from rig.runner.matrix.running import MatrixRun
from rig.runner.options import Options, parse_speed
from rig.runner.protection import unacknowledged_trip
from rig.safety.lock import state_folder

_KEYS_THAT_NAME_FILES = ("rig", "corrections", "matrix", "cases")
_ADVERTISED_WITHIN_S = 30.0


class Form(Section):
    """The arguments of `rig.run`, less those that name a place."""

    plan: str
    rig: str | None = None
    sim: StrictBool = False
    speed: float | str = 1.0
    seed: int = 0
    set: Document = Field(default_factory=dict)
    faults: tuple[str, ...] = ()
    resume: StrictBool = False
    calibrate: StrictBool = False  # on the runs folder
    yes: StrictBool = False
    acknowledge: StrictBool = False


class OfferedCase(CheckedCase):
    conditions: str
    finished: bool


class CheckedForm(TypedDict):
    rig: str
    simulated: bool
    max_wall_power_W: float
    trip: str | None  # that is still latched
    notices: list[str]
    cases: list[OfferedCase]


def _chosen(key: str, name: str, offered: dict[str, Path]) -> Path:
    if name not in offered:
        raise InputError(f"{key}: {name!r} is not in the plans folder; {suggest(name, offered)}")
    return offered[name]


def _settings(form: Form) -> Overrides:
    typed = [f"{key}={value}" for key, value in form.set.items() if isinstance(value, str)]
    settings = {key: value for key, value in form.set.items() if not isinstance(value, str)}
    for key, value in (settings := {**settings, **parse_settings(typed)}).items():
        own_fluid = key == "fluid" and not re.fullmatch(r"[\w()\- ]+", str(value))
        if own_fluid or key.split(".")[0] in _KEYS_THAT_NAME_FILES:
            raise InputError(f"set.{key}: it could name a file; write it in the plan instead")
    return settings


def prepare(form: Form, folders: Folders) -> MatrixRun:
    """Touches nothing."""
    plans, rigs = folders.plans_and_rigs()
    plan, rig = _chosen("plan", form.plan, plans), form.rig and _chosen("rig", form.rig, rigs)
    if (speed := parse_speed(form.speed)) is None:
        raise InputError("speed: nobody can watch at max; give a number")
    options = Options(
        sim=form.sim,
        speed=speed,
        seed=form.seed,
        faults=form.faults,
        out=folders.runs,
        acknowledge=form.acknowledge,
        resume=form.resume,
        calibrate_on=folders.runs if form.calibrate else None,
        attended=True,
    )
    return MatrixRun(load_matrix(plan, rig or None, _settings(form)), options)


def check(form: Form, folders: Folders) -> CheckedForm:
    run = prepare(form, folders)
    setups, entries = run.matrix.setups(), check_matrix(run.matrix, run.options.calibrate_on)
    if form.sim:
        simulator()(setups[0], run.options)  # it knows which faults this rig can have
    return {
        "rig": run.matrix.rig_file.rig.name,
        "simulated": run.simulated,
        "max_wall_power_W": max(setup.max_wall_power for setup in setups),
        "trip": unacknowledged_trip(setups[0], run.options),
        "notices": run.notices,
        "cases": [
            {**entry, "conditions": str(setup), "finished": entry["case"] in run.results}
            for entry, setup in zip(entries, setups, strict=True)
        ],
    }


def start(form: Form, folders: Folders, runs: LiveRuns) -> LiveRun:
    checked = check(form, folders)
    if not form.sim and not form.yes:
        raise InputError(f'this would heat {checked["rig"]}; confirm with "yes", or simulate it')
    if checked["trip"] and not form.acknowledge:
        raise TripError(f"{checked['rig']} is tripped: {checked['trip']}. Acknowledge it first")
    log_path = state_folder() / "console.log"
    with log_path.open("ab") as log:
        process = python_module("rig.console.detached", detached=True, stderr=log)
    assert process.stdin and process.stdout
    with process.stdin, process.stdout:
        order = {"form": form.model_dump(), "runs": str(folders.runs), "plans": str(folders.plans)}
        send_line(process, json.dumps(order))
        pid = process.stdout.readline().strip()  # on Windows, not that of the process we made
    threading.Thread(target=process.wait, daemon=True).start()
    deadline = time.monotonic() + _ADVERTISED_WITHIN_S
    while pid.isdigit() and time.monotonic() < deadline:
        gone = process.poll() is not None
        if run := next((run for run in runs.all() if run.pid == int(pid)), None):
            return run
        if gone:
            break
        time.sleep(0.05)
    process.terminate()  # a run that nobody can watch or stop must not go on
    raise RunError(f"the run did not start; see {log_path}")
