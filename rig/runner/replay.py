"""Feeds a run file back through the control core."""

from collections import deque
from contextlib import suppress
from pathlib import Path

from rig.acquisition.clocks import VirtualClock
from rig.acquisition.samples import usable
from rig.control.core import Core
from rig.control.ramp import Estimate
from rig.control.requests import Refused, Request
from rig.control.result import Result
from rig.errors import InputError
from rig.runner.session import find_procedure
from rig.storage.reader import Run, blocks, journal, recorded_setup


def replay_core(run: Run, speed: float | None = None) -> Core:
    """The core after it has seen the recorded samples and requests. Its commands go nowhere."""
    setup = recorded_setup(run)
    if setup is None:
        raise InputError(f"{run.path}: it holds no rig file; replay a run that `rig run` wrote")
    core = Core(setup, Estimate.from_record(run.about["estimate"]), find_procedure(setup))
    core.awaits_acknowledgement = bool(run.about.get("awaits_acknowledgement"))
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
            core.advance(moment, values)
            core.interlock.commands.clear()
    repeat_requests(before=float("inf"))
    return core


def replay(path: Path, speed: float | None = None) -> Result:
    run = Run(path)
    core = replay_core(run, speed)
    result = Result(core.result(), file=str(path), simulated=run.result.simulated)
    if core.outcome is None:
        cause = f"the recording ends at {core.time:.1f} s, before the run had an outcome"
        result.update(outcome="aborted", cause=cause, interrupted=True)
    return result
