"""The functions behind `import rig`."""

import logging
import signal
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rig.config.documents import Overrides
from rig.config.matrix import load_matrix
from rig.config.plan import record_settings
from rig.config.procedure_file import OF_A_CALLER
from rig.control.lab import Lab
from rig.control.procedure import CaseFailed, CriticalHeatFlux, Procedure
from rig.errors import InputError
from rig.prediction.predicting import Entry, predict_cases
from rig.records.result import Result
from rig.reports.notebook import Run, results_table
from rig.runner.keys import listening
from rig.runner.matrix.running import MatrixRun
from rig.runner.options import Options, parse_speed

__all__ = ["CaseFailed", "CriticalHeatFlux", "Lab", "Result", "Run", "load", "predict", "run"]


def load(path: str | Path) -> Run | Any:
    """Open a run file as a `Run`, or a folder of runs as a DataFrame with a row for each.

    A run's `.samples`, `.steps` and `.events` are DataFrames, and `.result` says how it ended.
    Values are in SI units.
    """
    return results_table(Path(path)) if Path(path).is_dir() else Run(path)


def run(
    plan: str | Path,
    *,
    rig: str | Path | None = None,
    sim: bool = False,
    speed: float | str = "max",
    seed: int = 0,
    set: Overrides | None = None,
    faults: Iterable[str] = (),
    out: str | Path = "runs",
    resume: bool = False,
    yes: bool = False,
    acknowledge: bool = False,
    calibrate_on: str | Path | None = None,
    jobs: int | None = None,
    procedure: Procedure | None = None,
    record: Mapping[str, object] | None = None,
    notify: str | Iterable[str] = (),
) -> list[Result]:
    """Do what `rig run` does, and return a result for each case, in SI units.

    `set` changes keys of the plan, with units as text: `{"mass_velocity": "400 kg/m2s"}`. `speed`
    is "max", or a multiple of real time. `procedure` is a function of your own, which is run in
    place of the plan's.

    Heating a real rig needs `yes=True`. Ctrl-C is raised again once the heaters are off.
    """
    options = Options(
        *(sim, parse_speed(speed), seed, tuple(faults), Path(out), acknowledge),
        resume=resume,
        jobs=jobs,
        calibrate_on=Path(calibrate_on) if calibrate_on else None,
        notify=(notify,) if isinstance(notify, str) else tuple(notify),
    )
    own = {"procedure": f"{OF_A_CALLER}{getattr(procedure, '__name__', '')}"} if procedure else {}
    matrix = load_matrix(plan, rig, {**(set or {}), **record_settings(record or {}), **own})
    if not sim and not yes:
        raise InputError(f"this would heat {matrix.rig_file.rig.name}; pass yes=True, or sim=True")
    running = MatrixRun(matrix, options, procedure)
    for notice in (beforehand := list(running.notices)):
        logging.getLogger("rig").warning(notice)
    with listening(running, script=True):
        results = running.run()
    for notice in running.notices[len(beforehand) :]:
        logging.getLogger("rig").warning(notice)
    if running.signal is signal.SIGINT:
        raise KeyboardInterrupt
    if running.signal:
        raise SystemExit(130)
    return results


def predict(
    cases: str | Path | None = None,
    *,
    rig: str | Path | None = None,
    model: str = "ilm",
    set: Overrides | None = None,
    calibrate_on: str | Path | None = None,
    sim: bool = False,
    details: bool = False,
    columns: Mapping[str, str] | None = None,
) -> list[Entry]:
    """Do what `rig predict` does, and return a dict for each case, with CHF as `chf_W_m2`.

    The entry of a bad row has no CHF, and says what is wrong under `error`. `columns` says what
    a table's columns are, by their headings: a key such as `"inlet_pressure [bar]"`, or `"ignore"`.
    """
    table, points = (Path(path) if path else None for path in (cases, calibrate_on))
    return predict_cases(table, rig, model, set or {}, points, sim, details, columns=columns)
