"""Reads logs into a run file: first each to a spool, and then all of them together."""

import math
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from rig.acquisition.samples import Block
from rig.config.documents import Overrides
from rig.errors import InputError, RunError, suggest
from rig.logs.channels import (
    Channel,
    assign_roles,
    describe_roles,
    find_channels,
    set_units,
)
from rig.logs.constants import Constants
from rig.logs.formats import open_tracks
from rig.logs.maps import LogMap, Pick, load_map, names_file
from rig.logs.merging import Feed, merged
from rig.logs.remarks import listed, summarised
from rig.logs.spool import Spool
from rig.logs.timeline import Series, align, in_series
from rig.logs.tracks import ASSUMED_RATE_HZ, SIMULATED
from rig.records.about import About, LogRoles
from rig.records.result import Result
from rig.storage.writer import RunWriter
from rig.tables import to_number

_LONGEST_GAP = 5  # of a column's usual ones, before it has ended
Kinds = Mapping[str, Sequence[str]]  # that each channel of a rig file can be logged as


class ReadLogs(NamedTuple):
    """Logs that have been read. `warnings` is complete once all `blocks` have been taken."""

    about: About
    blocks: Iterator[Block]
    warnings: list[str]


def import_logs(
    paths: Sequence[Path],
    map_path: Path | None,
    out: Path,
    settings: Overrides,
    kinds: Kinds | None = None,
) -> list[str]:
    """Write a new run file, whole or not at all, and return warnings. `settings` are map keys."""
    log_map = load_map(map_path, settings)
    _check_free(out)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        # Beside the result, since the system's temporary folder may be held in memory.
        scratch = tempfile.TemporaryDirectory(prefix=".importing-", dir=out.parent)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; choose another place with --out") from None
    with scratch as folder:
        try:
            read = read_logs(paths, log_map, map_path is not None, Path(folder), kinds or {})
            _write(Path(folder, "run.h5"), read)
            _check_free(out)
            Path(folder, "run.h5").rename(out)
        except OSError as error:
            raise RunError(f"{out} was not written: {error.strerror or error}") from None
    return read.warnings


def _check_free(out: Path) -> None:
    if out.exists() or out.is_symlink():
        raise InputError(f"{out}: it exists, and is never overwritten; choose another with --out")


def read_logs(
    paths: Sequence[Path], log_map: LogMap, has_map: bool, folder: Path, kinds: Kinds
) -> ReadLogs:
    """Read the logs, and put them on one clock. `folder` is for scratch files."""
    spools, picks = _spools(paths, log_map, folder)
    every = in_series(spools)
    columns = find_channels(every)
    roles = assign_roles(columns, picks)
    channels = [channel for channel in columns if channel.is_numeric]
    if not channels:
        raise InputError(f"{paths[0]}: no column holds numbers; check that this is the log")
    walls = [channel.series for role, _, channel in roles if role == "wall"]
    walls = walls or [c.series for role, _, c in roles if role.startswith("channels.")][:1]
    every = [series for series in every if any(c.series is series for c in channels)]
    every.sort(key=lambda series: series not in walls)
    spools = [spool for series in every for spool in series]
    warnings = [f"{s.track.path.name}: {text}" for s in spools for text in s.track.warnings]
    warnings += _check_clocks(every, log_map, bool(picks or kinds))
    started = align(every, log_map, warnings)
    mapped = {channel.name: (role, pick.unit) for role, pick, channel in reversed(roles)}
    for channel in channels:
        role, unit = mapped.get(channel.name, ("", ""))
        own = kinds.get(role.removeprefix("channels.") or channel.name, ())
        set_units(channel, role, unit, own, warnings)
    warnings += [text for channel in columns for text in _judge(channel)]
    warnings += _columns_that_end(channels)
    is_ours = {"file", SIMULATED} <= {channel.name for channel in columns}
    ours = [c for c in columns if is_ours and c.name in ("file", SIMULATED) and not c.is_numeric]
    warnings += _not_converted(
        [channel for channel in columns if not any(channel is c for c in ours)]
    )
    described, derived = describe_roles(channels, roles, log_map)
    if described["power"] and not described["heat_flux"] and not kinds:
        warnings.append('the heat flux is unknown; give the area, like --set heated_area="1 cm2"')
    log: LogRoles = {
        **(described if has_map or roles else LogRoles()),
        **(LogRoles(exported=True) if is_ours else LogRoles()),
        "rate_assumed": any(spool.track.clock == "rate" for spool in spools),
        "sources": [path.name for path in dict.fromkeys(s.track.path for e in every for s in e)],
        "starts_s": [round(spool.span_s[0], 9) for spool in every[0][1:]],
    }
    about = About(log=log, started=started.isoformat(timespec="milliseconds") if started else None)
    understood = (f"{s.track.path.name}: {text}" for s in spools for text in s.track.understood)
    about["understood"] = [*summarised(understood, log["sources"]), *map(_in_words, channels)]
    about["channels"] = [channel.info for channel in channels] + [each.info for each in derived]
    about["simulated"] = any(spool.track.simulated for spool in spools)
    feeds = [
        Feed(each, channels, log_map.reading_of(each[0].track.path).hold, each in (walls or every))
        for each in every
    ]

    def blocks() -> Iterator[Block]:
        yield from merged(feeds, derived)
        warnings[:] = summarised([*warnings, *_join_warnings(feeds)], log["sources"])

    return ReadLogs(about, blocks(), warnings)


