"""Opens a run file: finished, interrupted, or still being written."""

import json
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import h5py
import numpy as np
import pandas as pd

from rig.acquisition.commands import Action
from rig.acquisition.samples import Block, usable
from rig.config.documents import Document, Overrides, parse_toml
from rig.config.loading import Setup, setup_from_texts
from rig.errors import InputError
from rig.records.about import About
from rig.records.event import Event
from rig.records.result import Result
from rig.records.step import Step
from rig.reduction.bracket import bracket
from rig.storage.layout import FORMAT, FORMAT_NAME, JOURNALS, guardian_note_path
from rig.storage.notes import Note, added_notes

T = TypeVar("T")
_STEP_COLUMNS = ["step", "ending", "start_s", "end_s", "heat_flux_W_m2", "wall_K"]


class Run:
    """A run as it was when loaded. Values are SI; `units` names each channel's."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        if not self.path.is_file():
            raise InputError(f"{self.path}: no such file; check the path")
        if not h5py.is_hdf5(self.path):
            raise InputError(f"{self.path}: not a run file; name a .h5 file that boilrig wrote")
        self._read(self._read_header)

    def _read(self, reader: Callable[[h5py.File], T]) -> T:
        return open_run_file(self.path, reader)

    def _read_header(self, file: h5py.File) -> None:
        if file.attrs.get("format_name") != FORMAT_NAME.encode():
            raise InputError(f"{self.path}: an HDF5 file, but not a run file of boilrig's")
        if (found := int(file.attrs["format_version"])) > FORMAT:
            raise InputError(f"{self.path}: format {found} is too new to read; upgrade boilrig")
        self.about: About = json.loads(file["about"][()])
        self.about["software_version"] = file.attrs["software_version"].decode()
        self.about.pop("software_commit", None)  # a copy's text has that of its original
        if "software_commit" in file.attrs:
            self.about["software_commit"] = file.attrs["software_commit"].decode()
        self._texts = {name: each[()].decode() for name, each in file.items() if not each.shape}
        self._journals = {name: _entries(file[name][()].tobytes()) for name in JOURNALS}
        self._lengths = {name: len(file[name]) for name in ("samples", "commands", "predictions")}
        self._last_time = float(file["samples"][-1]["time"]) if self._lengths["samples"] else 0.0

    @property
    def units(self) -> dict[str, str]:
        """Return the unit of each channel, by its name."""
        return {channel["name"]: channel["unit"] for channel in self.about["channels"]}

    @property
    def record(self) -> dict[str, str]:
        """Return the lab's record: the operator, surface, fluid batch and labels."""
        if "record" in self.about:
            return self.about["record"]
        return {key: str(each) for key, each in _plan_of(self).get("labels", {}).items()}

    @property
    def notes(self) -> list[Note]:
        """Return the notes that were made during the run, and then those that were added later."""
        made = [each for each in events_of(self) if each.get("action") == "note"]
        during = [Note(text=each["text"], time_s=each["time_s"], added=None) for each in made]
        return during + added_notes(self.path)

    @cached_property
    def samples(self) -> pd.DataFrame:
        """Return a table of `time_s` and every channel, in SI units.

        A reading that is not good is NaN; `quality` says why.
        """
        return self._frame(usable)

    @cached_property
    def raw(self) -> pd.DataFrame:
        """Return a table like `samples`, of what the instruments reported before any scaling."""
        return self._frame(lambda block: block["raw"])

    @cached_property
    def quality(self) -> pd.DataFrame:
        """Return a table like `samples` of each reading's quality code, where 0 means good."""
        return self._frame(lambda block: block["quality"])

    @cached_property
    def steps(self) -> pd.DataFrame:
        """Return a row for each step, with its results and every channel's mean, in SI units."""
        rows = [
            {
                **step,
                **step.get("local", {}),
                **{k: v for k, v in step.get("channels", {}).items() if k not in step},
            }
            for step in steps_of(self)
        ]
        frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=_STEP_COLUMNS)
        return frame.drop(columns=["channels", "local"], errors="ignore")

    @cached_property
    def events(self) -> pd.DataFrame:
        """Return a row for each event, with its `time_s`, `kind`, `message` and details."""
        events = self._journals["events"]
        return pd.DataFrame(events, columns=None if events else ["time_s", "kind", "message"])

    @cached_property
    def commands(self) -> pd.DataFrame:
        """Return a row for each command to an output: `time_s`, `output`, `action`, `value`."""
        rows, outputs = self._table("commands"), np.array(self.about.get("outputs", []), object)
        actions = np.array([action.name.lower() for action in Action])
        return pd.DataFrame(
            {
                "time_s": rows["time"],
                "output": outputs[rows["output"]],
                "action": actions[rows["action"]],
                "value": rows["value"],
            }
        )

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """Return the live model's CHF over time, beside the heat flux, in W/m²."""
        rows = self._table("predictions")
        return pd.DataFrame(
            {
                "time_s": rows["time"],
                **{f"{name}_W_m2": rows[name] for name in ("heat_flux", "chf", "chf_uncertainty")},
                "model": rows["model"].astype(str),
            }
        )

    @cached_property
    def result(self) -> Result:
        """Return how the run ended.

        The outcome is "interrupted" if it was killed or is going on.
        """
        if results := self._journals["results"]:
            result = Result.from_json(results[-1])
        else:
            result = Result(
                cause="the file has no ending: the run was killed, or is still going",
                interrupted=True,
                predicted_W_m2=self.about.get("estimate", {}).get("predicted"),
                steps=len(self._journals["steps"]),
                duration_s=self._last_time,
            )
            bracket(steps_of(self)).enter_in(result)
        if result.interrupted and (note := guardian_note(self.path)):
            result.warnings = [*result.warnings, note]
            if result.outcome == "interrupted":
                result.cause = note
        result.file, result.simulated = str(self.path), bool(self.about.get("simulated"))
        return result

    def _table(self, name: str, start: int = 0, stop: int | None = None) -> Block:
        end = self._lengths[name] if stop is None else min(stop, self._lengths[name])
        rows: Block = self._read(lambda file: file[name][start:end])
        return rows

    def _frame(self, pick: Callable[[Block], Any]) -> pd.DataFrame:
        parts = [(block["time"].copy(), np.array(pick(block))) for block in blocks(self)]
        times, values = (np.concatenate(each) for each in zip(*parts, strict=True))
        frame = pd.DataFrame(values, columns=list(self.units), copy=False)
        frame.insert(0, "time_s", times, allow_duplicates=True)
        return frame


