"""Scores the models against a table of measured cases."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from rig.config.case_table import ColumnNames
from rig.config.documents import Overrides
from rig.config.loading import load_rig
from rig.errors import InputError
from rig.prediction.cases import needs_duct, resolve_rows
from rig.prediction.scores import Comparison, compare


class Assessment(NamedTuple):
    cases: int
    comparisons: list[Comparison]
    errors: list[str]  # of the rows that could not be read
    warnings: list[str]
    understood: str  # how the columns were read


def assess_cases(
    table: Path,
    rig: str | None,
    models: Sequence[str],
    settings: Overrides,
    columns: Mapping[str, str],
) -> Assessment:
    duct = needs_duct(*models or ["ilm"])
    rig_file, names = load_rig(rig) if rig else None, ColumnNames(columns)
    with names.all_found():
        rows, warnings, understood = resolve_rows(table, rig_file, settings, duct, names=names)
    usable = [
        (r.conditions, r.measured) for r in rows if r.conditions and r.measured and not r.not_a_chf
    ]
    if not usable:
        remedy = "add a column like 'chf [W/cm2]'"
        if left_out := next((r for r in rows if r.measured and r.not_a_chf), None):
            remedy = f"row {left_out.number} is left out, as {left_out.not_a_chf}"
        raise InputError("; ".join([f"{table}: no measured CHF", remedy, *warnings]))
    comparisons = compare(usable, list(dict.fromkeys(models)))
    warnings += [f"row {row.number}: {each}" for row in rows for each in row.warnings]
    warnings += [
        f"row {r.number} is left out: {r.not_a_chf}" for r in rows if r.conditions and r.not_a_chf
    ]
    warnings += dict.fromkeys(filter(None, (conditions.fluid.note for conditions, _ in usable)))
    return Assessment(
        len(usable),
        comparisons,
        [row.error for row in rows if row.error],
        warnings,
        str(understood),
    )
