"""Imports a lab's own procedure from the text that was read beside its plan."""

import ast
import hashlib
import inspect
import sys
from contextlib import redirect_stdout
from importlib.abc import SourceLoader
from importlib.util import module_from_spec, spec_from_loader
from types import CodeType, ModuleType
from typing import Any

from rig.config.procedure_file import ProcedureFile
from rig.control.mistakes import line_in
from rig.control.procedure import Procedure
from rig.errors import InputError, suggest


class _Loader(SourceLoader):
    """What runs is the text that the run file keeps, even if the file has changed since."""

    def __init__(self, file: ProcedureFile) -> None:
        self._file = file

    def get_filename(self, name: str | None = None) -> str:
        return str(self._file.path)

    def get_data(self, path: str) -> bytes:
        return self._file.text.encode()

    def source_to_code(self, data: Any, path: Any, **_: Any) -> CodeType:  # type: ignore[override]
        return super().source_to_code(self._file.text, path)  # decoded already, whatever it says


def parsed(file: ProcedureFile) -> ast.Module:
    try:
        _Loader(file).get_code("procedure")
        return ast.parse(file.text)
    except (SyntaxError, ValueError) as error:
        line, problem = getattr(error, "lineno", 1), getattr(error, "msg", error)
        raise InputError(f"{file.path}, line {line}: this is not valid Python: {problem}") from None


def load_module(file: ProcedureFile) -> ModuleType:
    """Import a procedure's file.

    Its top level runs once in a process, for each text that it has.
    """
    digest = hashlib.sha256(f"{file.path} {file.text}".encode()).hexdigest()[:16]
    if (name := f"boilrig_procedure_{digest}") in sys.modules:
        return sys.modules[name]
    spec = spec_from_loader(name, loader := _Loader(file))
    assert spec
    sys.modules[name] = module = module_from_spec(spec)
    try:
        with redirect_stdout(sys.stderr):  # standard output may be one JSON document
            loader.exec_module(module)
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        remedy = "correct it. Only imports, constants and functions belong outside a function"
        if isinstance(error, ImportError):
            remedy = "install it. A file beside this one cannot be imported, so copy its code in"
        line = line_in(str(file.path), error)
        raise InputError(f"{file.path}, line {line}: {error!r}; {remedy}") from None
    return module


def function_in(module: ModuleType, file: ProcedureFile) -> Procedure:
    functions = {name: each for name, each in vars(module).items() if inspect.isfunction(each)}
    if file.function not in functions:
        remedy = suggest(file.function, functions)
        raise InputError(f"{file.path}: it has no function {file.function}; {remedy}")
    function = functions[file.function]
    where = f"{file.path}, line {function.__code__.co_firstlineno}: {file.function}"
    if not inspect.signature(function).parameters:
        raise InputError(f"{where} must take the lab; write `def {file.function}(lab):`")
    if not inspect.isgeneratorfunction(function):
        raise InputError(f"{where} never waits; begin it with `yield from lab.condition()`")
    return function
