"""What a whole table of cases lacks, so that one message can ask for all of it."""

from collections.abc import Collection, Iterator

from rig.config.case import FLOW_KEYS, INLET_KEYS, Case
from rig.config.case_table import CaseTable, naming
from rig.config.documents import in_file, validate
from rig.config.loading import RigFile
from rig.errors import InputError


def _known(table: CaseTable, elsewhere: Collection[str], rig_file: RigFile | None) -> set[str]:
    known = {*table.read_as.values(), *elsewhere}
    if rig_file:
        known |= {"fluid", *(key for key, size in rig_file.rig.geometry if size)}
    return known


def duct_without_flow(
    table: CaseTable, elsewhere: Collection[str], rig_file: RigFile | None
) -> str | None:
    """Return a doubt if columns were read as a channel's sizes, though nothing flows. They may as
    well be those of fins."""
    sizes = [heading for heading, key in table.read_as.items() if key in ("width", "height")]
    has_height = "height" in table.read_as.values()
    if rig_file or not has_height or _known(table, elsewhere, None).intersection(FLOW_KEYS):
        return None
    return (
        f"{' and '.join(map(repr, sizes))} were taken for a duct, but its mass_velocity is "
        f"missing; add that, or to pass them through give {' '.join(map(naming, sizes))}"
    )


def unmet_needs(
    table: CaseTable, elsewhere: Collection[str], rig_file: RigFile | None, duct: bool
) -> Iterator[str]:
    """Yield each problem that would stop every row. `elsewhere` are the keys given by `--set`."""
    if not table.rows or not table.read_as:
        return
    known = _known(table, elsewhere, rig_file)
    if "fluid" not in known:
        yield "fluid: is missing; add a column, or give --set fluid=water or the like, or --rig"
    if duct and (doubt := duct_without_flow(table, elsewhere, rig_file)):
        yield doubt
        return
    yield from _unreadable_columns(table, elsewhere)
    flows = [
        row.case.get(key, "0").split()[0].strip("0.") for row in table.rows for key in FLOW_KEYS
    ]
    if not (duct and any(flows)):
        return
    if table.quality_at_chf and known.isdisjoint(INLET_KEYS):
        yield (
            f"column {table.quality_at_chf!r} gives the quality at CHF, but the models start from "
            "the inlet; add its inlet_temperature, inlet_subcooling or inlet_quality"
        )
    elif known.isdisjoint(INLET_KEYS):
        yield _missing("inlet_temperature", "60 C")
    if not ("diameter" in known or {"width", "height"} <= known):
        yield "a flow needs a duct; give a tube's diameter, a channel's width and height, or --rig"
    if "inlet_pressure" not in known and "inlet_subcooling" not in known:
        yield _missing("inlet_pressure", "150 kPa")
    if "heated_length" not in known:
        yield _missing("heated_length", "114.6 mm")


def _missing(key: str, example: str) -> str:
    return (
        f'{key}: is missing; add a column, or give it for every row, like --set {key}="{example}"'
    )


def _unreadable_columns(table: CaseTable, elsewhere: Collection[str]) -> Iterator[str]:
    for heading, key in table.read_as.items():
        problems = []
        for number, row in enumerate(table.rows if key not in elsewhere else (), 1):
            try:
                where = in_file(f"row {number} (line {row.line})")
                validate(Case, {key: row.case[key]} if key in row.case else {}, where)
                break
            except InputError as error:
                problems.append(str(error))
        if len(problems) == len(table.rows):
            yield f"{problems[0]} (no row of {heading!r} can be used; or give {naming(heading)})"
