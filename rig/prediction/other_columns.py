"""What a calibration makes of the columns that give no key of a case."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from rig.tables import Column
from rig.tables.columns import unit_in_name
from rig.units import to_si
from rig.units.spellings import spelled_unit

# These words make a column a result or a label, and so no cause of CHF.
_NO_CAUSE = re.compile(
    r"uncert\w*|unc|err\w*|std\w*|sd|dev\w*|tol\w*|±|pred\w*|calc\w*|model|fit|chf|superheat|htc|"
    r"rig|surface|outcome|simulated|doubts|warnings|file|run|case|name|no|id|date|time|started|"
    r"notes?|comments?|remarks?|repeat|steps|duration|peak|position|ending|truth|dry|"
    r"calibrated|conditions|skipped|interrupted|cause|findings|moved|operator"
)
_LABELS = ("surface", "time", "position")  # which, beside other words, may still name a cause


def _may_be_a_cause(column: Column) -> bool:
    words = [word for word in column.words if word not in _LABELS or len(column.words) == 1]
    return not any(map(_NO_CAUSE.fullmatch, words))


def sizes_in(cells: Mapping[str, str]) -> tuple[tuple[str, float], ...]:
    """Return each length among these cells, by its column's name, in metres."""
    sizes = {}
    for heading, cell in cells.items():
        column = Column.of(heading)
        name, unit = (column.name, column.unit) if column.unit else unit_in_name(column, "length")
        if (spelled := spelled_unit(unit, "length")) and _may_be_a_cause(column):
            with suppress(ValueError):
                if (size := to_si(f"{cell} {spelled.unit}", "length")) >= 0:
                    sizes[f"'{name.strip().casefold()}'"] = size
    return tuple(sizes.items())


def unused_but_varied(rows: Sequence[Mapping[str, str]]) -> list[str]:
    """Return a warning if the points differ in something that a calibration does not learn from."""
    varied = []
    for heading in dict.fromkeys(heading for row in rows for heading in row):
        column, cells = Column.of(heading), {row.get(heading, "") for row in rows} - {""}
        is_label = len(cells) == len(rows) and not column.unit and not any("." in c for c in cells)
        is_size = any(sizes_in({heading: cell}) for cell in cells)
        if len(cells) > 1 and _may_be_a_cause(column) and not (is_label or is_size):
            varied.append(repr(heading))
    return [
        f"the calibration points vary in {', '.join(varied)}, which it does not use; if that "
        "changes CHF, give each kind a surface of its own"
    ] * bool(varied)
