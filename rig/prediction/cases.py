"""The rows of a table of cases as operating points. One bad row does not stop the others."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from rig.config.case import Case, resolve, without_replaced
from rig.config.case_table import CaseRow, read_cases
from rig.config.documents import Overrides, validate
from rig.config.fluid_choice import load_fluid
from rig.config.loading import RigFile
from rig.errors import InputError, suggest
from rig.physics.conditions import Conditions
from rig.physics.fluids import Fluid
from rig.physics.models import MODELS


class Row(NamedTuple):
    """Has either `conditions` or an `error`."""

    number: int  # 1 is the first case
    other: dict[str, str]  # the columns that pass through
    conditions: Conditions | None = None
    measured: float | None = None
    error: str | None = None

    def said(self, heading: str) -> str:
        """What the row has in a column that passes through, in lower case."""
        cells = {key.strip().lower(): cell for key, cell in self.other.items()}
        return str(cells.get(heading) or "").strip().lower()

    @property
    def not_a_chf(self) -> str | None:
        """Why the row holds no measured CHF, if it does not."""
        if (outcome := self.said("outcome")) not in ("", "chf"):
            return f"its outcome is {outcome}, not chf"
        return "it has no chf" if self.measured is None else None


def needs_duct(*models: str) -> bool:
    """Also refuses an unknown name."""
    for model in models:
        if model not in MODELS:
            raise InputError(f"--model {model}: unknown model; {suggest(model, MODELS)}")
    return any(MODELS[model].boiling != "pool" for model in models)


def resolve_rows(
    table: Path | None,
    rig_file: RigFile | None,
    settings: Overrides,
    duct: bool,
    defaults: Overrides | None = None,
) -> list[Row]:
    """`settings` override every row, and `defaults` fill its gaps. If no row can be used, the
    first one's error is raised."""
    validate(Case, settings, lambda key: f"--set {key}")
    rows = []
    has_flow = "mass_velocity" in settings or bool(rig_file and rig_file.rig.geometry.is_pool)
    for number, row in enumerate(
        read_cases(table, has_flow or not duct) if table else [CaseRow(0, {}, {})], 1
    ):

        def place(key: str, where: str = f"{table}: row {number} (line {row.line})") -> str:
            return f"--set {key}" if table is None or key in settings else f"{where}: {key}"

        in_table = "fluid" in row.case and "fluid" not in settings
        beside = table.parent if table and in_table else Path()
        try:
            case = _case({**(defaults or {}), **row.case}, settings, place)
            fluid = _fluid(case, rig_file, beside, place)
            conditions = resolve(case, rig_file.rig if rig_file else None, fluid, place, duct)
            rows.append(Row(number, row.other, conditions, case.chf))
        except InputError as error:
            rows.append(Row(number, row.other, error=str(error)))
    if not rows:
        raise InputError(f"{table}: it has headings but no cases; add a row for each")
    if all(row.error for row in rows):
        more = f" (and none of the other {len(rows) - 1} rows can be used)" if rows[1:] else ""
        raise InputError(f"{rows[0].error}{more}")
    return rows


def _case(written: Overrides, settings: Overrides, place: Callable[[str], str]) -> Case:
    return validate(Case, {**without_replaced(written, settings), **settings}, place)


def _fluid(
    case: Case, rig_file: RigFile | None, beside: Path, place: Callable[[str], str]
) -> Fluid:
    if case.fluid:
        return load_fluid(case.fluid, beside, place("fluid"))
    if rig_file is None:
        raise InputError(f"{place('fluid')}: is missing; give it, like fluid = 'water', or --rig")
    return rig_file.fluid
