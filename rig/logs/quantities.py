"""What a log's column measures, going by its heading."""

import re

from rig.tables import Column
from rig.tables.columns import bears_out
from rig.units.spellings import spelled_unit

_DIFFERENCE = re.compile(
    r"superheat\w*|subcool\w*|delta\w*|δ\w*|dt[a-z]{0,3}|diff|differen(ce|tial|z)|rise|drop|excess"
    r"|err|error|uncert\w*|unc|std\w*|sd|sigma|dev|deviation|spread|range|offset|gradient|minus|±"
    r"|überhitzung|unterkühlung|\w+differenz|.*(過熱度|过热度|过冷度|温差|温度差|サブクール).*"
)
_SUBSCRIPT = r"(w(all)?|s(urf(ace)?)?|sat|b(ulk|ath)?|f(luid)?|l(iq)?|in(let)?|out(let)?|amb|inf|∞)"
_ONE_LESS_ANOTHER = re.compile(
    rf"\bt_?({_SUBSCRIPT}\d*|c?\d+) ?[-−–] ?t_?({_SUBSCRIPT}\d*|c?\d+)\b"
)
# Tsub is a subcooling or a substrate's, and T-x - T-y may be one name.
_MAY_BE_DIFFERENCE = re.compile(
    r"\bt_? ?(sub|sup|sh|sc|ex?)\b|[-−–] ?(t_?)?sat\b"
    r"|\b(wall|surface|tw|twall) ?[-−–_] ?t?(sat|bath|bulk|fluid|liquid)\b"
    rf"|\bt(?!emp|c\b)\w+ ?[-−–] ?t(_\w+|{_SUBSCRIPT}\d*|ref|c?\d+)\b"
)
_TEMPERATURE = re.compile(r"temp|wall|bath|thermo|rtd|^tc?_?(\d|w|in|out)")
_REMARKS = ("in", "min", "a", "b", "d")  # "T (in)" is no length, nor "T (min)" a time


def is_difference(column: Column) -> bool:
    words = map(_DIFFERENCE.fullmatch, column.words)
    return any(words) or bool(_ONE_LESS_ANOTHER.search(column.name.casefold()))


def kind_of_column(column: Column) -> str | None:
    """Return the kind of quantity in a column.

    Return None if its unit is ambiguous, so that the numbers stay as written.
    """
    if column.unit in _REMARKS or not (spelled := spelled_unit(column.unit)):
        return None
    if spelled.kind == "temperature":
        if is_difference(column):
            return "temperature difference"
        return None if _MAY_BE_DIFFERENCE.search(column.name.casefold()) else "temperature"
    if spelled.kind == "acceleration" and spelled.unit == "g":  # or grams
        return spelled.kind if bears_out(column.name, spelled.kind) else None
    is_label = len(column.unit) == 1 and spelled.kind in ("current", "length", "time")
    return None if is_label and re.match(r"(?i)tc|temp|thermoc", column.name) else spelled.kind


def is_temperature(name: str, unit: str) -> bool:
    """Return whether an imported log's channel is a temperature, even if it has no unit."""
    column = Column(name, name, "K")
    if kind_of_column(column) != "temperature" or re.search(r"(?i)set|target|^sp_|_sp$", name):
        return False
    return unit == "K" or (not unit and bool(_TEMPERATURE.search(column.key)))
