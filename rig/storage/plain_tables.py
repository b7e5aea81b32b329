"""What lets a run file explain itself to any HDF5 viewer. It repeats what the JSON says."""

import json
import math
from collections.abc import Sequence
from typing import Any, get_type_hints

import h5py
import numpy as np
from numpy.typing import NDArray

from rig.acquisition.samples import Quality
from rig.records.about import ChannelInfo
from rig.records.result import Result
from rig.records.step import Step

_LARGEST_ATTRIBUTE = 60_000  # bytes; HDF5 takes 64 kB
_MEANINGS = {
    "samples": "time is in s. value, raw, age (s) and quality have an element a channel, in the "
    "order of the table 'channels'. Quality: "
    + ", ".join(f"{each.value} {each.name.lower()}" for each in Quality),
    "channels": "A row for each element of a sample: its name, and the units of value and raw",
    "commands": "time is in s. output counts into 'output_names'. action: 0 off, 1 on, 2 set",
    "predictions": "The live model. time is in s, and the rest in W/m2",
    "step_table": "A row a step. A name ends in its unit; NaN is unknown. channel_means is in "
    "the order of the table 'channels'",
    "result_table": "The last row stands. A name ends in its unit; NaN is unknown",
}


def _numbers(record: type) -> list[tuple[str, str]]:
    kinds = get_type_hints(record).items()
    return [(key, "<f8") for key, kind in kinds if kind in (float, float | None)]


def plain_types(channels: int) -> dict[str, tuple[str, np.dtype[Any]]]:
    """Return the name of each journal's plain table, and the type of its rows."""
    steps: list[Any] = [("step", "<i4"), ("ending", "S12"), ("survived", "u1"), *_numbers(Step)]
    steps += [("channel_means", "<f8", (channels,))] if channels else []
    return {
        "steps": ("step_table", np.dtype(steps)),
        "results": ("result_table", np.dtype([("outcome", "S12"), *_numbers(Result)])),
    }


def plain_rows(lines: bytes, kind: np.dtype[Any], channels: Sequence[str]) -> bytes:
    entries = [json.loads(line) for line in lines.splitlines()]
    rows = np.zeros(len(entries), kind)
    for key in kind.names or ():
        if key == "channel_means":
            means = [entry.get("channels") or {} for entry in entries]
            rows[key] = np.array([[each.get(name) for name in channels] for each in means], float)
        else:
            unknown = {"f": math.nan, "S": ""}.get(kind[key].kind, 0)
            rows[key] = [unknown if each.get(key) is None else each[key] for each in entries]
    return rows.tobytes()


def _texts(texts: Sequence[str]) -> NDArray[Any]:
    """Return strings of a fixed length, which survive a kill more surely than HDF5's own."""
    encoded = [text.encode("utf-8", "replace") for text in texts]
    return np.array(encoded, h5py.string_dtype("utf-8", max([1, *map(len, encoded)])))


def describe(file: h5py.File, channels: Sequence[ChannelInfo], outputs: Sequence[str]) -> None:
    columns = {
        "name": _texts([each["name"] for each in channels]),
        "unit": _texts([each["unit"] for each in channels]),
        "raw_unit": _texts([each["raw_unit"] for each in channels]),
    }
    table = np.zeros(len(channels), [(key, texts.dtype) for key, texts in columns.items()])
    for key, texts in columns.items():
        table[key] = texts
        if 0 < texts.nbytes < _LARGEST_ATTRIBUTE:
            file["samples"].attrs[f"channel_{key}s"] = texts
    file["channels"] = table
    if outputs:
        file["commands"].attrs["output_names"] = _texts(outputs)
    for name, meaning in _MEANINGS.items():
        file[name].attrs["description"] = np.bytes_(meaning)
