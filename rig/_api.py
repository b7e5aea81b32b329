"""The functions behind `import rig`."""

import signal
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rig.config.loading import load_setup
from rig.control.result import Result
from rig.errors import InputError
from rig.runner.options import Options, parse_speed
from rig.runner.predicting import predict_cases
from rig.runner.session import Session
from rig.storage.reader import Run

__all__ = ["Result", "Run", "load", "predict", "run"]


def load(path: str | Path) -> Run:
    """Open a run file: `.samples`, `.steps` and `.events` are DataFrames; see also `.result`."""
    return Run(path)


def run(
    plan: str | Path,
    *,
    rig: str | Path | None = None,
    sim: bool = False,
    speed: float | str = "max",
    seed: int = 0,
    set: Mapping[str, Any] | None = None,
    faults: Iterable[str] = (),
    out: str | Path = "runs",
    yes: bool = False,
) -> list[Result]:
    """Do what `rig run` does, and return a result for each case.

    Heating a real rig needs `yes=True`. Ctrl-C is raised again once the heaters are off.
    """
    options = Options(sim, parse_speed(speed), seed, tuple(faults), Path(out))
    setup = load_setup(plan, rig, set)
    if not sim and not yes:
        raise InputError(f"this would heat {setup.rig.name}; pass yes=True, or sim=True")
    session = Session(setup, options)
    result = session.run()
    if session.signal is signal.SIGINT:
        raise KeyboardInterrupt
    if session.signal:
        raise SystemExit(130)
    return [result]


def predict(
    cases: str | Path | None = None,
    *,
    rig: str | Path | None = None,
    model: str = "ilm",
    set: Mapping[str, Any] | None = None,
    calibrate_on: str | Path | None = None,
    sim: bool = False,
    details: bool = False,
) -> list[dict[str, Any]]:
    """Do what `rig predict` does, and return an entry for each case.

    The entry of a bad row has no CHF, and says what is wrong under `error`.
    """
    table, points = (Path(path) if path else None for path in (cases, calibrate_on))
    return predict_cases(table, rig, model, set or {}, points, sim, details)
