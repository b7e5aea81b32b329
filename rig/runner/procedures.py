"""Finds a plan's procedure, and hands it the plan's parameters."""

import inspect
from contextlib import suppress
from functools import partial

from rig.config.levels import parse_level, parse_program
from rig.config.loading import Setup
from rig.config.plan import WATCH
from rig.control.lab import Lab
from rig.control.procedure import Procedure, Waiting
from rig.errors import InputError, suggest
from rig.plugins import installed, load_plugin
from rig.units import kind_of, to_si

_CHECKED_KINDS = ("time", "temperature", "power", "heat flux", "voltage", "pressure")


def installed_procedures() -> dict[str, Procedure]:
    known: dict[str, Procedure] = {}
    for point in installed("procedures").values():
        known |= load_plugin(point)
    return known


def _no_procedure(lab: Lab, duration: str = "1 s") -> Waiting[None]:
    """A watch never resumes it. It says which parameter a watch takes."""
    yield


def find_procedure(setup: Setup, own: Procedure | None = None) -> Procedure:
    """A run file names its procedure, but only installed code is ever run by name."""
    name, source = setup.plan.procedure, setup.plan_source
    known = installed_procedures() | {WATCH: _no_procedure}
    if (procedure := own or known.get(name)) is None:
        raise InputError(f"{source}: procedure: unknown; {suggest(name, known)}")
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


def _check_levels(setup: Setup, parameter: str, value: object) -> None:
    """So that a run does not condition for an hour, and then fail."""
    levels = [parse_level(value)] if parameter == "one-power.level" else []
    if parameter == "timed-program.points":
        if setup.wall.by_hand:
            raise ValueError("a heater that is set by hand cannot follow them; give it an output")
        levels = [level for _, level in parse_program(value)]
    for level in levels:
        if setup.power_at(level) > (most := setup.max_wall_power) * (1 + 1e-9):
            raise ValueError(f"{level} goes beyond {most:g} W a wall; lower it")


def _check_like(key: str, value: object, default: object) -> None:
    """A parameter whose default is a quantity takes a quantity of the same kind."""
    kind = None
    with suppress(ValueError):
        kind = kind_of(default, _CHECKED_KINDS)
    if key == "level":
        parse_level(value)
    elif kind and to_si(value, kind) < 0:
        raise ValueError(f"{value!r} is negative; write it like {default!r}")
