"""Feeds a run file back through the control core."""

import math
from collections import deque
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import cast

from rig.acquisition.clocks import VirtualClock
from rig.acquisition.samples import usable
from rig.config.documents import Overrides, validate, with_settings
from rig.config.limits import Limits
from rig.config.loading import Setup
from rig.control.core import PROTECTION, Core
from rig.control.ramp import Estimate
from rig.control.requests import Refused, Request, RequestAction
from rig.control.settling import DETECTORS, RecordedSettling
from rig.control.shutdown import Afterwards
from rig.errors import InputError
from rig.observing.cool_down import add_cool_down
from rig.records.about import About
from rig.records.result import Result
from rig.replay.recorded_procedure import RecordedProcedure
from rig.replay.what_if import WhatIf, compare_steps
from rig.runner.procedures import find_procedure, installed_procedures
from rig.storage.copying import copy_run
from rig.storage.reader import Run, blocks, events_of, recorded_setup, steps_of
from rig.storage.writer import new_run_path
from rig.units import to_si

_SAME_CHF = 1e-3


class Replay:
    """Feeds a core the samples and requests as they came. The core's commands go nowhere."""

    def __init__(self, run: Run) -> None:
        if (setup := recorded_setup(run)) is None:
            raise InputError(f"{run.path}: it holds no rig file; replay a run that `rig run` wrote")
        about, events = run.about, events_of(run)
        self._run, self._requests = run, deque(event for event in events if "action" in event)
        self._stand_in = None
        is_installed = setup.plan.procedure in installed_procedures() or setup.is_watch
        sets_power = about.get("protection") == PROTECTION
        # An earlier release brought heat back at other times, so only its commands can say when.
        was_held = any(e["kind"] == "interruption" or e.get("action") == "pause" for e in events)
        if not is_installed or (was_held and not sets_power and not setup.is_watch):
            self._stand_in = RecordedProcedure(run, setup)
            pairs = zip_longest(events, events[1:])  # it cannot know why one was refused
            self._requests = deque(
                event
                for event, answer in pairs
                if "action" in event and not (answer and answer["kind"] == "refused")
            )
        same_detectors = about.get("detectors") == DETECTORS
        self.core = Core(
            setup,
            Estimate.from_json(about["estimate"]),
            self._stand_in or find_procedure(setup),
            Afterwards(
                bool(about.get("more_cases_follow")), bool(about.get("awaits_acknowledgement"))
            ),
            recorded=None if same_detectors else RecordedSettling(events, steps_of(run)),
            sets_power=sets_power and not self._stand_in,
        )
        if not is_installed:
            self.core.logbook.warn(
                f"the procedure {setup.plan.procedure.removeprefix('python:')} is not installed, "
                "so the replay follows its recorded commands"
            )

    def feed(self, speed: float | None = None, beside: WhatIf | None = None) -> Core:
        core, clock = self.core, VirtualClock(speed)
        for block in blocks(self._run):
            for moment, values in zip(block["time"].tolist(), usable(block).tolist(), strict=True):
                self._repeat_requests(before=moment)
                if self._stand_in:
                    self._stand_in.follow_commands(core, before=moment)
                clock.advance_to(moment)
                if beside:
                    beside.advance(moment, values)
                core.advance(moment, values)
                core.interlock.take_commands()
        self._repeat_requests(before=math.inf)
        return core

    def _repeat_requests(self, before: float) -> None:
        while self._requests and self._requests[0]["time_s"] < before:
            event = self._requests.popleft()
            action = cast(RequestAction, event["action"])
            with suppress(Refused):  # as it was then; the core logs it
                self.core.handle(Request(action, event["text"], event["key"], event["value"]))


def replay(
    path: Path,
    speed: float | None = None,
    settings: Overrides | None = None,
    out: Path | None = None,
) -> Result:
    """Replay a run file, and return its result.

    With `settings`, it is the result that they would have given, and `what_if` has the details.
    """
    run = Run(path)
    core = (again := Replay(run)).core
    other = WhatIf(core, _changed(run, core.setup, settings)) if settings else None
    again.feed(speed, other)
    result, recorded = core.result(), run.result
    add_cool_down(result, core.setup, core.recorder.settling.history, core.logbook.steps)
    result.file, result.simulated, result.case = recorded.file, recorded.simulated, recorded.case
    if core.machine.outcome is None:
        result.outcome, result.interrupted = "aborted", True
        result.cause = (
            f"the recording ends at {result.duration_s:.1f} s, before the run had an outcome"
        )
    result.truth = recorded.truth
    if not (other or recorded.interrupted or _agree(result, recorded)):
        result.recorded = recorded
    if other:
        result = _as_changed(result, core, other, settings or {})
    if out:
        saved = new_run_path(out, f"{core.setup.plan.name}-replay")
        steps = other.steps if other else core.logbook.steps
        about = About(replay_of=run.path.name, case={})
        copy_run(run, saved, about, core.logbook.events, steps, result)
        result.file = str(saved)
    return result


def _agree(replayed: Result, recorded: Result) -> bool:
    is_same_chf = math.isclose(replayed.chf_W_m2 or 0, recorded.chf_W_m2 or 0, rel_tol=_SAME_CHF)
    same_doubts = bool(replayed.doubts) == bool(recorded.doubts)
    return replayed.outcome == recorded.outcome and is_same_chf and same_doubts


def _changed(run: Run, setup: Setup, settings: Overrides) -> Setup:
    """Return the set-up with the settings applied.

    No heater is at stake, so limits may be looser.
    """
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
    result.doubts = list(recorded.doubts)
    result.steps, result.duration_s = len(other.steps), other.ended_at
    result.warnings = [*other.unknowns, *filter(None, [found.warning])]
    result.what_if = {
        "settings": dict(settings),
        "known": not other.unknowns,
        "recorded": recorded,
        "steps": compare_steps(core.logbook.steps, other.steps),
    }
    return result
