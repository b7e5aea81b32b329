"""A folder for a data repository, in the form of a Frictionless Data Package."""

import json
import re
import shutil
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any, TypedDict

from rig.config.case import Case
from rig.config.documents import Document
from rig.errors import InputError
from rig.records.meanings import meanings
from rig.records.result import Result
from rig.records.step import Step
from rig.reports.export import headed, record_table, sample_table
from rig.reports.measured import Measured, read_runs
from rig.reports.methods import methods_of
from rig.reports.repeats import GroupSummary, summary_of
from rig.reports.study import Study
from rig.storage.lineage import checksum
from rig.storage.notes import notes_path
from rig.storage.reader import texts
from rig.system.version import VERSION
from rig.tables.writing import Rows, write_csv

_TABLES = {
    "results": ("One row for each run.", (Case, Result)),
    "steps": ("One row for each step of each run.", (Step,)),
    "events": ("What happened in each run, in order.", ()),
}
_TEXTS = {"rig": "toml", "plan": "toml", "fluid": "csv", "procedure": "py"}
_OTHER_MEANINGS = {
    "file": "The run file, in the folder runs",
    "simulated": "Whether the values come from a simulator",
    "name": "The name of the run",
    "started": "When the run began",
    "conditions": "Whether the conditions in this row were measured, or only planned",
    "rig": "The name of the rig",
    "procedure": "The procedure that was run",
    "operator": "Who ran it",
    "fluid_batch": "The name of the fill",
    "notes": "The operator's notes",
    "time": "The time since the run began",
    "kind": "The kind of event",
    "message": "The event in words",
    "details": "The event's other values, as JSON",
    "power_at_chf": "CHF as a power, for a log with no heated area",
    "fluid": "The name of the fluid",
    "mass_velocity": "The mass flow over the flow area",
    "heated_walls": "How many walls were heated",
    "inlet_pressure": "The absolute pressure at the inlet, or over a pool",
    "inlet_temperature": "The temperature at the inlet, or of a pool",
    "orientation": "0 faces up, 90 is upflow, 180 faces down and 270 is downflow",
    "gravity": "The acceleration of gravity",
    "diameter": "The bore of a tube, or the diameter of a wire",
    "width": "The width of one heated wall",
    "height": "The height of a channel",
    "heated_length": "The heated length, along the flow",
}


class WrittenPackage(TypedDict):
    folder: str
    runs: int
    errors: list[str]  # of the files that could not be read


def write_package(sources: Sequence[Path], out: Path | None) -> WrittenPackage:
    """Write the tables, their dictionary, the run and rig files, the methods and the checksums."""
    runs, errors = read_runs(sources, Measured)
    stem = sources[0].resolve().stem if len(sources) == 1 else "runs"
    names = (Path(f"{stem}-package{f'-{n}' if n > 1 else ''}") for n in count(1))
    out = out or next(name for name in names if not name.exists())
    if out.exists():
        raise InputError(f"--out {out}: it exists; choose a new folder")
    if not (study := Study(runs)).runs:
        raise InputError(f"{sources[0]}: it has only watches; name a folder of runs")
    try:
        out.mkdir(parents=True)
        try:
            errors += _Package(out, study).write(stem)
        except BaseException:
            shutil.rmtree(out, ignore_errors=True)  # half a package would pass for a whole one
            raise
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; choose another --out") from None
    return WrittenPackage(folder=str(out), runs=len(study.runs), errors=errors)


def _plain(name: str) -> str:
    """Return a name as the standard allows it, which is also a safe name for a file."""
    return re.sub(r"[^a-z0-9_-]+", "-", name.lower()).strip("-") or "run"