def open_run_file(path: Path, reader: Callable[[h5py.File], T]) -> T:
    locking: bool | None = False
    for attempts_left in range(5, -1, -1):
        try:
            with h5py.File(path, "r", locking=locking, rdcc_nbytes=0) as file:
                return reader(file)
        except InputError:
            raise
        except (OSError, KeyError, ValueError, RuntimeError) as error:
            if not attempts_left:
                raise InputError(f"{path}: damaged ({error}); try `rig recover`") from None
            if "locking flag" in str(error):  # a script has it open, by h5py's own default
                locking = None
            time.sleep(0.03)  # a live writer may be in the middle of a flush
    raise AssertionError


def guardian_note(run_file: Path) -> str | None:
    try:
        return str(json.loads(guardian_note_path(run_file).read_bytes())["message"])
    except (OSError, ValueError, KeyError, TypeError):
        return None  # there is usually none


def _entries(data: bytes) -> list[dict[str, Any]]:
    return [json.loads(line) for line in data.split(b"\n")[:-1]]


# For the rest of the package. As functions they stay out of `Run`'s public face.


def blocks(run: Run, start: int = 0, rows: int = 8192) -> Iterator[Block]:
    """Yield the samples in one or more pieces, so that a long run need not fit in memory."""
    for first in range(start, max(run._lengths["samples"], start + 1), rows):
        yield run._table("samples", first, first + rows)


def steps_of(run: Run) -> list[Step]:
    """Return fresh copies of the run's steps, with NaN again for each unknown number."""

    def restore(entry: dict[str, Any]) -> dict[str, Any]:
        return {
            key: restore(value) if isinstance(value, dict) else value
            for key, value in entry.items()
        } | {key: np.nan for key, value in entry.items() if value is None and key != "reason"}

    return [cast(Step, restore(step)) for step in run._journals["steps"]]


def events_of(run: Run) -> list[Event]:
    return cast(list[Event], run._journals["events"])


def texts(run: Run) -> dict[str, str]:
    return {name: text for name, text in run._texts.items() if name != "about"}


def recorded_setup(run: Run, settings: Overrides | None = None) -> Setup | None:
    """Return the rig and plan that the run used, or None for an imported log."""
    return setup_from_texts(run._texts, str(run.path), settings) if "rig" in run._texts else None


def _plan_of(run: Run) -> Document:
    return parse_toml(run._texts.get("plan", ""), f"{run.path} (its plan)")


def table_bytes(run: Run, name: str) -> bytes:
    """Return the rows of `commands` or `predictions`, for another file."""
    return run._table(name).tobytes()


def sample_count(run: Run) -> int:
    return run._lengths["samples"]
