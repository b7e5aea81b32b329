"""The start form: checking it, and starting its run in a process that outlives the console."""

import re
import time
from contextlib import suppress
from pathlib import Path
from typing import TypedDict

from pydantic import Field, StrictBool

from rig.commissioning.checking import CheckedCase, check_matrix
from rig.config.documents import Document, Overrides, Section, parse_settings
from rig.config.matrix import load_matrix
from rig.config.plan import record_settings
from rig.config.procedure_file import names_a_file
from rig.console.folders import Folders
from rig.console.launching import launch
from rig.console.live import LiveRun, LiveRuns
from rig.control.requests import Refused
from rig.errors import InputError, TripError
from rig.plugins import simulator
from rig.runner.matrix.running import MatrixRun
from rig.runner.options import Options, parse_speed
from rig.runner.protection import unacknowledged_trip

_KEYS_THAT_NAME_FILES = ("rig", "corrections", "matrix", "cases")
_HANDED_OVER_WITHIN_S = 30.0


class Form(Section):
    """The arguments of `rig.run`, less those that name a place."""

    plan: str
    rig: str | None = None
    sim: StrictBool = False
    speed: float | str = 1.0
    seed: int = 0
    set: Document = Field(default_factory=dict)
    record: dict[str, str] = Field(default_factory=dict)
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


class RunOrder(Section):
    """What the run's process is told."""

    form: Form
    folders: Folders
    notify: tuple[str, ...]


def _settings(form: Form) -> Overrides:
    typed = [f"{key}={value}" for key, value in form.set.items() if isinstance(value, str)]
    settings = {key: value for key, value in form.set.items() if not isinstance(value, str)}
    for key, value in (settings := {**settings, **parse_settings(typed)}).items():
        own_fluid = key == "fluid" and not re.fullmatch(r"[\w()\- ]+", str(value))
        if own_fluid or key.split(".")[0] in _KEYS_THAT_NAME_FILES:
            raise InputError(f"set.{key}: it could name a file; write it in the plan instead")
    return {**settings, **record_settings(form.record)}


def _check_procedure(plan: Path, rig: Path | None, settings: Overrides) -> None:
    """Refuse a procedure that is neither installed, nor in a file that the plan names."""
    if names_a_file(name := settings.get("procedure", "")):
        others = {key: value for key, value in settings.items() if key != "procedure"}
        cases = load_matrix(plan, rig, others).cases
        if name not in [case.setup.plan.procedure for case in cases if case.setup]:
            raise InputError("set.procedure: it names a file; write it in the plan instead")


def prepare(form: Form, folders: Folders, notify: tuple[str, ...] = ()) -> MatrixRun:
    """Return the run that a form describes, without starting it or touching anything."""
    plan, rig = folders.chosen("plan", form.plan), form.rig and folders.chosen("rig", form.rig)
    if (speed := parse_speed(form.speed)) is None:
        raise InputError("speed: a run at max is too fast to watch; give a number")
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
        notify=notify,
    )
    _check_procedure(plan, rig or None, settings := _settings(form))
    return MatrixRun(load_matrix(plan, rig or None, settings), options)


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


def start(form: Form, folders: Folders, runs: LiveRuns, notify: tuple[str, ...] = ()) -> LiveRun:
    checked = check(form, folders)
    if not form.sim and not form.yes:
        raise InputError(f'this would heat {checked["rig"]}; confirm with "yes", or simulate it')
    if checked["trip"] and not form.acknowledge:
        raise TripError(f"{checked['rig']} is tripped: {checked['trip']}. Acknowledge it first")
    if not form.sim:
        _take_over_from_watches(checked["rig"], runs)
    order = RunOrder(form=form, folders=folders, notify=notify)
    run, process = launch("detached", order.model_dump_json(), runs)
    assert process.stdin
    process.stdin.close()
    return run


def _take_over_from_watches(rig: str, runs: LiveRuns) -> None:
    """Ask any `rig watch` on this rig to let go, since it holds the rig as a run does."""
    for run in runs.all():
        if run.sim or run.ended or run.is_idle or not run.is_watch:
            continue
        if (outline := run.status().get("rig")) and outline["name"] == rig:
            with suppress(Refused):
                run.command({"action": "hand-over", "text": "a run starts at the console"})
            deadline = time.monotonic() + _HANDED_OVER_WITHIN_S
            while not run.ended and time.monotonic() < deadline:
                time.sleep(0.05)
