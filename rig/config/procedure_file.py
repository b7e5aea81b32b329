"""A lab's own procedure, in a Python file beside its plan. Nothing here runs it."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rig.config.documents import read_text
from rig.errors import InputError

OF_A_CALLER = "python:"  # starts the name of a function that was passed to `rig.run`


class ProcedureFile(NamedTuple):
    function: str
    text: str
    path: Path


def names_a_file(procedure: object) -> bool:
    name = str(procedure)
    return not name.startswith(OF_A_CALLER) and (":" in name or name.lower().endswith(".py"))


def read_procedure(name: str, folders: Sequence[Path], place: str) -> ProcedureFile:
    """Read the procedure named like mine.py:function. Each folder is searched in turn."""
    file, _, function = (part.strip() for part in name.rpartition(":"))
    if not (file.lower().endswith(".py") and function.isidentifier()):
        raise InputError(f'{place}: name a file and a function in it, like "mine.py:my_procedure"')
    if not (path := next((p for folder in folders if (p := folder / file).is_file()), None)):
        raise InputError(f"{place}: there is no file {folders[0] / file}; put it beside the plan")
    return ProcedureFile(function, read_text(path), path.absolute())