def _spools(
    paths: Sequence[Path], log_map: LogMap, folder: Path
) -> tuple[list[Spool], list[tuple[str, Pick]]]:
    """Return every track that has rows, and the map's picks among their columns."""
    if not paths:
        raise InputError("no log was named; name one or more files")
    for pattern in log_map.files:
        if not any(names_file(pattern, path) for path in paths):
            hint = suggest(pattern, [path.name for path in paths])
            raise InputError(f"files.{pattern}: no log has this name; {hint}")
    seen: set[Path] = set()
    for path in paths:
        if path.resolve() in seen:
            raise InputError(f"{path}: it is named twice; name it once")
        seen.add(path.resolve())
    spools: list[Spool] = []
    constants = Constants(log_map)
    for path in paths:
        constants.add_to(tracks := open_tracks(path, log_map.reading_of(path)))
        for track in tracks:
            spool = Spool(track, folder / str(len(spools)))
            spools += [spool] if spool.rows else []
        if not spools or spools[-1].track.path != path:
            why = "".join(f" ({text})" for track in tracks[:1] for text in track.warnings)
            raise InputError(f"{path}: it has no rows to read{why}; check the file and the map")
    return spools, constants.picks()


def _check_clocks(every: list[Series], log_map: LogMap, is_mapped: bool) -> Iterator[str]:
    tracks = [spool.track for series in every for spool in series]
    found = list(dict.fromkeys(column for each in tracks for column in each.time_columns))
    for track in tracks:
        reading = log_map.reading_of(track.path)
        wanted = reading.time.column if reading.time else ""
        if reading.time and wanted and not reading.time.among(found):
            hint = suggest(wanted, [column.name for column in found + track.columns])
            raise InputError(f"time: {track.path} has no column {wanted!r}; {hint}")
        if track.clock == "rate" and not reading.sample_rate:
            remedy = 'give --set sample_rate="10 Hz", or name the column with --set time=NAME'
            if is_mapped or len({series[0].track.path for series in every}) > 1:
                raise InputError(f"{track.path}: no column of times was found; {remedy}")
            yield (
                f"{track.path.name}: no column of times was found, so {ASSUMED_RATE_HZ:g} Hz was "
                f"assumed; {remedy}"
            )


def _in_words(channel: Channel) -> str:
    if not channel.kind:
        return f"{channel.name}: as written" + f", in {channel.raw_unit}" * bool(channel.raw_unit)
    return (
        f"{channel.name}: {channel.kind}, from {channel.raw_unit} to {channel.info['unit'] or '1'}"
    )


