"""Reading TOML, applying --set, and turning validation failures into one plain message."""

import copy
import tomllib
import typing
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from rig.config.usual_words import suggest_key
from rig.errors import InputError
from rig.tables.text_files import open_text

Document = dict[str, Any]  # TOML as it was read, before it is checked
Overrides = Mapping[str, Any]  # TOML values by dotted key, as `--set` gives them
M = TypeVar("M", bound=BaseModel)
LARGEST_DOCUMENT_BYTES = 10_000_000


def _as_text(value: object) -> object:
    """Return a number or a date as text, since the name of a batch is often one."""
    return str(value) if isinstance(value, int | float | date) else value


Text = Annotated[str, BeforeValidator(_as_text)]


class Section(BaseModel):
    """A table of a rig file or plan. Unknown keys are errors, since a typo can undo a limit."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class KeyProblem(ValueError):
    """Raised by a section's validator to name the key that is at fault."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def read_text(path: Path) -> str:
    with open_text(path, LARGEST_DOCUMENT_BYTES) as file:
        return file.read().lstrip("\ufeff").rstrip("\x1a")


def parse_toml(text: str, source: str) -> Document:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        if "\xa0" in text:  # the space that comes with text pasted from a page
            return parse_toml(text.replace("\xa0", " "), source)
        raise InputError(
            f"{source}: not valid TOML: {error}. A value with a unit goes in straight quotes, "
            'like inlet_pressure = "150 kPa"'
            + ". If the file is in a local code page, save it as UTF-8"
            * (not text.isascii())
        ) from None


def parse_settings(settings: Iterable[str]) -> Overrides:
    """Return KEY=VALUE arguments as {dotted key: value}."""
    parsed = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or not key or not text:
            raise InputError(f'--set {setting}: write KEY=VALUE, like inlet_pressure="150 kPa"')
        try:
            parsed[key] = tomllib.loads(f"value = {text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            parsed[key] = text
    return parsed


def with_settings(document: Document, settings: Overrides) -> Document:
    changed = copy.deepcopy(document)
    for dotted, value in settings.items():
        *parents, key = dotted.split(".")
        table = changed
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"--set {dotted}: {parent} is a single value; set {parent} itself")
        table[key] = value
    return changed


def validate(model: type[M], document: Mapping[str, Any], place: Callable[[str], str]) -> M:
    """Return a checked model, or raise one plain message.

    `place(key)` says where a dotted key was written.
    """
    try:
        return model.model_validate(document)
    except ValidationError as failure:
        # A misspelt key also shows up as a missing one; the misspelling is the better message.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
    path, context = list(error["loc"]), error.get("ctx", {})
    if error["type"] == "extra_forbidden":
        known = _keys_at(model, path[:-1])
        deeper = [f"{key}.{own}" for key in known for own in _keys_at(model, [*path[:-1], key])]
        problem = f"unknown key; {suggest_key(str(path[-1]), known, deeper)}"
    elif error["type"] == "missing":
        problem = "is missing; add it"
    elif isinstance(cause := context.get("error"), ValueError):
        problem = str(cause)
        if isinstance(cause, KeyProblem):
            path.append(cause.key)
    elif error["type"] in ("tuple_type", "list_type"):
        problem = f"should be a list, in [ ], not {error['input']!r}"
    elif error["type"] in ("model_type", "dict_type"):
        problem = f"should be a table of keys, not {error['input']!r}"
    else:
        problem = f"{error['msg'].removeprefix('Input ')}, not {error['input']!r}"
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in path)
    raise InputError(f"{place(key)}: {problem}")


def in_file(source: str, prefix: str = "") -> Callable[[str], str]:
    return lambda key: f"{source}: {'.'.join(filter(None, (prefix, key)))}".removesuffix(": ")


def _keys_at(annotation: Any, path: list[int | str]) -> list[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if not path:
            return list(annotation.model_fields)
        field = annotation.model_fields.get(str(path[0]))
        return _keys_at(field.annotation, path[1:]) if field else []
    if typing.get_origin(annotation) in (dict, list, tuple):
        if not path:  # its keys are names that the user chooses
            return []
        path = path[1:]
    return [key for inner in typing.get_args(annotation) for key in _keys_at(inner, path)]
