"""What a matrix has done so far. Its run files are the record; the summary is made from them."""

import csv
import secrets
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from rig.config.matrix import Matrix, PlannedCase
from rig.config.plan import RECORD_KEYS
from rig.errors import InputError
from rig.records.about import PlaceInMatrix
from rig.records.result import Result
from rig.storage.reader import Run
from rig.storage.writer import safe_name
from rig.system.renaming import rename
from rig.tables.writing import inert

FINISHED = ("chf", "no_chf")


class Series(NamedTuple):
    """One go at a matrix, however often it is resumed."""

    id: str  # begins with its date and time
    finished: dict[int, Result]  # by case number
    notices: list[str]

    @classmethod
    def new(cls, *notices: str) -> "Series":
        return cls(f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}", {}, list(notices))


def place_in_matrix(matrix: Matrix, series: Series, case: PlannedCase) -> PlaceInMatrix:
    return {
        "matrix": matrix.name,
        "series": series.id,
        "fingerprint": matrix.fingerprint,
        "number": case.number,
        "of": len(matrix.cases),
        "title": case.title,
    }


def resume_series(matrix: Matrix, folder: Path, simulated: bool) -> Series:
    """Return the latest attempt at this plan in the folder."""
    runs, notices = [], []
    for path in sorted(folder.glob("*.h5")):
        try:
            run = Run(path)
        except InputError as error:
            notices.append(f"passed over: {error}")
            continue
        ours = run.about.get("case", {}).get("matrix") == matrix.name
        if ours and bool(run.about.get("simulated")) == simulated:
            runs.append(run)
    if not runs:
        return Series.new(*notices, f"{folder} holds no run of {matrix.name}, so it starts anew")
    last = max(runs, key=lambda run: datetime.fromisoformat(str(run.about["started"])))
    latest = last.about["case"]
    if latest["fingerprint"] != matrix.fingerprint:
        raise InputError(
            f"{matrix.source}: the plan or its --set has changed since {last.path} was run; put it "
            "back as it was, or leave out --resume to start anew"
        )
    finished = {
        run.about["case"]["number"]: run.result
        for run in runs
        if run.about["case"]["series"] == latest["series"] and run.result.outcome in FINISHED
    }
    notices.append(f"resuming: {len(finished)} of {len(matrix.cases)} cases are finished")
    return Series(latest["series"], finished, notices)


def write_summary(
    matrix: Matrix, series: Series, results: Mapping[int, Result], folder: Path
) -> Path:
    """Write a row for each case that has ended. `rig assess` and `--calibrate-on` can read it."""
    rows = [_row(matrix.cases[number - 1], results[number]) for number in sorted(results)]
    path = folder / f"{series.id}-{safe_name(matrix.name)}-summary.csv"
    draft = path.with_suffix(".part")
    with draft.open("w", encoding="utf-8-sig", newline="") as file:
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        table = csv.writer(file)
        table.writerow(map(inert, headings))
        table.writerows([inert(row.get(heading)) for heading in headings] for row in rows)
    rename(draft, path)
    return path


def _row(case: PlannedCase, result: Result) -> dict[str, object]:
    """Return a case's row of the summary, by heading."""
    assert case.setup
    wanted = case.setup.conditions
    if moved := result.moved_to:  # the row's CHF holds there
        wanted = replace(
            wanted,
            mass_velocity=moved["mass_velocity_kg_m2s"],
            pressure=moved["inlet_pressure_Pa"],
            inlet_temperature=moved["inlet_temperature_K"],
        )

    def flux(value: float | None) -> float | None:
        return None if value is None else round(value / 1e4, 4)

    if wanted.inlet_quality > 0:
        inlet = {"inlet_quality": wanted.inlet_quality}
    else:
        inlet = {"inlet_temperature [C]": round(wanted.inlet_temperature - 273.15, 3)}
    return {
        "case": case.number,
        "name": case.values.get("name"),
        "outcome": result.outcome,
        "chf [W/cm2]": flux(result.chf_W_m2) if result.outcome == "chf" else None,
        "chf_low [W/cm2]": flux(result.chf_low_W_m2),
        "chf_high [W/cm2]": flux(result.chf_high_W_m2),
        "predicted [W/cm2]": flux(result.predicted_W_m2),
        "mass_velocity [kg/m2s]": round(wanted.mass_velocity, 3) or None,
        "inlet_pressure [kPa]": round(wanted.pressure / 1e3, 3),
        **inlet,
        "heated_walls": wanted.heated_walls,
        "orientation [deg]": round(wanted.orientation_deg, 3),
        "gravity [m/s2]": wanted.gravity,
        "ending": result.ending,
        "steps": result.steps,
        "duration [s]": round(result.duration_s or 0.0, 1),
        "simulated": result.simulated,
        "cause": result.cause,
        "file": Path(str(result.file)).name,
        "doubts": " | ".join(result.doubts) or None,
        **{key: text for key in RECORD_KEYS if (text := getattr(case.setup.plan, key))},
        **{key: value for key, value in case.values.items() if key.startswith("labels.")},
    }