def _columns_that_end(channels: list[Channel]) -> Iterator[str]:
    """Yield a warning for each column that some files lack, or that stops before its file does."""
    lacking: dict[tuple[str, ...], list[str]] = {}
    for channel in channels:
        files = []
        for spool in channel.series:
            tally = spool.columns[channel.sources[spool].at] if spool in channel.sources else None
            if not (tally and tally.filled_rows):
                files.append(spool.track.path.name)
            elif (left := spool.rows - tally.filled_rows) > _LONGEST_GAP * (
                tally.filled_rows / (tally.numbers + tally.overloads)
            ):
                yield f"{spool.track.path.name}: {channel.name}: it ends {left} rows early"
        if files:
            lacking.setdefault(tuple(files), []).append(repr(channel.name))
    for names, columns in lacking.items():
        has = "has" if len(names) == 1 else "have"
        yield f"{listed(names)} {has} no {', '.join(columns)}, so those readings are missing there"


def _not_converted(columns: list[Channel]) -> Iterator[str]:
    """Yield warnings about columns that were left out, and units that were not converted."""

    def is_empty(channel: Channel) -> bool:
        return not any(each.at in spool.track.words for spool, each in channel.sources.items())

    others = [each for each in columns if not each.is_numeric]
    unnamed = re.compile(r"column \d+|Comment")
    for chosen, what in (
        ([c for c in others if not is_empty(c)], "left out, as they hold text and not numbers"),
        (
            [c for c in others if is_empty(c) and not unnamed.fullmatch(c.name)],
            "left out, as empty",
        ),
        (
            [c for c in columns if c.is_numeric and c.raw_unit.strip("-1") and not c.kind],
            "left as written, as the unit is unknown or could mean something else",
        ),
    ):
        if chosen:
            yield f"columns {what}: {', '.join(repr(each.column.heading) for each in chosen)}"


def _judge(channel: Channel) -> Iterator[str]:
    """Mark an open sensor, and yield warnings about what could not be read."""
    for spool, source in channel.sources.items():
        tally, place = spool.columns[source.at], f"{spool.track.path.name}: {channel.name}"
        count, line, word = spool.track.words.get(source.at, (0, 0, ""))
        other = next((m for m in ".," if math.isfinite(to_number(word, m))), None)
        near = re.fullmatch(r"\W?\d+[.,]?\d* ?\D{0,9}", word)  # but for a mark or a unit
        if count and (channel.is_numeric or other or near):
            hint = f"; if that is a number, give --set decimal={other}" if other else ""
            yield f"{place}: cells with no number: {count}, first {word!r} at line {line}{hint}"
        if not channel.is_numeric or not tally.overloads:
            continue
        if channel.kind == "temperature" or not channel.raw_unit:
            source.open_from_row = tally.open_from_row()
        if source.open_from_row is None:
            yield f"{place}: overloads, marked bad: {tally.overloads}"
        else:
            extent = "from its first overload on" if source.open_from_row else "throughout"
            yield f"{place} overloads and wanders like an open thermocouple, and is bad {extent}"


def _write(path: Path, read: ReadLogs) -> None:
    writer = RunWriter(path, read.about["channels"], read.about, {})
    first_s, last_s = math.inf, -math.inf
    try:
        for block in read.blocks:
            first_s, last_s = min(first_s, block["time"][0]), block["time"][-1]
            writer.append("samples", block.tobytes())
            writer.flush()
        result = Result(outcome="imported", duration_s=last_s - first_s, warnings=read.warnings)
        result.simulated = read.about["simulated"]
        writer.journal("results", result)
    finally:
        writer.close()


def _join_warnings(feeds: list[Feed]) -> Iterator[str]:
    for feed in feeds:
        name, rows = feed.series[0].track.path.name, sum(spool.rows for spool in feed.series)
        if feed.stale_rows:
            yield (
                f"{name}: in {feed.stale_rows} samples its last reading was over {feed.hold_s:g} s "
                'old, and is marked stale; if it logs only changes, give --set hold="1 h"'
            )
        if not feed.leads and feed.used_rows < rows:
            yield (
                f"{name}: {rows - feed.used_rows} of its {rows} rows fall between or outside the "
                "wall's readings, and were left out"
            )
