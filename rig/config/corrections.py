"""What a calibrating procedure found, as a file that later plans lay over the rig file."""

from datetime import date
from pathlib import Path
from typing import Any, Literal

import numpy as np
import tomli_w
from pydantic import Field

from rig.config.documents import Document, Section, in_file, parse_toml, read_text, validate
from rig.config.rig_file import FORMAT, Format, Rig
from rig.errors import InputError, suggest
from rig.units import to_si


class Corrections(Section):
    """A file of corrections. It has only these keys, so that a plan cannot loosen a limit by it."""

    format: Format = FORMAT
    rig: str
    simulated: bool = False
    offsets: dict[str, Any] = Field(default_factory=dict)
    calibrations: dict[str, Any] = Field(default_factory=dict)
    walls: dict[str, dict[Literal["heat_loss"], Any]] = Field(default_factory=dict)
    loops: dict[str, dict[Literal["band", "integral_time"], Any]] = Field(default_factory=dict)


def _dated(rig: Rig, name: str, calibration: dict[str, Any]) -> dict[str, Any]:
    """Return a calibration with today's date.

    It will replace the one that the run had, so that one is taken out of its readings.
    """
    points = calibration["points"]
    if earlier := rig.calibrations.get(name):
        readings = np.array([to_si(reading, "temperature") for reading, _ in points])
        undone = earlier.line.inverse().along(readings)
        points = [[f"{each:.3f} K", true] for each, (_, true) in zip(undone, points, strict=True)]
    return {**calibration, "points": points, "date": date.today()}


def save_corrections(run_file: Path, rig: Rig, simulated: bool, found: dict[str, Any]) -> Path:
    if measured := found.get("calibrations"):
        found = {**found, "calibrations": {n: _dated(rig, n, c) for n, c in measured.items()}}
    path = run_file.with_suffix(".corrections.toml")
    with path.open("xb") as file:
        tomli_w.dump({"format": FORMAT, "rig": rig.name, "simulated": simulated, **found}, file)
    return path


def apply_corrections(rig: Document, path: Path) -> bool:
    """Apply corrections to a rig file's document. Return whether they came from a simulation."""
    found = validate(Corrections, parse_toml(read_text(path), str(path)), in_file(str(path)))
    if found.rig != rig["name"]:
        raise InputError(f"{path}: rig: made on {found.rig}, not {rig['name']}; measure it anew")
    rig["offsets"] = {**rig.get("offsets", {}), **found.offsets}
    if found.calibrations:
        rig["calibrations"] = {**rig.get("calibrations", {}), **found.calibrations}
    for name, keys in found.walls.items():
        if name not in rig["walls"]:
            raise InputError(f"{path}: walls.{name}: no such wall; {suggest(name, rig['walls'])}")
        rig["walls"][name] |= keys
    for name, gains in found.loops.items():
        if name not in rig.get("loops", {}):
            raise InputError(f"{path}: loops.{name}: the rig file has no such loop; tune it anew")
        rig["loops"][name].pop("derivative_time", None)  # the gains are those of a PI
        rig["loops"][name] |= gains
    return found.simulated
