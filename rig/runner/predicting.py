"""CHF for a table of cases, or for one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rig.config.case import INLET_KEYS, Case, resolve
from rig.config.documents import validate
from rig.config.loading import load_rig
from rig.config.rig_file import Rig
from rig.errors import InputError, suggest
from rig.physics.models import MODELS, predict_chf
from rig.storage.cases import CaseRow, read_cases


def predict_cases(
    table: Path | None, rig: str | Path | None, model: str, settings: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """An entry a row, in the table's order. `settings` apply to every row."""
    if model not in MODELS:
        raise InputError(f"--model {model}: unknown model; {suggest(model, MODELS)}")
    if table is None and not settings:
        raise InputError('name a table of cases, or give one with --set mass_velocity="800 kg/m2s"')
    chosen = load_rig(rig).rig if rig is not None else None
    rows = read_cases(table) if table else [CaseRow(0, {}, {})]
    return [_predict(row, table, chosen, model, settings) for row in rows]


def _predict(
    row: CaseRow, table: Path | None, rig: Rig | None, model: str, settings: Mapping[str, Any]
) -> dict[str, Any]:
    def place(key: str) -> str:
        return (
            f"--set {key}"
            if table is None or key in settings
            else f"{table}: line {row.line}: {key}"
        )

    replaced = INLET_KEYS if any(key in settings for key in INLET_KEYS) else ()
    written = {key: value for key, value in row.case.items() if key not in replaced}
    case = validate(Case, {**written, **settings}, place)
    conditions = resolve(case, rig, place)
    prediction = predict_chf(conditions, model)
    return {
        **row.other,
        "model": prediction.model,
        "chf_W_m2": prediction.chf,
        "measured_chf_W_m2": case.chf,
        "reason": prediction.reason,
        "warnings": [*prediction.warnings, *filter(None, [conditions.fluid.note])],
        **prediction.outputs,
    }
