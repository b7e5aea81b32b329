"""The rows of a table of cases as operating points. One bad row does not stop the others."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from rig.config.case import INLET_KEYS, Case, resolve, without_replaced
from rig.config.case_table import (
    GIVEN_BY_ANY_RIG,
    CaseRow,
    CaseTable,
    ColumnNames,
    naming,
    read_cases,
    refuse,
)
from rig.config.documents import Overrides, validate
from rig.config.fluid_choice import load_fluid
from rig.config.loading import RigFile
from rig.errors import InputError, suggest
from rig.physics.conditions import Conditions
from rig.physics.fluids import Fluid
from rig.physics.models import MODELS
from rig.prediction.table_needs import duct_without_flow, unmet_needs

_SAME_QUALITY = 0.02


class Row(NamedTuple):
    """A row of a table of cases. It has either `conditions` or an `error`."""

    number: int  # 1 is the first case
    other: dict[str, str]  # the columns that pass through
    conditions: Conditions | None = None
    measured: float | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()
    surface: str = ""
    read: tuple[str, ...] = ()  # the headings of the columns that gave its keys

    @property
    def unread(self) -> dict[str, str]:
        """Return the cells that gave no key, by their headings."""
        return {heading: cell for heading, cell in self.other.items() if heading not in self.read}

    def said(self, heading: str) -> str:
        """Return the row's cell in a column that passes through, in lower case."""
        cells = {key.strip().lower(): cell for key, cell in self.other.items()}
        return str(cells.get(heading) or "").strip().lower()

    @property
    def not_a_chf(self) -> str | None:
        """Return the reason why the row holds no measured CHF, or None if it does hold one."""
        if (outcome := self.said("outcome")) not in ("", "chf"):
            return f"its outcome is {outcome}, not chf"
        if self.said("doubts"):
            return "its CHF is doubted"
        return "it has no chf" if self.measured is None else None


class Rows(NamedTuple):
    rows: list[Row]
    warnings: list[str]  # of the table as a whole
    understood: str | None  # how its columns were read


def needs_duct(*models: str) -> bool:
    """Return whether any of the models needs a duct. An unknown name is refused."""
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
    names: ColumnNames | None = None,
) -> Rows:
    """Return the table's rows as operating points.

    `settings` override every row, and `defaults` fill its gaps. If no row can be used, the first
    row's error is raised.
    """
    validate(Case, settings, lambda key: f"--set {key}")
    has_flow = "mass_velocity" in settings or bool(rig_file and rig_file.rig.geometry.is_pool)
    given = {*settings, *(defaults or ()), *(GIVEN_BY_ANY_RIG if rig_file else ())}
    given |= set() if duct else {"mass_velocity", "diameter", "heated_length"}  # not asked for
    found = CaseTable([CaseRow(0, {}, {})], {}, [])
    if table:
        found = read_cases(table, has_flow or not duct, given, None, names or ColumnNames())
        elsewhere = {*settings, *(defaults or ())}
        refuse(table, [*found.problems, *unmet_needs(found, elsewhere, rig_file, duct)])
        found.warnings.extend(filter(None, [duct_without_flow(found, elsewhere, rig_file)]))
    headings = {key: heading for heading, key in found.read_as.items()}
    rows, rig = [], rig_file.rig if rig_file else None
    for number, row in enumerate(found.rows, 1):

        def place(key: str, where: str = f"{table}: row {number} (line {row.line})") -> str:
            return f"--set {key}" if table is None or key in settings else f"{where}: {key}"

        def with_remedy(error: InputError) -> str:
            """Return the error's text, with a hint if we may have mistaken a column for its key."""
            for key, heading in headings.items():
                if heading.partition(" [")[0] != key and str(error).startswith(f"{place(key)}:"):
                    return f"{error} (if {heading!r} is not {key}, give {naming(heading)})"
            return str(error)

        in_table = "fluid" in row.case and "fluid" not in settings
        beside = table.parent if table and in_table else Path()
        try:
            answers = []
            for written in _ways_of_giving_the_inlet(row.case, settings):
                case = _case({**(defaults or {}), **written}, settings, place)
                fluid = _fluid(case, rig_file, beside, place)
                answers.append((case, resolve(case, rig, fluid, place, duct)))
            (case, conditions), *others = answers
            for other, its in others:
                if abs(its.inlet_quality - conditions.inlet_quality) > _SAME_QUALITY:
                    raise InputError(
                        f"{place(other.inlet_key)}: it does not fit {case.inlet_key}, which is "
                        "given too; keep only one of them"
                    )
            said = row.warnings, case.surface, tuple(found.read_as)
            rows.append(Row(number, row.other, conditions, case.chf, None, *said))
        except InputError as error:
            rows.append(Row(number, row.other, error=with_remedy(error)))
    if not rows:
        raise InputError(f"{table}: it has headings but no cases; add a row for each")
    if all(row.error for row in rows):
        more = f" (and none of the other {len(rows) - 1} rows can be used)" if rows[1:] else ""
        raise InputError(f"{rows[0].error}{more}")
    return Rows(rows, found.warnings, found.understood if table else None)


def _ways_of_giving_the_inlet(written: Overrides, settings: Overrides) -> list[Overrides]:
    """Return the row once for each way in which it gives the inlet's state.

    A database may give several. Temperatures are dropped for a mixture, whose state they cannot
    tell.
    """
    keys = [key for key in reversed(INLET_KEYS) if key in written]
    if len(keys) < 2 or "inlet_pressure" not in {*written, *settings}:
        return [written]
    if keys[0] != "inlet_subcooling" and _is_two_phase(keys[0], str(written[keys[0]])):
        keys = [key for key in keys if key not in INLET_KEYS[:2]]
    rest = without_replaced(written, keys)
    return [{**rest, key: written[key]} for key in keys]


def _is_two_phase(key: str, value: str) -> bool:
    return value.startswith("-") == (key == "inlet_enthalpy_subcooling")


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
