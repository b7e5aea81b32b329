"""The layout of a run file, for its writer and its reader. See docs/reference/file-format.md."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

FORMAT = 1
FORMAT_NAME = "boilrig run"
COMMAND_TYPE = np.dtype([("time", "<f8"), ("output", "<u2"), ("action", "u1"), ("value", "<f8")])
PREDICTION_TYPE = np.dtype(
    [
        ("time", "<f8"),
        ("heat_flux", "<f8"),
        ("chf", "<f8"),
        ("chf_uncertainty", "<f8"),
        ("model", "S24"),
    ]
)
# Datasets of bytes, a JSON object a line. HDF5's own strings do not survive a kill as surely.
JOURNALS = ("events", "steps", "results")


def guardian_note_path(run_file: Path) -> Path:
    """Return the path of the guardian's note. The guardian never writes to the run file itself."""
    return run_file.with_suffix(".guardian.json")


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value


def to_json(value: Any, indent: int | None = None) -> str:
    """Return strict JSON, in which an unknown value is null and never NaN."""
    return json.dumps(_plain(value), allow_nan=False, indent=indent)
