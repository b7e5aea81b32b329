"""Feeds a run file back through the control core."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import cast

from rig.acquisition.clocks import VirtualClock
from rig.acquisition.samples import usable
from rig.config.documents import Overrides, validate, with_settings
from rig.config.limits import Limits
from rig.config.loading import Setup
from rig.control.core import Core
from rig.control.ramp import Estimate
from rig.control.requests import Refused, Request, RequestAction
from rig.control.settling import DETECTORS, RecordedSettling
from rig.control.shutdown import Afterwards
from rig.errors import InputError
from rig.records.about import About
from rig.records.result import Result
from rig.replay.what_if import WhatIf, compare_steps
from rig.runner.procedures import find_procedure
from rig.storage.copying import copy_run
from rig.storage.reader import Run, blocks, events_of, recorded_setup, steps_of
from rig.storage.writer import new_run_path
from rig.units import to_si


def _new_core(run: Run) -> Core:
    if (setup := recorded_setup(run)) is None:
        raise InputError(f"{run.path}: it holds no rig file; replay a run that `rig run` wrote")
    if setup.plan.procedure.startswith("python:"):
        raise InputError(
            f"{run.path}: it was run by a script's own function, which a file does not keep; "
            "use `rig report`, or install the procedure as an entry point for later runs"
        )
    recorded = None
    if run.about.get("detectors") != DETECTORS:
        recorded = RecordedSettling(events_of(run), steps_of(run))
    afterwards = Afterwards(
        bool(run.about.get("more_cases_follow")), bool(run.about.get("awaits_acknowledgement"))
    )
    estimate = Estimate.from_json(run.about["estimate"])
    return Core(setup, estimate, find_procedure(setup), afterwards, recorded=recorded)


def _feed(
    run: Run, core: Core, speed: float | None, also: Callable[[float, list[float]], None] | None
) -> None:
    """Samples and requests, as they came. The core's commands go nowhere."""
    requests = deque(event for event in events_of(run) if "action" in event)
    clock = VirtualClock(speed)

    def repeat_requests(before: float) -> None:
        while requests and requests[0]["time_s"] < before:
            event = requests.popleft()
            with suppress(Refused):  # as it was then; the core logs it
                core.handle(
                    Request(
                        cast(RequestAction, event["action"]),
                        event["text"],
                        event["key"],
                        event["value"],
                    )
                )

    for block in blocks(run):
        for moment, values in zip(block["time"].tolist(), usable(block).tolist(), strict=True):
            repeat_requests(before=moment)
            clock.advance_to(moment)
            if also:
                also(moment, values)
            core.advance(moment, values)
            core.interlock.take_commands()
    repeat_requests(before=float("inf"))


def replay_core(run: Run, speed: float | None = None) -> Core:
    core = _new_core(run)
    _feed(run, core, speed, None)
    return core


def replay(
    path: Path,
    speed: float | None = None,
    settings: Overrides | None = None,
    out: Path | None = None,
) -> Result:
    """With settings the result is what they would have given, and `what_if` has the rest."""
    run = Run(path)
    core = _new_core(run)
    other = WhatIf(core, _changed(run, core.setup, settings)) if settings else None
    _feed(run, core, speed, other.advance if other else None)
    result, recorded = core.result(), run.result
    result.file, result.simulated, result.case = recorded.file, recorded.simulated, recorded.case
    if core.machine.outcome is None:
        result.outcome, result.interrupted = "aborted", True
        result.cause = (
            f"the recording ends at {result.duration_s:.1f} s, before the run had an outcome"
        )
    if other:
        result = _as_changed(result, core, other, settings or {})
    if out:
        saved = new_run_path(out, f"{core.setup.plan.name}-replay")
        steps = other.steps if other else core.logbook.steps
        about = About(replay_of=run.path.name, case={})
        copy_run(run, saved, about, core.logbook.events, steps, result)
        result.file = str(saved)
    return result


def _changed(run: Run, setup: Setup, settings: Overrides) -> Setup:
    """No heater is at stake, so a limit may be loosened too."""
    settings = {"limits.cutoff" if key == "cutoff" else key: v for key, v in settings.items()}
    for key in settings:
        if not key.startswith(("limits.", "steady.", "chf_when.")):
            problem = (
                "a recording cannot show that; set cutoff, limits.KEY, steady.KEY or chf_when.KEY"
            )
            raise InputError(f"--set {key}: {problem}")
    rules = {key: value for key, value in settings.items() if not key.startswith("limits.")}
    written = {"limits": {**setup.rig_file.document["limits"], **setup.plan.limits}}
    if "limits.cutoff" in settings:  # one past the trip takes the trip up with it
        with suppress(ValueError):
            if (cutoff := to_si(settings["limits.cutoff"], "temperature")) >= setup.limits.trip:
                written["limits"]["trip"] = f"{cutoff + setup.limits.trip - setup.limits.cutoff} K"
    limits = with_settings(written, settings)["limits"]
    checked = validate(Limits, limits, lambda key: f"--set limits.{key}")
    return replace(recorded_setup(run, rules) or setup, limits=checked)


def _as_changed(recorded: Result, core: Core, other: WhatIf, settings: Overrides) -> Result:
    found = other.finish()
    result = found.enter_in(Result.from_json(recorded))
    result.outcome, result.cause = other.outcome or "no_chf", other.cause
    result.ending = result.peak_wall_C = None
    result.steps, result.duration_s = len(other.steps), other.ended_at
    result.warnings = [*other.unknowns, *filter(None, [found.warning])]
    result.what_if = {
        "settings": dict(settings),
        "known": not other.unknowns,
        "recorded": recorded,
        "steps": compare_steps(core.logbook.steps, other.steps),
    }
    return result
