"""Entry points, through which the shipped packages and a lab's own are found alike."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from rig.errors import InputError
from rig.system.namesakes import claim, in_the_way, shipped_procedures


@cache
def installed(group: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=f"boilrig.{group}")}


def load_plugin(point: EntryPoint) -> Any:
    try:
        if point.name == "boilrig" and point.module == "procedures" and in_the_way("procedures"):
            return getattr(shipped_procedures(), point.attr)
        return point.load()
    except ImportError as error:
        raise InputError(
            f"the plug-in {point.name} ({point.value}) does not import: {error}; reinstall it"
        ) from error


def fault_search() -> Any:
    claim("simulators")
    return load_plugin(installed("stress")["boilrig"])


def simulator() -> Any:
    claim("simulators")
    return load_plugin(installed("simulators")["boilrig"])