class _Package:
    def __init__(self, folder: Path, study: Study) -> None:
        self._folder, self._study, self._resources = folder, study, list[Document]()

    def write(self, title: str) -> list[str]:
        """Write the package, and return what could not be read."""
        copies, errors = [self._add_run(run) for run in self._study.runs], list[str]()
        for name, (description, records) in _TABLES.items():
            headings, rows, unread = record_table(name, copies)
            self._add_table(f"{name}.csv", description, headings, rows, _meanings_of(*records))
            errors += unread
        renamed = {r.run.path.name: c.name for r, c in zip(self._study.runs, copies, strict=True)}
        groups = [summary_of(group) for part in self._study.parts for group in part.groups]
        if cells := [headed({**g, "files": [renamed[n] for n in g["files"]]}) for g in groups]:
            description, rows = (
                "Repeats of one case, as one row.",
                [list(c.values()) for c in cells],
            )
            self._add_table(
                "repeats.csv", description, list(cells[0]), rows, _meanings_of(GroupSummary)
            )
        for copy in copies:
            headings, rows, unread = sample_table([copy])
            about = f"Every sample of {copy.name}. A reading that was not good is an empty cell."
            self._add_table(f"samples/{copy.stem}.csv", about, headings, rows, {})
            errors += unread
        paragraphs = [each for part in self._study.parts for each in methods_of(part)]
        self._add_text("README.txt", "\n\n".join([title, *paragraphs, _GUIDE]), "The methods.")
        self._finish(title)
        return errors

    def _new_file(self, name: str) -> Path:
        (path := self._folder / name).parent.mkdir(exist_ok=True)
        return path

    def _add_run(self, run: Measured) -> Path:
        stems = (f"{_plain(run.run.path.stem)}{f'-{n}' if n > 1 else ''}" for n in count(1))
        stem = next(each for each in stems if not (self._folder / "runs" / f"{each}.h5").exists())
        copy = Path(shutil.copyfile(run.run.path, self._new_file(f"runs/{stem}.h5")))
        self._add(copy, "A run file: HDF5, which `rig.load` or any HDF5 reader opens.")
        if notes_path(run.run.path).is_file():
            notes = shutil.copyfile(notes_path(run.run.path), notes_path(copy))
            self._add(Path(notes), f"Notes that were added to {copy.name}.")
        for kind, text in texts(run.run).items():
            if kind in _TEXTS:
                name = f"{kind}s/{stem}.{_TEXTS[kind]}"
                self._add_text(name, text, f"The {kind} file of {copy.name}, as it was used.")
        return copy

    def _add_text(self, name: str, text: str, description: str) -> None:
        (path := self._new_file(name)).write_bytes(text.encode(errors="replace"))
        self._add(path, description, type="file")

    def _add_table(
        self, name: str, description: str, headings: list[str], rows: Rows, known: dict[str, str]
    ) -> None:
        kinds: list[set[type]] = [set() for _ in headings]

        def noted(row: Sequence[Any]) -> Sequence[Any]:
            for seen, cell in zip(kinds, row, strict=True):
                seen.add(type(cell))
            return row

        with (path := self._new_file(name)).open("xb") as file:
            write_csv(file, headings, map(noted, rows))
        fields = [_field(*each, known) for each in zip(headings, kinds, strict=True)]
        dialect, table = {"delimiter": ",", "doubleQuote": True}, "tabular-data-resource"
        self._add(
            path,
            description,
            profile=table,
            format="csv",
            encoding="utf-8",
            dialect=dialect,
            schema={"fields": fields},
        )

    def _add(self, path: Path, description: str, **more: object) -> None:
        name = path.relative_to(self._folder).as_posix()
        resource = {"name": _plain(name), "path": name, "description": description}
        size = {"bytes": path.stat().st_size, "hash": f"sha256:{checksum(path)}"}
        self._resources.append({**resource, **size, **(more or {"type": "file"})})

    def _finish(self, title: str) -> None:
        is_simulated = any(part.simulated for part in self._study.parts)
        package = {
            "name": _plain(title),
            "title": title,
            "description": f"Boiling experiments, exported by boilrig {VERSION}."
            + " It holds simulated runs, which are marked so." * is_simulated,
            "resources": self._resources,
        }
        (path := self._folder / "datapackage.json").write_text(
            json.dumps(package, indent=1), "utf-8"
        )
        sums = {each["path"]: each["hash"].removeprefix("sha256:") for each in self._resources}
        lines = (
            f"{digest}  {name}\n" for name, digest in {**sums, path.name: checksum(path)}.items()
        )
        (self._folder / "SHA256SUMS").write_bytes("".join(lines).encode())


_GUIDE = (
    "datapackage.json lists every file, and gives the meaning and the unit of every column. Values "
    "are in SI units. SHA256SUMS has the checksums.\n"
)


def _meanings_of(*records: type) -> dict[str, str]:
    """Return each column's meaning by its name, without its unit."""
    links = re.compile(r"\[([^\]]*)\]\([^)]*\)")
    found = {key: links.sub(r"\1", text) for key, text in meanings(*records).items()}
    return {str(heading).partition(" [")[0]: str(text) for heading, text in headed(found).items()}


def _field(heading: str, kinds: set[type], known: dict[str, str]) -> Document:
    name, unit = re.fullmatch(r"(.*?)(?: \[([^\[\]]*)\])?", heading, re.S).groups()  # type: ignore[union-attr]
    kinds = kinds - {type(None)}
    kind = "boolean" if kinds == {bool} else "integer" if kinds == {int} else "string"
    if (
        kind == "string"
        and (kinds or unit)
        and all(k in (int, float) or issubclass(k, float) for k in kinds)
    ):
        kind = "number"
    meaning = (_OTHER_MEANINGS if "chf_low" in known or name not in known else known).get(name)
    meaning = meaning or known.get(name) or _meaning_by_form(name, is_step="survived" in known)
    field = {"name": heading, "type": kind, "description": meaning}
    return field | ({"unit": unit} if unit else {})


def _meaning_by_form(name: str, is_step: bool) -> str:
    if name.startswith("label_"):
        return f"The lab's own label {name.removeprefix('label_')}"
    if not is_step:
        return f"The reading of channel {name}, as the rig file describes it"
    if name.startswith("mean_"):
        return f"The mean of channel {name.removeprefix('mean_')} over the step's window"
    return f"At one thermocouple: {name.replace('_', ' ')}"
