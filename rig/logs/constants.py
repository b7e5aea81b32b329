"""Quantities that a map states, or that a file's name holds, as further columns of a log."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rig.errors import InputError
from rig.logs.maps import LogMap, Pick
from rig.logs.tracks import Chunk, Track
from rig.tables import Column, to_number
from rig.tables.cells import split_quantity

_STATED = "{} as stated"  # the heading of such a column


class Constants:
    """Adds a column for each constant. "100 W" is one, unless a file has a column so named."""

    def __init__(self, log_map: LogMap) -> None:
        self._map = log_map
        self._columns: dict[Column, None] = {}  # of the files so far
        self._stated: dict[str, Pick] = {}

    def _is_constant(self, role: str, pick: Pick) -> bool:
        if role == "wall" or len(self._map.channels.get(role.removeprefix("channels."), ())) > 1:
            return False
        has_unit = split_quantity(pick.column)[1]
        return bool(pick.in_name or (has_unit and not pick.among(list(self._columns))))

    def _logged(self) -> list[tuple[str, Pick]]:
        return [each for each in self._map.picks() if not self._is_constant(*each)]

    def picks(self) -> list[tuple[str, Pick]]:
        """Return the map's picks, with a column in the place of each constant."""
        return [*self._logged(), *self._stated.items()]

    def add_to(self, tracks: Sequence[Track]) -> None:
        """Give one file's constants to its track that has the first column which the map names."""
        self._columns |= dict.fromkeys(column for track in tracks for column in track.columns)
        logged = self._logged()
        leading = (each for each in tracks if not logged or logged[0][1].among(each.columns))
        if (track := next(leading, None)) is None:
            return
        usual = {role: pick for role, pick in self._map.picks() if self._is_constant(role, pick)}
        for role, pick in (usual | self._map.constants_of(track.path)).items():
            number, unit = _quantity(role, pick, track.path)
            if own := dict(logged).get(role):
                column = self._in_place_of(own, role, unit, track)
            else:
                self._stated[role] = Pick(column=_STATED.format(role))
                column = Column(_STATED.format(role), role.removeprefix("channels."), unit)
            _add(track, column, number)
            track.understood.append(f"{role}: {number:g} {unit} throughout")

    def _in_place_of(self, pick: Pick, role: str, unit: str, track: Track) -> Column:
        if pick.among(track.columns) or pick.unit not in ("", unit):
            raise InputError(
                f"{track.path}: {role} is the column {pick.column!r}; a constant can stand in for "
                "it only in a file that lacks it, and in the unit that the map gives it"
            )
        columns = list(self._columns)
        return Column.of(next((columns[n].name for n in pick.among(columns)), pick.column), unit)


def _quantity(role: str, pick: Pick, path: Path) -> tuple[float, str]:
    if not pick.in_name:
        written, unit = split_quantity(pick.column)
        if not unit or not np.isfinite(number := to_number(written)):
            problem = f"{pick.column!r} is not a number with a unit"
            raise InputError(f'{role}, for {path.name}: {problem}; write it like "100 W"')
        return number, unit.strip()
    before = rf"(\d+(?:[.,p]\d+)?)[ _-]?{re.escape(pick.in_name)}(?![a-z])"
    if len(numbers := set(re.findall(before, path.stem, re.I))) != 1:
        raise InputError(
            f"{path}: {role}: its name has {len(numbers)} numbers before {pick.in_name!r}; rename "
            f'it, or state it in the map, like files."{path.stem}".{role} = "100 {pick.in_name}"'
        )
    return float(re.sub("[,pP]", ".", numbers.pop())), pick.unit or pick.in_name


def _add(track: Track, column: Column, number: float) -> None:
    def widened(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        for times, values in chunks:
            yield times, np.column_stack([values, np.full(len(times), number)])

    track.columns, track.chunks = [*track.columns, column], widened(track.chunks)
