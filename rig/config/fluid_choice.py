"""What a `fluid` key stands for: a known name, or a lab's own table of properties."""

import json
import math
from functools import lru_cache
from pathlib import Path

from rig.errors import InputError
from rig.physics.fluid_names import find_fluid
from rig.physics.fluids import Fluid, PropertyError, Saturation

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def load_fluid(name: str, beside: Path, place: str) -> Fluid:
    """Return the fluid of a name or a table.

    A table's path starts from the folder `beside`, and `place` is where the name was written.
    """
    try:
        if not name.strip().lower().endswith(_TABLE_SUFFIXES):
            return find_fluid(name)
        path = beside / name.strip()
        status = path.stat()
    except PropertyError as error:
        raise InputError(f"{place}: {error}") from None
    except (OSError, ValueError):
        raise InputError(f"{place}: no file {str(beside / name)!r}; check the path") from None
    return _read(path, (path.resolve(), status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=16)
def _read(path: Path, version: object) -> Fluid:
    from rig.config.fluid_table import read_fluid_table

    return read_fluid_table(path)


def fluid_as_text(fluid: Fluid) -> str:
    """Return a fluid as JSON in SI units, so that a run file opens without the fluid's table."""
    columns = {
        key: [None if math.isnan(value) else value for value in values]
        for key, values in zip(Saturation._fields, zip(*fluid.rows, strict=True), strict=True)
    }
    named = {"name": fluid.name, "note": fluid.note, "substance": fluid.substance}
    return json.dumps({**named, "saturation": columns})


def fluid_from_text(text: str) -> Fluid:
    kept = json.loads(text)
    rows = zip(*(kept["saturation"][key] for key in Saturation._fields), strict=True)
    states = [Saturation(*(math.nan if value is None else value for value in row)) for row in rows]
    return Fluid(kept["name"], states, kept["note"], kept["substance"])
