"""The files that the console offers. A name from outside is looked up, never made into a path."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from rig.config.documents import parse_toml, read_text
from rig.config.loading import shipped
from rig.config.plan import Plan
from rig.errors import InputError, suggest


class NotFound(LookupError):
    """No run or file has that name."""


def _inside(folder: Path, suffix: str) -> dict[str, Path]:
    """Return the files in the folder and one level down, without links that lead out of it."""
    root = folder.resolve()
    found = sorted([*root.glob(f"*{suffix}"), *root.glob(f"[!.]*/*{suffix}")])
    return {
        path.relative_to(root).as_posix(): path
        for path in found
        if path.is_file() and path.resolve().is_relative_to(root)
    }


@dataclass(frozen=True)
class Folders:
    runs: Path
    plans: Path
    rig: Path | None = None  # named as the console was opened, so offered wherever it is

    def run_files(self) -> dict[str, Path]:
        return _inside(self.runs, ".h5")

    def run_file(self, name: str) -> Path:
        if path := self.run_files().get(name):
            return path
        raise NotFound(f"{name}: no such run file in the runs folder")

    def plans_and_rigs(self) -> tuple[dict[str, Path], dict[str, Path]]:
        """Return the plans and the rig files: the lab's own, and then the shipped ones."""
        plans, rigs = {}, {}
        for name, path in _inside(self.plans, ".toml").items():
            try:
                keys = set(parse_toml(read_text(path), name))
            except InputError:
                keys = {"rig"}  # offered as a plan, so that checking it says what is wrong
            if "instruments" in keys:
                rigs[name] = path
            elif keys & {*Plan.model_fields, "cases", "matrix"} and "simulated" not in keys:
                plans[name] = path  # and not a map, or a file of corrections
        rigs |= shipped("rigs")
        if self.rig and self.rig.resolve() not in [path.resolve() for path in rigs.values()]:
            rigs = {str(self.rig): self.rig} | rigs
        return plans | shipped("plans"), rigs

    def chosen(self, key: Literal["plan", "rig"], name: str) -> Path:
        if name not in (offered := self.plans_and_rigs()[key == "rig"]):
            remedy = suggest(name, offered)
            raise InputError(f"{key}: {name!r} is not in the plans folder; {remedy}")
        return offered[name]
