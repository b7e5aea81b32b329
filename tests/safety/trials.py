"""Shortened runs with chosen faults, judged as `rig stress` judges them."""

import tempfile
from functools import cache
from pathlib import Path

from simulators.faults import parse_fault
from simulators.stress.scenario import Scenario, shortened
from simulators.stress.trial import Trial, breaches_of
from tests.support import rig_like

_RIGS = tempfile.TemporaryDirectory()
_WRITTEN = {}


def _rig_file(plan, changes):
    key = plan, repr(changes)
    if changes and key not in _WRITTEN:
        _WRITTEN[key] = str(rig_like(Path(tempfile.mkdtemp(dir=_RIGS.name)), plan, changes))
    return _WRITTEN.get(key)


@cache
def _sound(plan, rig, settings, case):
    scenario = shortened(Scenario(plan, rig, settings, case, 0))
    return scenario, Trial(scenario).run()


def moments(run):
    """The times of a run by name: `step1` and on, `dry`, `cut` and `end`."""
    starts = enumerate(run.times_of("state", "step"), 1)
    found = {"start": 0.0, "dry": run.course.first(run.course.any_dry), "end": run.ending_s}
    return (
        found | {f"step{n}": time for n, time in starts} | {"cut": min([*run.times_of("chf"), 1e9])}
    )


def trial(plan, *faults, changes=None, settings=(), case=None, prepare=None):
    """Each fault is written like `low:wall1@step5+2`, by a moment of the run with no fault."""
    scenario, sound = _sound(plan, _rig_file(plan, changes), tuple(settings), case)
    if not (faults or prepare):
        return sound
    own = Trial(scenario, longest_s=sound.ended_s + 3000)
    for fault in faults:
        what, _, when = fault.partition("@")
        name = when.replace("-", "+").partition("+")[0]
        at_s = moments(sound)[name] + float(when.removeprefix(name) or 0)
        own.add([parse_fault(f"{what}@{at_s:.2f}", own.setup.rig)])
    if prepare:
        prepare(own)
    return own.run(sound.result if faults else None)


def broken(run):
    """The promises that it broke, whether its rig could cover that or not."""
    return [f"{each['promise']}: {each['what']}" for each in breaches_of(run)]


def peak_C(run):
    return run.plant.peak_wall - 273.15
