"""A map: which columns of a log mean what, and how to read its times and numbers."""

import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rig import units
from rig.config import quantities
from rig.config.documents import (
    KeyProblem,
    Overrides,
    Section,
    parse_toml,
    read_text,
    validate,
    with_settings,
)
from rig.tables import Column, as_key

DateOrder = Literal["dmy", "mdy", "ymd"]
FluxSource = Literal["measured", "gradient", "power"]  # the first two are one
ROLE_KINDS = {
    "wall": "temperature",
    "fluid": "temperature",
    "heat_flux": "heat flux",
    "power": "power",
    "voltage": "voltage",
    "current": "current",
}


class Pick(Section):
    """A column, whose unit may be left to its heading; or in its place a constant, like "100 W"."""

    column: str = ""
    unit: str = ""
    in_name: str = ""  # the constant is the number that stands before this in each file's name
    raw: bool = False  # the rig file's calibration has yet to be applied to it

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, value: Any) -> Any:
        if type(value) in (str, int):
            value = {"column": value}
        if isinstance(value, dict) and type(value.get("column")) is int:  # a scanner's channel
            return {**value, "column": str(value["column"])}
        return value

    def among(self, columns: list[Column]) -> list[int]:
        """Return the columns that fit best: by heading, then by name, then ignoring capitals."""
        wanted = Column.of(self.column)
        for fits in (
            lambda column: column.heading == wanted.heading,
            lambda column: column.name == wanted.heading,
            lambda column: column.key == as_key(wanted.heading),
            lambda column: (column.key, column.unit) == (wanted.key, wanted.unit),
            # A scanner's "101 <wall>" goes by its number, or by its name.
            lambda column: wanted.key in map(as_key, re.split(r"[<>()]| - |: ", column.name)),
        ):
            if found := [n for n, column in enumerate(columns) if fits(column)]:
                return found
        return []


def _known_encoding(name: str) -> str:
    try:
        b"a".decode(name, "replace")
    except LookupError:
        raise ValueError(f"{name!r} is no encoding; give one like cp932, gbk or utf-8") from None
    return name


class Reading(Section):
    """How one file is read."""

    time: Pick | None = None
    sample_rate: quantities.Rate | None = None
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    offset: Annotated[float, quantities.in_units("time")] | None = None
    hold: quantities.Duration | None = None

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.time and self.sample_rate:
            raise KeyProblem("sample_rate", "time is given too; keep one of the two")
        return self


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Picks = Annotated[list[Pick], BeforeValidator(_as_list)]


class OwnKeys(Reading):
    """How some of the files are read, and the constants that hold in them."""

    fluid: Pick | None = None
    heat_flux: Pick | None = None
    power: Pick | None = None
    channels: dict[str, Pick] = Field(default_factory=dict)


class LogMap(Reading):
    wall: Picks = Field(default_factory=list)
    fluid: Pick | None = None
    heat_flux: Pick | None = None
    flux_from: FluxSource | None = None
    power: Pick | None = None
    voltage: Pick | None = None
    current: Pick | None = None
    heated_area: quantities.Area | None = None
    cutoff: quantities.Temperature | None = None
    channels: dict[str, Picks] = Field(default_factory=dict)  # a rig file's; a group takes a list
    files: dict[str, OwnKeys] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if bool(self.voltage) != bool(self.current):
            missing = "current" if self.voltage else "voltage"
            raise KeyProblem(missing, "is missing; power needs both voltage and current")
        for role, pick in self.picks():
            if not (pick.column or pick.in_name):
                raise KeyProblem(role, 'names no column; write { column = "NAME", unit = "UNIT" }')
            try:
                if pick.unit and role in ROLE_KINDS:
                    units.conversion(pick.unit, ROLE_KINDS[role])
            except ValueError as error:
                raise KeyProblem(role, str(error)) from None
        return self

    def picks(self) -> list[tuple[str, Pick]]:
        others = [(role, getattr(self, role)) for role in ROLE_KINDS if role != "wall"]
        others += [(f"channels.{n}", pick) for n, own in self.channels.items() for pick in own]
        return [("wall", pick) for pick in self.wall] + [each for each in others if each[1]]

    def for_file(self, path: Path) -> Self:
        """Return the map without what it says of other files."""
        own = {pattern: keys for pattern, keys in self.files.items() if names_file(pattern, path)}
        return self.model_copy(update={"files": own})

    def constants_of(self, path: Path) -> dict[str, Pick]:
        """Return the constants that `files` gives this file, by role."""
        found: dict[str, Pick] = {}
        for own in (own for pattern, own in self.files.items() if names_file(pattern, path)):
            found |= {role: pick for role in ROLE_KINDS if (pick := getattr(own, role, None))}
            found |= {f"channels.{name}": pick for name, pick in own.channels.items()}
        return found

    def reading_of(self, path: Path) -> Reading:
        """Return how to read one file.

        Its `offset` is the file's own, since the map's applies only to files that are joined.
        """
        keys = {key: getattr(self, key) for key in Reading.model_fields} | {"offset": None}
        for pattern, own in self.files.items():
            if names_file(pattern, path):
                if own.time or own.sample_rate:
                    keys["time"] = keys["sample_rate"] = None
                keys |= {key: getattr(own, key) for key in own.model_fields_set & set(keys)}
        return Reading.model_construct(**keys)


def names_file(pattern: str, path: Path) -> bool:
    names, pattern = (path.name.casefold(), path.stem.casefold()), pattern.casefold()
    return pattern in names or any(fnmatchcase(name, pattern) for name in names)


def load_map(path: Path | None, settings: Overrides) -> LogMap:
    document = parse_toml(read_text(path), str(path)) if path else {}
    overridden = {key.split(".")[0] for key in settings}
    for given, replaced in (("sample_rate", "time"), ("time", "sample_rate")):
        if given in overridden:
            document.pop(replaced, None)

    def place(key: str) -> str:
        return f"--set {key}" if not path or key.split(".")[0] in overridden else f"{path}: {key}"

    changes = dict(settings)
    mapped = document["channels"] if isinstance(document.get("channels"), dict) else {}
    written = {**document, **{f"channels.{name}": each for name, each in mapped.items()}}
    channels = [".".join(key.split(".")[:2]) for key in changes if key.startswith("channels.")]
    for role in ("time", *ROLE_KINDS, *dict.fromkeys(channels)):
        # So that wall.unit can be set beside wall = "T1".
        value = changes.pop(role, written.get(role))
        each = value if isinstance(value, list) else [value]
        parts = [key for key in changes if key.startswith(f"{role}.")]
        own = {key.removeprefix(f"{role}."): changes.pop(key) for key in parts}
        if own:
            each = [p if isinstance(p, dict) else {"column": p or ""} for p in each]
            value = [p | own for p in each] if isinstance(value, list) else each[0] | own
        if value is not None:
            document = with_settings(document, {role: value})
    return validate(LogMap, with_settings(document, changes), place)
