"""CHF for a table of cases, or for one."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rig.config.loading import load_rig
from rig.errors import InputError
from rig.physics import models
from rig.prediction.cases import Row, needs_duct, resolve_rows

if TYPE_CHECKING:
    from rig.physics.calibration import Calibration

Entry = dict[str, Any]
_KEYS = (
    *("row", "model", "form", "chf_W_m2", "measured_chf_W_m2", "reason", "error"),
    *("in_range", "out_of_range", "warnings"),
)
_CALIBRATED_KEYS = (
    *("chf_low_W_m2", "chf_high_W_m2", "uncalibrated_chf_W_m2"),
    *("calibrated", "calibration_points"),
)


def predict_cases(
    table: Path | None,
    rig: str | Path | None,
    model: str,
    settings: Mapping[str, Any],
    calibrate_on: Path | None = None,
    simulated: bool = False,
    details: bool = False,
) -> list[Entry]:
    """An entry a row, in the table's order. `settings` apply to every row."""
    duct = needs_duct(model)
    if table is None and not settings:
        raise InputError('name a table of cases, or give one with --set mass_velocity="800 kg/m2s"')
    rig_file = load_rig(rig) if rig is not None else None
    rows = resolve_rows(table, rig_file, settings, duct)
    if calibrate_on is None:
        return [_entry(row, model, details) for row in rows]
    from rig.prediction.calibrating import load_calibration  # pandas and h5py are slow to import

    simulated = simulated or bool(rig_file and rig_file.rig.simulated)
    calibration, left_out = load_calibration(calibrate_on, rig_file, model, simulated, settings)
    entries = [_entry(row, model, details, calibration) for row in rows]
    for entry in entries:
        entry["warnings"] += left_out
    return entries


def _entry(row: Row, model: str, details: bool, calibration: "Calibration | None" = None) -> Entry:
    entry: Entry = dict.fromkeys(_KEYS + (() if calibration is None else _CALIBRATED_KEYS))
    entry.update(row=row.number, model=model, measured_chf_W_m2=row.measured, out_of_range=[])
    if (conditions := row.conditions) is None:
        entry.update(reason=row.error, error=row.error, warnings=[row.error])
    else:
        prediction = models.predict_chf(conditions, model)
        warnings = [prediction.reason, *prediction.warnings, conditions.fluid.note]
        entry.update(
            prediction.outputs,
            form=prediction.form,
            chf_W_m2=prediction.chf,
            reason=prediction.reason,
            in_range=not prediction.outside,
            out_of_range=list(prediction.outside),
        )
        if calibration is not None and (corrected := calibration.correct(conditions, prediction)):
            warnings.append(corrected.warning)
            entry.update(
                chf_W_m2=corrected.chf,
                chf_low_W_m2=corrected.low,
                chf_high_W_m2=corrected.high,
                uncalibrated_chf_W_m2=prediction.chf,
                calibrated=corrected.warning is None,
                calibration_points=len(calibration),
            )
        entry["warnings"] = list(dict.fromkeys(filter(None, warnings)))
        entry.update(models.details(conditions, prediction) if details else {})
    passed = {f"input_{key}" if key in entry else key: cell for key, cell in row.other.items()}
    return passed | entry
