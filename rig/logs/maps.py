"""A map: which columns of a log mean what, and how to read its times and numbers."""

import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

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
    """A column. Its unit may be left to its heading."""

    column: str = ""
    unit: str = ""

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, value: Any) -> Any:
        if type(value) in (str, int):
            value = {"column": value}
        if isinstance(value, dict) and type(value.get("column")) is int:  # a scanner's channel
            return {**value, "column": str(value["column"])}
        return value

    def among(self, columns: list[Column]) -> list[int]:
        """The columns that fit best: by heading, then by name, then with case set aside."""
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


class LogMap(Reading):
    wall: list[Pick] = Field(default_factory=list)
    fluid: Pick | None = None
    heat_flux: Pick | None = None
    flux_from: FluxSource | None = None
    power: Pick | None = None
    voltage: Pick | None = None
    current: Pick | None = None
    heated_area: quantities.Area | None = None
    cutoff: quantities.Temperature | None = None
    files: dict[str, Reading] = Field(default_factory=dict)

    @field_validator("wall", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if bool(self.voltage) != bool(self.current):
            missing = "current" if self.voltage else "voltage"
            raise KeyProblem(missing, "is missing; power needs both voltage and current")
        for role, pick in self.picks():
            if not pick.column:
                raise KeyProblem(role, 'names no column; write { column = "NAME", unit = "UNIT" }')
            try:
                if pick.unit:
                    units.conversion(pick.unit, ROLE_KINDS[role])
            except ValueError as error:
                raise KeyProblem(role, str(error)) from None
        return self

    def picks(self) -> list[tuple[str, Pick]]:
        others = [(role, getattr(self, role)) for role in ROLE_KINDS if role != "wall"]
        return [("wall", pick) for pick in self.wall] + [each for each in others if each[1]]

    def reading_of(self, path: Path) -> Reading:
        """Its `offset` is the file's own: the map's applies only to files that are joined."""
        keys = {key: getattr(self, key) for key in Reading.model_fields} | {"offset": None}
        for pattern, own in self.files.items():
            if names_file(pattern, path):
                if own.time or own.sample_rate:
                    keys["time"] = keys["sample_rate"] = None
                keys |= {key: getattr(own, key) for key in own.model_fields_set}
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
    for role in ("time", *ROLE_KINDS):  # so that wall.unit can be set beside wall = "T1"
        value = changes.pop(role, document.get(role))
        each = value if isinstance(value, list) else [value]
        parts = [key for key in changes if key.startswith(f"{role}.")]
        own = {key.partition(".")[2]: changes.pop(key) for key in parts}
        if own:
            each = [p if isinstance(p, dict) else {"column": p or ""} for p in each]
            value = [p | own for p in each] if isinstance(value, list) else each[0] | own
        if value is not None:
            document[role] = value
    return validate(LogMap, with_settings(document, changes), place)
