"""Finds a plan's procedure, and hands it the plan's parameters."""

import inspect
import sys
from contextlib import redirect_stdout, suppress
from functools import partial

from rig.config.levels import parse_level, parse_program
from rig.config.loading import Setup
from rig.config.plan import WATCH
from rig.config.procedure_file import ProcedureFile, names_a_file
from rig.control.core import Core
from rig.control.lab import Lab
from rig.control.mistakes import explained
from rig.control.procedure import Procedure, Waiting
from rig.control.ramp import Estimate, estimate_for
from rig.errors import InputError, suggest
from rig.plugins import installed, load_plugin
from rig.runner.procedure_loading import function_in, load_module, parsed
from rig.runner.proofreading import proofread
from rig.units import kind_of, to_si

_CHECKED_KINDS = ("time", "temperature", "power", "heat flux", "voltage", "pressure")
# Others find a wrong case as it starts, and fail it, so that their matrix goes on.
_TRIED_BEFORE_A_RUN = ("flow-reduction", "pressure-drop-curve", "sensor-calibration")
_MOST_MISTAKES = 10  # that are listed at once


def installed_procedures() -> dict[str, Procedure]:
    known: dict[str, Procedure] = {}
    for point in installed("procedures").values():
        known |= load_plugin(point)
    return known


def _no_procedure(lab: Lab, duration: str = "1 s") -> Waiting[None]:
    """Stand in for a watch's procedure. It is never run, and only declares the parameter."""
    yield


def _from_file(setup: Setup, file: ProcedureFile) -> Procedure:
    tree, module = parsed(file), load_module(file)
    if mistakes := proofread(tree, module, file.function, setup)[:_MOST_MISTAKES]:
        raise InputError("\n".join(f"{file.path}, line {n}: {what}" for n, what in mistakes))
    return function_in(module, file)


def find_procedure(setup: Setup, own: Procedure | None = None) -> Procedure:
    """Return the plan's procedure with its parameters.

    Only installed code is run by name, and a file is run only if a plan on disk has led to it.
    """
    name, source = setup.plan.procedure, setup.plan_source
    known = installed_procedures() | {WATCH: _no_procedure}
    if setup.procedure_file and not own:
        own = _from_file(setup, setup.procedure_file)
    if (procedure := own or known.get(name)) is None:
        remedy = f'{suggest(name, known)}. Or name your own, like "mine.py:my_procedure"'
        remedy = "its file is run only from beside a plan" if names_a_file(name) else remedy
        raise InputError(f"{source}: procedure: unknown; {remedy}")
    if not inspect.isgeneratorfunction(procedure):
        raise InputError(f"procedure {name}: write a function that uses `yield from lab.step(…)`")
    given = setup.plan.parameters
    taken = dict(list(inspect.signature(procedure).parameters.items())[1:])
    for key in [*given, *taken]:
        try:
            if key not in taken:
                raise ValueError(f"{name} has no such parameter; {suggest(key, taken)}")
            if key in given:
                _check_like(key, given[key], taken[key].default)
                if not own:
                    _check_levels(setup, f"{name}.{key}", given[key])
            elif taken[key].default is inspect.Parameter.empty:
                raise ValueError(f"is missing; {name} needs it")
        except ValueError as error:
            raise InputError(f"{source}: parameters.{key}: {error}") from None
    return partial(procedure, **given)


def try_beginning(setup: Setup, estimate: Estimate, procedure: Procedure) -> None:
    """Run a procedure as far as its first wait. No instrument is behind it."""
    core = Core(setup, estimate, procedure)
    try:
        with redirect_stdout(sys.stderr):  # standard output may be one JSON document
            core.calls.resume(core.procedure, None)
    except StopIteration:
        return
    except Exception as error:
        raise InputError(f"{setup.plan_source}: {explained(error, core.calls)}") from None


def check_procedure(setup: Setup, own: Procedure | None) -> None:
    """Raise `InputError` for what can be known to be wrong before a run, without side effects."""
    procedure = find_procedure(setup, own)
    if setup.plan.procedure in _TRIED_BEFORE_A_RUN:
        try_beginning(setup, estimate_for(setup), procedure)


def _check_levels(setup: Setup, parameter: str, value: object) -> None:
    """Refuse a level that the rig cannot reach, before the run has conditioned for an hour."""
    levels = [parse_level(value)] if parameter == "one-power.level" else []
    if parameter == "timed-program.points":
        if setup.wall.by_hand:
            raise ValueError("a heater that is set by hand cannot follow them; give it an output")
        levels = [level for _, level in parse_program(value)]
    for level in levels:
        if setup.power_at(level) > (most := setup.max_wall_power) * (1 + 1e-9):
            raise ValueError(f"{level} goes beyond {most:g} W a wall; lower it")


def _check_like(key: str, value: object, default: object) -> None:
    """Refuse a parameter that is not the same kind of quantity as its default."""
    kind = None
    with suppress(ValueError):
        kind = kind_of(default, _CHECKED_KINDS)
    if key == "level" and not isinstance(default, int | float):
        parse_level(value)
    elif kind and to_si(value, kind) < 0:
        raise ValueError(f"{value!r} is negative; write it like {default!r}")
