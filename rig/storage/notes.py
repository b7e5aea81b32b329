"""Notes that are added after a run. They lie beside its file, which is never written again."""

import json
import unicodedata
from datetime import UTC, datetime
from pathlib import Path
from typing import TypedDict

from rig.errors import InputError

_LONGEST_TEXT = 2000


class Note(TypedDict):
    text: str
    time_s: float | None  # of one made during the run
    added: str | None  # ISO 8601, of one made later


def notes_path(run_file: Path) -> Path:
    return run_file.with_suffix(".notes.jsonl")


def check_text(text: object, needed: bool = True) -> str:
    if not isinstance(text, str) or len(text) > _LONGEST_TEXT:
        raise InputError(f"text: give text of at most {_LONGEST_TEXT} characters")
    if any(unicodedata.category(each) in ("Cc", "Cs") for each in text.replace("\n", "")):
        raise InputError("text: it has control characters; remove them")
    if needed and not text.strip():
        raise InputError("text: the note is empty; write some text")
    return text


def add_note(run_file: Path, text: object) -> Note:
    now = datetime.now(UTC).astimezone().isoformat(timespec="seconds")
    note, path = Note(text=check_text(text), time_s=None, added=now), notes_path(run_file)
    line = json.dumps({"added": now, "text": note["text"]}, ensure_ascii=False).encode() + b"\n"
    try:
        with path.open("a+b") as file:
            file.seek(max(file.tell() - 1, 0))
            file.write(line if file.read(1) in b"\n" else b"\n" + line)  # after a torn line
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; move the run to a folder of yours") from None
    return note


def added_notes(run_file: Path) -> list[Note]:
    """Return the notes that were added after a run. A line typed in by hand is a note as it is."""
    try:
        lines = notes_path(run_file).read_text("utf-8-sig", "replace").split("\n")
    except FileNotFoundError:
        return []
    except OSError as error:
        lines = [f"(the notes could not be read: {error.strerror})"]
    notes = []
    for line in filter(str.strip, lines):
        try:
            entry = json.loads(line)
            notes.append(Note(text=str(entry["text"]), time_s=None, added=str(entry["added"])))
        except (ValueError, KeyError, TypeError, RecursionError):
            notes.append(Note(text=line.strip(), time_s=None, added=None))
    return notes
