"""What a calibrating procedure found, as a file that later plans lay over the rig file."""

from pathlib import Path
from typing import Any, Literal

import tomli_w
from pydantic import Field

from rig.config.documents import Document, Section, in_file, parse_toml, read_text, validate
from rig.config.rig_file import FORMAT, Format
from rig.errors import InputError, suggest


class Corrections(Section):
    """Only these keys, so that a plan cannot loosen a limit by way of this file."""

    format: Format = FORMAT
    rig: str
    simulated: bool = False
    offsets: dict[str, Any] = Field(default_factory=dict)
    walls: dict[str, dict[Literal["heat_loss"], Any]] = Field(default_factory=dict)
    loops: dict[str, dict[Literal["band", "integral_time"], Any]] = Field(default_factory=dict)


def save_corrections(run_file: Path, rig: str, simulated: bool, found: dict[str, Any]) -> Path:
    path = run_file.with_suffix(".corrections.toml")
    with path.open("xb") as file:
        tomli_w.dump({"format": FORMAT, "rig": rig, "simulated": simulated, **found}, file)
    return path


def apply_corrections(rig: Document, path: Path) -> bool:
    """Changes the rig file's document. True if the corrections came from a simulation."""
    found = validate(Corrections, parse_toml(read_text(path), str(path)), in_file(str(path)))
    if found.rig != rig["name"]:
        raise InputError(f"{path}: rig: made on {found.rig}, not {rig['name']}; measure it anew")
    rig["offsets"] = {**rig.get("offsets", {}), **found.offsets}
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
