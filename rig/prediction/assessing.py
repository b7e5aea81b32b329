"""Scores the models against a table of measured cases."""

from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from rig.config.loading import load_rig
from rig.errors import InputError
from rig.prediction.cases import needs_duct, resolve_rows
from rig.prediction.scores import Comparison, compare
from rig.reports.parity import parity_figure


def assess_cases(
    table: Path, rig: str | None, models: Sequence[str], settings: Mapping[str, Any], out: Path
) -> dict[str, Any]:
    """What `rig assess --json` prints. Also writes the parity plots into `out`."""
    duct = needs_duct(*models or ["ilm"])
    rows = resolve_rows(table, load_rig(rig) if rig else None, settings, duct)
    usable = [
        (r.conditions, r.measured) for r in rows if r.conditions and r.measured and not r.not_a_chf
    ]
    if not usable:
        raise InputError(f"{table}: no measured CHF; add a column like 'chf [W/cm2]'")
    comparisons = compare(usable, list(dict.fromkeys(models)))
    warnings = [
        f"row {r.number} is left out: {r.not_a_chf}" for r in rows if r.conditions and r.not_a_chf
    ]
    warnings += dict.fromkeys(filter(None, (conditions.fluid.note for conditions, _ in usable)))
    return {
        "cases": len(usable),
        "models": [each.summary() for each in comparisons],
        "plot": _save_plot(comparisons, out, table.stem),
        "errors": [row.error for row in rows if row.error],
        "warnings": warnings,
    }


def _save_plot(comparisons: Sequence[Comparison], folder: Path, stem: str) -> str | None:
    if not any(each.pairs for each in comparisons):
        return None
    names = (folder / f"{stem}-parity{f'-{n}' if n > 1 else ''}.png" for n in count(1))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path = next(name for name in names if not name.exists())
        with path.open("xb") as file:
            parity_figure(comparisons).savefig(file, format="png", dpi=130)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another --out") from None
    return str(path)
