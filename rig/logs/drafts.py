"""A first map for a log, from its headings. A unit is filled in only if the log states it."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rig.config.documents import Overrides
from rig.errors import InputError
from rig.logs.formats import open_tracks
from rig.logs.maps import ROLE_KINDS, LogMap, load_map
from rig.logs.quantities import kind_of_column
from rig.logs.spool import OVERLOAD
from rig.logs.tracks import Track, time_unit
from rig.tables import Column
from rig.tables.columns import unit_in_name
from rig.units import KINDS
from rig.units.spellings import spelled_unit

_NAMES = {
    "wall": r"wall|surf|wand|paroi|heater|^t_?[sw]$",
    "fluid": r"fluid|liquid|bulk|pool|water|inlet|^t_?(in|sat|f)$",
    "heat_flux": r"flux|^q(''|\"|″)",
    "power": r"power|leistung|puissance",
    "voltage": r"volt|spannung|^[vu]$",
    "current": r"current|strom|amp|^i$",
}
_CARRIED = ("date_order", "decimal", "encoding", "flux_from", "offset", "hold")
_SETTINGS = {
    "heated_area": ('"1 cm2"', "turns power into heat flux"),
    "cutoff": ('"122 C"', "without one, CHF is an excursion that does not recover"),
}


class _Seen(NamedTuple):
    column: Column
    name: str  # as a map can call it
    sound: bool  # it has numbers, and no overload


def draft_map(paths: Sequence[Path], settings: Overrides) -> tuple[str, list[str]]:
    """Return a draft map as TOML, and a line about each column. Only a file's start is read."""
    log_map = load_map(None, settings)
    tracks = [track for path in paths for track in _tracks(path, log_map)]
    seen: dict[str, _Seen] = {}
    lines = {f"{c.heading}: time": None for track in tracks for c in track.time_columns}
    for track in tracks:
        _, values = next(track.chunks, (None, np.empty((0, len(track.columns)))))
        for column, read in zip(track.columns, values.T, strict=True):
            if column in track.time_columns or column.heading in seen:
                continue
            good, overloads = read[np.abs(read) < OVERLOAD], (np.abs(read) >= OVERLOAD).any()
            twins = sum(other.name == column.name for other in track.columns) > 1
            name = column.heading if twins else column.name
            seen[column.heading] = _Seen(column, name, bool(len(good)) and not overloads)
            span = f"{good.min():.6g} to {good.max():.6g}" if len(good) else "no numbers"
            where = f" in the first {len(read)} rows" if len(good) else ""
            lines[f"{column.heading}: {span}{where}{', with overloads' if overloads else ''}"] = (
                None
            )
    if all(line.endswith(("no numbers", ": time")) for line in lines):
        raise InputError(f"{paths[0]}: no column holds numbers; check that this is the log")
    text = [
        f"# A draft map for {_quoted(paths[0].name)}. Check every line: the columns are guesses.",
        *_time_lines(tracks[0], settings),
        *_role_lines([each for each in seen.values() if each.sound]),
        *(
            f"{key} = {_quoted(settings[key])}"
            if key in settings
            else f"# {key} = {value}  # {why}"
            for key, (value, why) in _SETTINGS.items()
        ),
        *(f"{k} = {_quoted(settings[k])}" for k in _CARRIED if k in settings),
        "",
        "# The columns:",
        *(f"#   {_quoted(line)[1:-1]}" for line in lines),
    ]
    return "\n".join(text) + "\n", list(lines)


def _tracks(path: Path, log_map: LogMap) -> list[Track]:
    """Open a log for a draft.

    A problem with its times is only a warning, since the map will settle it.
    """
    reading = log_map.reading_of(path)
    try:
        return open_tracks(path, reading)
    except InputError as error:
        tracks = open_tracks(path, reading.model_copy(update={"sample_rate": 1.0}))
        tracks[0].warnings.append(str(error).removeprefix(f"{path}: "))
        return tracks


def _quoted(text: object) -> str:
    return json.dumps(str(text), ensure_ascii=False).replace("\x7f", "\\u007f")


def _entry(name: str, unit: str) -> str:
    return f"{{ column = {_quoted(name)}, unit = {_quoted(unit)} }}"


def _time_lines(track: Track, settings: Overrides) -> list[str]:
    if "sample_rate" in settings:
        return [f"sample_rate = {_quoted(settings['sample_rate'])}"]
    if not track.time_columns:
        if track.clock != "rate":
            return ["# The file carries its own times."]
        return ['# sample_rate = "10 Hz"  # needed, since no column of times was found']
    column = track.time_columns[0]
    dated = [f"time = {{ column = {_quoted(column.name)} }}"]
    if any("date_order" in warning for warning in track.warnings):
        return [*dated, '# date_order = "dmy"  # needed: "dmy" if the day is first, or "mdy"']
    if track.clock in ("date", "day"):
        return dated
    unit = settings.get("time.unit") or time_unit(column)
    return [f"time = {_entry(column.name, unit)}{'' if unit else '  # fill in: s, ms, min or h'}"]


def _role_lines(columns: list[_Seen]) -> list[str]:
    def unit_for(each: _Seen, role: str) -> str:
        unit = each.column.unit or unit_in_name(each.column, ROLE_KINDS[role])[1]
        return unit if spelled_unit(unit, ROLE_KINDS[role]) else ""

    def fitting(role: str, by_name: bool) -> list[_Seen]:
        return [
            each
            for each in columns
            if kind_of_column(each.column._replace(unit=unit_for(each, role) or "K"))
            != "temperature difference"
            and (unit_for(each, role) or (by_name and not _states_a_unit(each.column)))
            and (not by_name or re.search(_NAMES[role], each.column.key))
        ]

    guesses = {role: fitting(role, True)[: None if role == "wall" else 1] for role in ROLE_KINDS}
    guesses["fluid"] = [each for each in guesses["fluid"] if each not in guesses["wall"]]
    if not guesses["wall"]:
        guesses["wall"] = [each for each in fitting("wall", False) if each not in guesses["fluid"]]
    guesses["heat_flux"] = guesses["heat_flux"] or fitting("heat_flux", False)[:1]
    if not (guesses["voltage"] and guesses["current"]):
        guesses["voltage"] = guesses["current"] = []
        if len(watts := fitting("power", False)) == 1:
            guesses["power"] = guesses["power"] or watts
    lines = []
    for role, found in guesses.items():
        example = KINDS[ROLE_KINDS[role]].example.split()[1]
        entries = [_entry(each.name, unit_for(each, role)) for each in found]
        value = (entries or [_entry("NAME", example)])[0]
        if role == "wall":
            value = "[\n    " + ",\n    ".join(entries) + ",\n]" if found[1:] else f"[{value}]"
        unitless = not all(unit_for(each, role) for each in found)
        note = f"  # fill in the unit, such as {example}" if unitless else ""
        lines.append(f"{'' if found else '# '}{role} = {value}{note}")
    return lines


def _states_a_unit(column: Column) -> bool:
    return bool(kind_of_column(column)) or any(
        unit_in_name(column, k)[1] for k in ROLE_KINDS.values()
    )
