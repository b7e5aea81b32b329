"""boilrig: run boiling experiments to critical heat flux.

The names in `__all__` are the public API. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rig.errors import InputError, RunError

if TYPE_CHECKING:
    from rig._api import Result, Run, load, predict, run
    from rig.control.lab import Lab
    from rig.control.procedure import CaseFailed, CriticalHeatFlux

__all__ = [
    "CaseFailed",
    "CriticalHeatFlux",
    "InputError",
    "Lab",
    "Result",
    "Run",
    "RunError",
    "load",
    "predict",
    "run",
]
_OF_A_PROCEDURE = {
    "Lab": "rig.control.lab",
    "CaseFailed": "rig.control.procedure",
    "CriticalHeatFlux": "rig.control.procedure",
}


def __getattr__(name: str) -> Any:
    """Import a public name on its first use, which keeps the command quick to start."""
    if name in __all__:
        from rig.system.namesakes import claim

        claim("drivers")
    if name in _OF_A_PROCEDURE:
        return getattr(import_module(_OF_A_PROCEDURE[name]), name)
    if name in __all__:
        return getattr(import_module("rig._api"), name)
    raise AttributeError(f"module 'rig' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
