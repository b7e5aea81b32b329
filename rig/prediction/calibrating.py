"""Calibration points from a table of measured cases, or from finished runs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from rig.config.case_table import ColumnNames
from rig.config.documents import Overrides
from rig.config.loading import RigFile, Setup
from rig.errors import InputError
from rig.physics.calibration import Calibration, Origin, Point
from rig.prediction.cases import Row, needs_duct, resolve_rows
from rig.prediction.other_columns import sizes_in, unused_but_varied
from rig.records.result import Result
from rig.records.step import Step
from rig.reduction.bracket import step_at_chf
from rig.storage.lineage import superseded
from rig.storage.reader import Run, recorded_setup, steps_of

Found = tuple[str, Point | str]  # where it is from; a point, or why there is none
_NAMED = 3  # of those left out for one reason
_OF_A_RIG = ("fluid", "diameter", "width", "height", "heated_length")
_NO = ("", "0", "0.0", "false", "no", "n")


def load_calibration(
    source: Path,
    rig_file: RigFile | None,
    model: str,
    simulated: bool,
    settings: Overrides | None = None,
    names: ColumnNames | None = None,
) -> tuple[Calibration, list[str]]:
    """Return a calibration for a real or simulated rig, and warnings of what it leaves out.

    With no rig, `settings` give the fluid and geometry where a table does not.
    """
    if not source.exists():
        raise InputError(f"--calibrate-on {source}: no such table or folder; check the path")
    warnings: list[str] = []
    if source.is_dir() or source.suffix.lower() == ".h5":
        found = _from_runs(sorted(source.rglob("*.h5")) if source.is_dir() else [source], warnings)
    else:
        found = _from_table(source, rig_file, model, settings or {}, names, warnings)
    calibration = Calibration(model, simulated)
    left_out: dict[str, list[str]] = {}
    for place, point in found:
        if reason := point if isinstance(point, str) else calibration.add(point):
            left_out.setdefault(reason, []).append(place)
    for reason, places in left_out.items():
        more = f" and {len(places) - _NAMED} more" if places[_NAMED:] else ""
        warnings.append(f"calibration leaves out {', '.join(places[:_NAMED])}{more}: {reason}")
    return calibration, warnings


def origin_of(setup: Setup) -> Origin:
    return Origin(setup.rig.name, setup.plan.record.get("surface", ""))


def origin_of_row(row: Row, rig_file: RigFile | None) -> Origin:
    rig = row.said("rig") or (rig_file.rig.name if rig_file else "")
    return Origin(rig, row.surface, sizes=sizes_in(row.unread))


def point_of(setup: Setup, steps: Sequence[Step], result: Result) -> Point | str:
    """Return a finished run as a calibration point, or the reason why it is not one.

    The point has the conditions of the bracket's lower end.
    """
    if result.outcome != "chf":
        return f"its outcome is {result.outcome}, not chf"
    if result.doubts:
        return f"its CHF is doubted: {result.doubts[0]}"
    if not (chf := result.chf_W_m2) or not (step := step_at_chf(steps)):
        return "it has no steady step below CHF"
    if math.isnan(step["inlet_quality"]):
        return "its inlet state was not measured"
    planned = setup.conditions
    pressure, quality = step["inlet_pressure_Pa"], step["inlet_quality"]
    measured = replace(
        planned,
        mass_velocity=result.chf_mass_velocity_kg_m2s or step["mass_velocity_kg_m2s"],
        pressure=pressure,
        inlet_temperature=planned.fluid.liquid_temperature(quality, pressure),
        inlet_quality=quality,
    )
    return Point(measured, chf, result.simulated, origin_of(setup))


def _from_runs(paths: Sequence[Path], warnings: list[str]) -> Iterator[Found]:
    runs, records = [], []
    for path in paths:
        try:
            runs.append(Run(path))
        except InputError as error:
            yield path.name, str(error)
    old = superseded(runs)
    for run in runs:
        path = run.path
        try:
            if path in old:
                yield path.name, "a correction of it counts in its place"
            elif (setup := recorded_setup(run)) is None:
                yield path.name, "it is an imported log, with no conditions"
            elif not setup.is_watch:
                records.append(setup.plan.record)
                yield path.name, point_of(setup, steps_of(run), run.result)
        except InputError as error:
            yield path.name, str(error)
    warnings += unused_but_varied(records)


def _from_table(
    table: Path,
    rig_file: RigFile | None,
    model: str,
    settings: Overrides,
    names: ColumnNames | None,
    warnings: list[str],
) -> Iterator[Found]:
    defaults = {} if rig_file else {key: settings[key] for key in _OF_A_RIG if key in settings}
    rows, of_table, _ = resolve_rows(table, rig_file, {}, needs_duct(model), defaults, names)
    warnings += of_table + unused_but_varied([row.unread for row in rows if row.measured])
    warnings += [f"{table.name}: row {row.number}: {each}" for row in rows for each in row.warnings]
    if all(row.measured is None for row in rows):
        raise InputError(f"{table}: no measured CHF; add a column like 'chf [W/cm2]'")
    for row in rows:
        place = f"row {row.number}"
        if row.conditions and row.measured and not row.not_a_chf:
            simulated = row.said("simulated") not in _NO
            yield (
                place,
                Point(row.conditions, row.measured, simulated, origin_of_row(row, rig_file)),
            )
        else:
            yield place, str(row.error or row.not_a_chf)
