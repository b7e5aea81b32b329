"""Runs as tables for a spreadsheet: SI values, with the unit in each heading."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from rig.acquisition.samples import usable
from rig.config.case import KEY_KINDS
from rig.config.plan import RECORD_KEYS
from rig.errors import InputError, suggest
from rig.physics.conditions import Conditions
from rig.reports.measured import Measured, read_runs
from rig.storage.reader import Run, blocks, events_of, steps_of
from rig.tables.writing import EXCEL_ROWS, Rows, write_csv, write_xlsx
from rig.units import KINDS

Cells = dict[str, object]  # a row, by heading
# A key ends in its unit; the longer endings come first.
_UNITS = ("kg/m2s", "W/m2K", "W/m2", "W/K", "K/s", "Pa", "K", "C", "W", "s", "m")
_OF_EVERY_ROW = ("file", "simulated")


class WrittenTable(TypedDict):
    file: str
    table: str
    rows: int
    warnings: list[str]
    errors: list[str]  # of the files that could not be read


def heading(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def headed(entry: Mapping[str, object]) -> Cells:
    """Return an entry under headings like `wall [K]`, with its lists and tables as JSON."""
    record = {}
    for key, value in entry.items():
        unit = next((u for u in _UNITS if key.endswith(f"_{u.replace('/', '_')}")), "")
        if isinstance(value, dict | list):
            value = json.dumps(value, ensure_ascii=False) if value else None
        record[heading(key[: -len(unit) - 1] if unit else key, unit)] = value
    return record


def _steps(run: Run) -> Iterator[Cells]:
    units = run.units
    for step in steps_of(run):
        means, local = step.pop("channels", {}).items(), step.pop("local", {})
        yield headed({**step, **local}) | {
            heading(f"mean_{n}", units.get(n, "")): value for n, value in means
        }


def _events(run: Run) -> Iterator[Cells]:
    for event in events_of(run):
        shown = {key: event.get(key) for key in ("time_s", "kind", "message")}
        details = {key: value for key, value in event.items() if key not in shown}
        yield headed({**shown, "details": details})


def _case(c: Conditions) -> Cells:
    """Return the conditions under the headings of a table of cases, which `rig assess` can read."""
    case = {
        "fluid": c.fluid.name,
        "heated_walls": c.heated_walls,
        "mass_velocity": c.mass_velocity or None,
        "inlet_pressure": c.pressure,
        "inlet_temperature": c.inlet_temperature if c.inlet_quality < 0 else None,
        "inlet_quality": c.inlet_quality if c.inlet_quality >= 0 else None,
        "orientation": c.orientation_deg,
        "gravity": c.gravity,
        **{key: getattr(c, key) or None for key in ("diameter", "width", "height")},
        **{key: getattr(c, key) or None for key in ("heated_length", "grid_height")},
    }
    return {
        heading(key, KINDS[KEY_KINDS[key]].unit if key in KEY_KINDS else ""): value
        for key, value in case.items()
    }


def result_row(run: Run, whole_inlet: bool = False) -> Cells:
    """Return a run as a row of results.

    Unless `whole_inlet` is set, it gives the inlet's state in only one way, as a table of cases
    must.
    """
    measured = Measured(run)
    result = {key: value for key, value in run.result.items() if key not in _OF_EVERY_ROW}
    record: Cells = {"name": measured.name, "started": run.about.get("started")}
    if watts := result.pop("chf_W", None):  # two columns named chf would make no table of cases
        result["power_at_chf_W"] = watts
    result["warnings"] = "; ".join(run.result.warnings) or None
    record |= headed({**result, "doubts": " | ".join(run.result.doubts) or None})
    if setup := measured.setup:
        if setup.has_conditions:
            record["conditions"] = "measured" if measured.conditions else "planned"
            record |= _case(c := measured.conditions or setup.conditions)
            if whole_inlet:
                record["inlet_temperature [K]"] = c.inlet_temperature
                record |= {"inlet_subcooling [K]": c.subcooling, "inlet_quality": c.inlet_quality}
        record |= {"rig": setup.rig.name, "procedure": setup.plan.procedure}
        record |= {key: run.record.get(key) for key in RECORD_KEYS}
        record |= {f"label_{key}": value for key, value in setup.plan.labels.items()}
    return record | {"notes": "; ".join(note["text"] for note in run.notes) or None}


_RECORDS: dict[str, Callable[[Run], Iterator[Cells]]] = {
    "steps": _steps,
    "results": lambda run: iter([result_row(run)]),
    "events": _events,
}
TABLES = ("samples", *_RECORDS)


def _origin(run: Run) -> list[str]:
    return [run.path.name, "yes" if run.result.simulated else "no"]


def record_table(table: str, paths: Sequence[Path]) -> tuple[list[str], Rows, list[str]]:
    runs, errors = read_runs(paths, lambda run: (_origin(run), list(_RECORDS[table](run))))
    headings = list(dict.fromkeys(key for _, records in runs for each in records for key in each))
    rows = ([*map(each.get, headings), *origin] for origin, records in runs for each in records)
    return [*headings, *_OF_EVERY_ROW], rows, errors


def sample_table(paths: Sequence[Path]) -> tuple[list[str], Rows, list[str]]:
    def channels(run: Run) -> list[str]:
        ours = ("time", *_OF_EVERY_ROW)
        return [heading(f"channel_{n}" if n in ours else n, u) for n, u in run.units.items()]

    runs, errors = read_runs(paths, lambda run: run)
    headings = list(dict.fromkeys(["time [s]", *(name for run in runs for name in channels(run))]))

    def rows() -> Iterator[list[Any]]:
        for run in runs:
            columns, origin = [headings.index(name) for name in channels(run)], _origin(run)
            try:
                for block in blocks(run):
                    cells = np.full((len(block), len(headings)), np.nan)
                    cells[:, 0], cells[:, columns] = block["time"], usable(block)
                    yield from (row + origin for row in cells.tolist())
            except InputError as error:
                errors.append(f"{error}; its later samples are missing from the table")

    return [*headings, *_OF_EVERY_ROW], rows(), errors


def export(paths: Sequence[Path], table: str | None, out: Path | None) -> WrittenTable:
    one_run = len(paths) == 1 and not paths[0].is_dir()
    table = (table or ("samples" if one_run else "results")).lower()
    if table not in TABLES:
        raise InputError(f"--table {table}: no such table; {suggest(table, TABLES)}")
    if out is None or out.is_dir():
        stem = paths[0].resolve().stem if len(paths) == 1 else "runs"
        names = (f"{stem}-{table}{f'-{n}' if n > 1 else ''}.csv" for n in count(1))
        folder = out or Path()
        out = next(folder / name for name in names if not (folder / name).exists())
    if (kind := out.suffix.lower()) not in (".csv", ".xlsx"):
        raise InputError(f"--out {out}: end the name in .csv or .xlsx")
    if out.exists():
        raise InputError(f"--out {out}: the file exists; choose another name, or delete it")
    headings, rows, errors = (
        sample_table(paths) if table == "samples" else record_table(table, paths)
    )
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        file = out.open("xb")
        try:
            with file:
                if kind == ".xlsx":
                    written, warnings = write_xlsx(file, table, headings, rows)
                elif (written := write_csv(file, headings, rows)) >= EXCEL_ROWS:
                    warnings = [f"Excel opens only {EXCEL_ROWS:,} rows of a .csv file; use .xlsx"]
                else:
                    warnings = []
        except BaseException:
            out.unlink()  # half a table would pass for a whole one
            raise
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; choose another --out") from None
    return WrittenTable(file=str(out), table=table, rows=written, warnings=warnings, errors=errors)
