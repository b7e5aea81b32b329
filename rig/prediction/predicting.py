"""CHF for a table of cases, or for one."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NotRequired, cast

from rig.config.case_table import ColumnNames
from rig.config.documents import Overrides
from rig.config.loading import load_rig
from rig.errors import InputError
from rig.physics import models
from rig.physics.models import Details
from rig.prediction.cases import Row, needs_duct, resolve_rows

if TYPE_CHECKING:
    from rig.physics.calibration import Calibration, Origin


class Entry(Details):
    """The answer for one case. Beside these keys it has the model's own outputs, whose names end
    in their SI unit, and the table's other columns."""

    row: int
    model: str
    form: str | None
    chf_W_m2: float | None
    measured_chf_W_m2: float | None
    reason: str | None  # why it has no CHF
    error: str | None  # why the row is bad
    in_range: bool | None
    out_of_range: list[str]
    warnings: list[str]
    chf_low_W_m2: NotRequired[float | None]  # these six come with a calibration
    chf_high_W_m2: NotRequired[float | None]
    uncalibrated_chf_W_m2: NotRequired[float | None]
    calibrated: NotRequired[bool | None]
    calibration_points: NotRequired[int | None]
    calibrated_from: NotRequired[str | None]  # the model that the points support best


def predict_cases(
    table: Path | None,
    rig: str | Path | None,
    model: str,
    settings: Overrides,
    calibrate_on: Path | None = None,
    simulated: bool = False,
    details: bool = False,
    tell: Callable[[str], None] = lambda text: None,
    columns: Mapping[str, str] | None = None,
) -> list[Entry]:
    """Return an entry for each row, in the table's order.

    `settings` apply to every row. `tell` is told how the table was understood.
    """
    duct = needs_duct(model)
    if table is None and not settings:
        raise InputError('name a table of cases, or give one with --set mass_velocity="800 kg/m2s"')
    rig_file = load_rig(rig) if rig is not None else None
    simulated = simulated or bool(rig_file and rig_file.rig.simulated)
    with (names := ColumnNames(columns)).all_found():
        rows, of_table, understood = resolve_rows(table, rig_file, settings, duct, names=names)
        if calibrate_on is not None:
            from rig.prediction.calibrating import load_calibration, origin_of_row  # slow to import

            calibration, left_out = load_calibration(
                calibrate_on, rig_file, model, simulated, settings, names
            )
    rows = [row._replace(warnings=(*row.warnings, *of_table)) for row in rows]
    if understood:
        tell(understood)
    if calibrate_on is None:
        return [_entry(row, model, details) for row in rows]
    entries = [
        _entry(row, model, details, calibration, origin_of_row(row, rig_file)) for row in rows
    ]
    for entry in entries:
        entry["warnings"] += left_out
    return entries


def _entry(
    row: Row,
    model: str,
    details: bool,
    calibration: "Calibration | None" = None,
    origin: "Origin | None" = None,
) -> Entry:
    entry = Entry(
        row=row.number,
        model=model,
        form=None,
        chf_W_m2=None,
        measured_chf_W_m2=row.measured,
        reason=row.error,
        error=row.error,
        in_range=None,
        out_of_range=[],
        warnings=[row.error] if row.error else [],
    )
    if calibration is not None:
        entry["chf_low_W_m2"] = entry["chf_high_W_m2"] = entry["uncalibrated_chf_W_m2"] = None
        entry["calibrated"] = entry["calibration_points"] = entry["calibrated_from"] = None
    outputs: dict[str, object] = {}
    if (conditions := row.conditions) is not None:
        prediction = models.predict_chf(conditions, model)
        corrected = (
            None if calibration is None else calibration.correct(conditions, prediction, origin)
        )
        if corrected and corrected.base and prediction.chf is None:
            prediction, entry["model"] = corrected.base, corrected.base.model
        warnings = [prediction.reason, *prediction.warnings, conditions.fluid.note, *row.warnings]
        entry["form"], entry["reason"] = prediction.form, prediction.reason
        entry["chf_W_m2"] = prediction.chf
        entry["in_range"], entry["out_of_range"] = not prediction.outside, list(prediction.outside)
        if calibration is not None and corrected:
            warnings += [corrected.warning, *corrected.notes]
            entry["calibrated_from"] = corrected.base.model if corrected.base else None
            entry["chf_W_m2"], entry["uncalibrated_chf_W_m2"] = corrected.chf, prediction.chf
            entry["chf_low_W_m2"], entry["chf_high_W_m2"] = corrected.low, corrected.high
            entry["calibrated"] = corrected.warning is None
            entry["calibration_points"] = len(calibration)
        entry["warnings"] = list(dict.fromkeys(filter(None, warnings)))
        outputs = {
            **prediction.outputs,
            **(models.details(conditions, prediction) if details else {}),
        }
    answer = {**entry, **outputs}
    passed = {f"input_{key}" if key in answer else key: cell for key, cell in row.other.items()}
    return cast(Entry, passed | answer)
