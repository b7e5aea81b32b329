"""Feeds a run file back through the control core."""

from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from rig.acquisition.clocks import VirtualClock
from rig.acquisition.samples import usable
from rig.config.documents import validate, with_settings
from rig.config.limits import Limits
from rig.config.loading import Setup
from rig.control.core import Core
from rig.control.ramp import Estimate
from rig.control.requests import Refused, Request
from rig.control.result import Result
from rig.control.settling import DETECTORS, RecordedSettling
from rig.errors import InputError
from rig.replay.what_if import WhatIf, compare_steps
from rig.runner.procedures import find_procedure
from rig.storage.copying import copy_run
from rig.storage.reader import Run, blocks, journal, recorded_setup
from rig.storage.writer import new_run_path
from rig.units import show, to_si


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
        recorded = RecordedSettling(journal(run, "events"), journal(run, "steps"))
    core = Core(setup, Estimate.from_record(run.about["estimate"]), find_procedure(setup), recorded)
    core.awaits_acknowledgement = bool(run.about.get("awaits_acknowledgement"))
    core.more_cases_follow = bool(run.about.get("more_cases_follow"))
    return core


def _feed(
    run: Run, core: Core, speed: float | None, also: Callable[[float, list[float]], None] | None
) -> None:
    """Samples and requests, as they came. The core's commands go nowhere."""
    requests = deque(event for event in journal(run, "events") if "action" in event)
    clock = VirtualClock(speed)

    def repeat_requests(before: float) -> None:
        while requests and requests[0]["time_s"] < before:
            event = requests.popleft()
            with suppress(Refused):  # as it was then; the core logs it
                core.handle(Request(*(event[field] for field in Request._fields)))

    for block in blocks(run):
        for moment, values in zip(block["time"].tolist(), usable(block).tolist(), strict=True):
            repeat_requests(before=moment)
            clock.advance_to(moment)
            if also:
                also(moment, values)
            core.advance(moment, values)
            core.interlock.commands.clear()
    repeat_requests(before=float("inf"))


def replay_core(run: Run, speed: float | None = None) -> Core:
    core = _new_core(run)
    _feed(run, core, speed, None)
    return core


def replay(
    path: Path,
    speed: float | None = None,
    settings: Mapping[str, Any] | None = None,
    out: Path | None = None,
) -> Result:
    """With settings the result is what they would have given, and `what_if` has the rest."""
    run = Run(path)
    core = _new_core(run)
    other = WhatIf(core, _changed(run, core.setup, settings)) if settings else None
    _feed(run, core, speed, other.advance if other else None)
    kept = {key: run.result.get(key) for key in ("file", "simulated", "case")}
    result = Result(core.result(), **kept)
    if core.outcome is None:
        cause = f"the recording ends at {core.time:.1f} s, before the run had an outcome"
        result.update(outcome="aborted", cause=cause, interrupted=True)
    if other:
        result = _as_changed(result, core, other, dict(settings or {}))
    if out:
        saved = new_run_path(out, f"{core.setup.plan.name}-replay")
        steps = other.steps if other else core.steps
        about = {"replay_of": run.path.name, "case": {}}
        copy_run(run, saved, about, {"events": core.events, "steps": steps, "results": [result]})
        result["file"] = str(saved)
    return result


def _changed(run: Run, setup: Setup, settings: Mapping[str, Any]) -> Setup:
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


def _as_changed(recorded: Result, core: Core, other: WhatIf, settings: dict[str, Any]) -> Result:
    found = other.finish()
    return Result(
        recorded,
        **found.result_keys(),
        outcome=other.outcome,
        cause=other.cause,
        ending=None,
        steps=len(other.steps),
        duration_s=other.ended_at,
        peak_wall_C=None,
        warnings=[*other.unknowns, *filter(None, [found.warning])],
        what_if={
            "settings": settings,
            "known": not other.unknowns,
            "recorded": recorded,
            "steps": compare_steps(core.steps, other.steps),
        },
    )


def describe_what_if(result: Result) -> str:
    def cell(step: dict[str, Any] | None) -> str:
        if step is None or step["dwell_s"] is None:
            return "not known" if step else "not reached"
        wall = show(step["wall_K"], "temperature")
        return f"{step['ending']:9} after {step['dwell_s']:4.0f} s, wall {wall:9}"

    what_if = result["what_if"]
    changes = ", ".join(f"{key} = {value}" for key, value in what_if["settings"].items())
    lines = [f"Step  {'Heat flux':>12}  {'Recorded':38}  With {changes}"]
    for row in what_if["steps"]:
        flux = show(row["recorded"]["heat_flux_W_m2"], "heat flux")
        lines.append(
            f"{row['step']:4}  {flux:>12}  {cell(row['recorded'])}  {cell(row['changed'])}"
        )
    chf = what_if["recorded"]["chf_W_m2"]
    ending = f"CHF {show(chf, 'heat flux')}" if chf else what_if["recorded"]["outcome"]
    return "\n".join([*lines, f"Recorded: {ending}"])
