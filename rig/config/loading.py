"""Finding rig files and plans by name or path, and joining them into one checked set-up."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Literal

import tomli_w

from drivers import CATALOGUE, Driver, Settings, shipped_driver
from rig.config.case import Case, check_reach, resolve, without_replaced
from rig.config.corrections import apply_corrections
from rig.config.documents import (
    Document,
    KeyProblem,
    Overrides,
    in_file,
    parse_toml,
    read_text,
    validate,
    with_settings,
)
from rig.config.fluid_choice import fluid_as_text, fluid_from_text, load_fluid
from rig.config.heaters import Wall
from rig.config.levels import Level, power_at
from rig.config.limits import Limits, loosened
from rig.config.notify_urls import without_urls
from rig.config.plan import LOGGED, WATCH, Plan, Ramp, SteadyRule
from rig.config.procedure_file import ProcedureFile, names_a_file, read_procedure
from rig.config.rig_checks import (
    check_limits_are_watched,
    check_rig,
    pid_loops,
    shared_thermocouples,
)
from rig.config.rig_file import Rig
from rig.config.tolerances import Tolerance, take_tolerances
from rig.config.unwired import NO_DRIVER, wired
from rig.config.wiring import Instrument
from rig.errors import InputError, suggest
from rig.physics.conditions import Conditions
from rig.physics.fluid_names import is_shipped
from rig.physics.fluids import ATMOSPHERE, Fluid
from rig.physics.models import MODELS
from rig.plugins import installed, load_plugin
from rig.units import show

_MOST_STEPS = 100_000
MOST_CASES = 10_000


@lru_cache(maxsize=16)
def _tolerances_in(text: str) -> list[Tolerance]:
    return take_tolerances(parse_toml(text, "the rig file"))[1]


@dataclass(frozen=True)
class RigFile:
    source: str
    text: str
    rig: Rig
    simulated_corrections: str | None = None  # a file laid over it that must not reach hardware
    notify: tuple[str, ...] = field(default=(), repr=False)  # secrets, so not in `text`

    @property
    def document(self) -> Document:
        return parse_toml(self.text, self.source)

    @property
    def tolerances(self) -> list[Tolerance]:
        return _tolerances_in(self.text)

    @property
    def fluid(self) -> Fluid:
        return load_fluid(self.rig.fluid, Path(self.source).parent, f"{self.source}: fluid")


@dataclass(frozen=True)
class Setup:
    """One case on one rig, checked and in SI units."""

    rig_file: RigFile
    plan_source: str
    plan_text: str  # as used: with --set applied
    plan: Plan
    limits: Limits  # the rig's, tightened by the plan
    conditions: Conditions
    procedure_file: ProcedureFile | None = None

    @property
    def rig(self) -> Rig:
        return self.rig_file.rig

    @property
    def texts(self) -> dict[str, str]:
        """Return the texts that a run file keeps, for `setup_from_texts`."""
        texts = {"rig": self.rig_file.text, "plan": self.plan_text}
        if not is_shipped(self.plan.fluid or self.rig.fluid):
            texts["fluid"] = fluid_as_text(self.conditions.fluid)
        if self.procedure_file:
            texts["procedure"] = self.procedure_file.text
        return texts

    @property
    def is_watch(self) -> bool:
        """Return whether this is a watch, whose `conditions` give only the rig's fluid and
        sizes.
        """
        return self.plan.procedure == WATCH

    @property
    def has_conditions(self) -> bool:
        """Return whether the conditions are real.

        A watch, or a log that lacks some, has stand-ins.
        """
        is_partial = self.plan.procedure == LOGGED and self.plan.parameters.get("not_logged")
        return not (self.is_watch or is_partial)

    @property
    def heated_walls(self) -> list[str]:
        return list(self.rig.walls)[: self.conditions.heated_walls]

    @property
    def heated_area(self) -> float:
        """Return the heated area of one wall, in m²."""
        return self.rig.heated_area(self.rig.walls[self.heated_walls[0]])

    @property
    def max_wall_power(self) -> float:
        rated = min(self.rig.walls[name].max_power for name in self.heated_walls)
        return min(rated, self.plan.ramp.max_power or rated)

    def power_at(self, level: Level) -> float:
        return power_at(level, self.heated_area, self.resistance(self.heated_walls[0]))

    def resistance(self, wall: str) -> float:
        """Return the ohms that a wall is expected to have while boiling."""
        return self.rig.walls[wall].resistance_at(self.conditions.saturation.temperature)

    @property
    def wall(self) -> Wall:
        """Return the first heated wall. A second is of the same kind."""
        return self.rig.walls[self.heated_walls[0]]

    def check_fit_to_heat(self) -> None:
        """Raise `InputError` for a rig that loads and replays, but must not be heated."""
        if not self.is_watch and (problem := shared_thermocouples(self.rig)):
            raise InputError(f"{self.rig_file.source}: {problem}")

    def __str__(self) -> str:
        if self.is_watch:
            return "no heat"
        if not self.has_conditions:
            return "conditions not logged"
        wanted, plan = self.conditions, self.plan
        parts = [show(wanted.mass_velocity, "mass velocity")] if wanted.mass_velocity else []
        parts.append(show(wanted.pressure, "pressure"))
        two_phase = f"quality {wanted.inlet_quality:g}" if wanted.inlet_quality > 0 else None
        parts.append(two_phase or show(wanted.inlet_temperature, "temperature"))
        parts += [f"{wanted.orientation_deg:g}°"] if plan.orientation is not None else []
        return ", ".join(parts + ["two walls"] * (wanted.heated_walls == 2))


def shipped(folder: Literal["rigs", "plans"]) -> dict[str, Path]:
    libraries = (load_plugin(point) for point in installed("library").values())
    return {path.stem: path for each in libraries for path in sorted(each.glob(f"{folder}/*.toml"))}


def locate(name: str | Path, folder: Literal["rigs", "plans"], beside: Path = Path()) -> Path:
    """Return the path of the named file, or else of the shipped file of that name."""
    if (path := beside / name).is_file():
        return path
    if str(name) in (known := shipped(folder)):
        return known[str(name)]
    raise InputError(
        f"{name}: no such file, and no shipped {folder[:-1]} of that name; "
        f"{suggest(str(name), known)}"
    )


def driver_class(name: str) -> type[Driver]:
    if name in CATALOGUE:
        return shipped_driver(name)
    found: type[Driver] = load_plugin(installed("drivers")[name])
    return found


def driver_settings(instrument: Instrument, place: Callable[[str], str]) -> Settings:
    if instrument.driver == NO_DRIVER:
        raise InputError(
            f"{place('').partition(': instruments')[0]}: it has no [instruments], so it can only "
            "read logs; use it with `rig follow` or `rig replay`, or add them"
        )
    if instrument.driver not in (known := [*CATALOGUE, *installed("drivers")]):
        remedy = suggest(instrument.driver, known)
        raise InputError(f"{place('driver')}: unknown driver {instrument.driver!r}; {remedy}")
    return validate(driver_class(instrument.driver).Settings, instrument.model_extra or {}, place)


@lru_cache(maxsize=16)
def parse_rig(text: str, source: str) -> RigFile:
    """Return a checked rig file.

    Its drivers are checked only when instruments are opened, so that a run file needs none of them.
    """
    text, urls = without_urls(text, source)
    try:
        document = take_tolerances(parse_toml(text, source))[0]
        check_rig(rig := validate(Rig, wired(document), in_file(source)))
    except KeyProblem as problem:
        raise InputError(f"{in_file(source)(problem.key)}: {problem}") from None
    validate(SteadyRule, rig.steady, in_file(source, "steady"))
    validate(Ramp, rig.ramp, in_file(source, "ramp"))
    if rig.model not in MODELS:
        raise InputError(f"{source}: model: unknown model; {suggest(rig.model, MODELS)}")
    return RigFile(source, text, rig, notify=urls)


def load_rig(name: str | Path, beside: Path = Path()) -> RigFile:
    path = locate(name, "rigs", beside)
    rig_file = parse_rig(read_text(path), str(path))
    _ = rig_file.fluid
    return rig_file


def read_plan(
    plan: str | Path, rig: str | Path | None, settings: Overrides
) -> tuple[RigFile, Document, Path]:
    """Return a plan's rig, the plan as it is written, and the plan's path."""
    path = locate(plan, "plans")
    if (text := read_text(path)).count("[[cases]]") > MOST_CASES:  # parsing them all is slow
        raise InputError(f"{path}: its cases are more than {MOST_CASES}; split the matrix")
    document = parse_toml(text, str(path))
    if "instruments" in document or "walls" in document:
        raise InputError(f"{path}: this is a rig file; name a plan, and give this one with --rig")
    named = settings.get("rig", document.get("rig"))
    if rig is None and not isinstance(named, str):
        raise InputError(f'{path}: rig: is missing; add rig = "fbce" or a path, or give --rig')
    rig_file = load_rig(rig) if rig is not None else load_rig(str(named), path.parent)
    files = settings.get("corrections", document.get("corrections", []))
    for name in files if isinstance(files, list) else [files]:
        folder = Path() if "corrections" in settings else path.parent
        rig_file = _corrected(rig_file, folder / str(name))
    return rig_file, {"name": path.stem, **document}, path


def _corrected(rig_file: RigFile, path: Path) -> RigFile:
    document = rig_file.document
    simulated = str(path) if apply_corrections(document, path) else rig_file.simulated_corrections
    corrected = parse_rig(tomli_w.dumps(document), str(path))
    return replace(
        rig_file, text=corrected.text, rig=corrected.rig, simulated_corrections=simulated
    )


def load_setup(
    plan: str | Path, rig: str | Path | None = None, settings: Overrides | None = None
) -> Setup:
    """Return the set-up of a plan that has one case."""
    rig_file, document, path = read_plan(plan, rig, settings or {})
    return with_procedure(make_setup(rig_file, document, str(path), settings), path, settings or {})


def with_procedure(setup: Setup, plan: Path, settings: Overrides) -> Setup:
    """Return a case of a plan on disk, with the file of the procedure that it names."""
    if not names_a_file(name := setup.plan.procedure):
        return setup
    is_set = "procedure" in settings
    place = f"{setup.plan_source}: {'--set ' * is_set}procedure"
    found = read_procedure(name, [plan.parent, *[Path()] * is_set], place)
    return replace(setup, procedure_file=found)


def setup_from_texts(
    texts: Mapping[str, str], origin: str, settings: Overrides | None = None
) -> Setup:
    """Return the set-up that a run file keeps. The case is not checked against its rig again."""
    rig_file = parse_rig(texts["rig"], f"{origin} (its rig file)")
    source = f"{origin} (its plan)"
    kept = "fluid" in texts and "fluid" not in (settings or {})
    fluid = fluid_from_text(texts["fluid"]) if kept else None
    return make_setup(rig_file, parse_toml(texts["plan"], source), source, settings, fluid, False)


def make_setup(
    rig_file: RigFile,
    document: Document,
    source: str,
    settings: Overrides | None = None,
    fluid: Fluid | None = None,
    to_run: bool = True,
) -> Setup:
    """Join a rig and a plan. Unless the case is `to_run`, it may lie beyond the rig's reach."""
    rig, settings = rig_file.rig, settings or {}

    def place(key: str) -> str:
        given = any(f"{each}.".startswith(f"{key}.") for each in settings)
        return f"{source}: --set {key}" if given else f"{source}: {key}"

    document = with_settings(without_replaced(document, settings), settings)
    for table, defaults in (("steady", rig.steady), ("ramp", rig.ramp)):
        if defaults and isinstance(own := document.get(table, {}), dict):
            document[table] = {**defaults, **own}
    plan = validate(Plan, document, place)
    if fluid is None and plan.fluid:
        beside = Path() if "fluid" in settings else _folder_of(source)
        fluid = load_fluid(plan.fluid, beside, place("fluid"))
    if getattr(plan, plan.flow_key) and rig.geometry.is_pool:
        raise InputError(f"{place(plan.flow_key)}: {rig.name} is a pool; remove the key")
    fluid, limits = fluid or rig_file.fluid, _tightened(rig_file, plan, place)
    if plan.procedure == WATCH:
        idle = resolve(_idle_case(rig, fluid), rig, fluid, place)
        return Setup(rig_file, source, _as_toml(document, source), plan, limits, idle)
    conditions = resolve(plan, rig, fluid, place)
    setup = Setup(rig_file, source, _as_toml(document, source), plan, limits, conditions)
    if not to_run:
        return setup
    check_reach(plan, conditions, rig, place)
    _check_within_limits(conditions, plan, limits, place)
    _check_ramp(setup, place)
    for name in pid_loops(rig) if plan.procedure != "tune-loops" else ():
        if getattr(rig.loops, name).band is None:
            raise InputError(
                f"{rig_file.source}: loops.{name}.band: is missing; add the proportional band, or "
                "find it by running this plan with --set procedure=tune-loops"
            )
    return setup


def _idle_case(rig: Rig, fluid: Fluid) -> Case:
    """Return a stand-in case that the fluid's table covers, with every wall in view."""
    pressure = min(max(ATMOSPHERE, fluid.rows[0].pressure), fluid.rows[-1].pressure)
    return Case.model_construct(
        mass_velocity=None if rig.geometry.is_pool else 1.0,
        inlet_pressure=pressure,
        inlet_quality=0.0,
        heated_walls=len(rig.walls),
    )


def _check_ramp(setup: Setup, place: Callable[[str], str]) -> None:
    ramp, most = setup.plan.ramp, setup.max_wall_power
    if (ramp.max_power or 0) > most:
        raise InputError(f"{place('ramp.max_power')}: above the heater's {most:g} W; lower it")
    for level in ramp.steps:
        too_hot = level.kind == "temperature" and level.value >= setup.limits.cutoff
        if too_hot or setup.power_at(level) > most * (1 + 1e-9):
            limit = "the cut-off" if too_hot else f"{most:g} W a wall"
            raise InputError(f"{place('ramp.steps')}: {level} goes beyond {limit}; lower it")
    if setup.power_at(Level(ramp.fine_step.kind, _MOST_STEPS * ramp.fine_step.value)) < most:
        raise InputError(f"{place('ramp.fine_step')}: makes over {_MOST_STEPS} steps; raise it")
    rig, wall = setup.rig, setup.heated_walls[0]
    if ramp.hold and ramp.hold not in (own := rig.protecting(setup.wall)):
        problem = f"{wall} has no such thermocouple; {suggest(ramp.hold, own)}"
        raise InputError(f"{place('ramp.hold')}: {problem}")
    if ramp.hold and len(setup.heated_walls) > 1:
        raise InputError(f"{place('ramp.hold')}: goes with one heated wall; remove it")
    if any(level.kind == "temperature" for level in ramp.steps or [ramp.fine_step]) and (
        why := why_no_thermostat(setup)
    ):
        raise InputError(f"{place('ramp.steps' if ramp.steps else 'ramp.fine_step')}: {why}")


def why_no_thermostat(setup: Setup) -> str | None:
    if setup.wall.by_hand:
        return "a heater that is set by hand cannot hold a temperature; give powers"
    if not setup.wall.thermocouples:
        return "a wall with no thermocouple cannot hold a temperature; give powers"
    return None


def _folder_of(source: str) -> Path:
    """Return a source's folder. A remark after its path may have slashes of its own."""
    folders = (each for each in Path(source).parents if os.path.isdir(each))  # noqa: PTH112
    return next(folders, Path())


def _as_toml(document: Document, source: str) -> str:
    try:
        return tomli_w.dumps(document)
    except TypeError as error:
        raise InputError(f"{source}: {error}; give settings as text or numbers") from None


def _tightened(rig_file: RigFile, plan: Plan, place: Callable[[str], str]) -> Limits:
    if not plan.limits:
        return rig_file.rig.limits
    written = rig_file.document["limits"]
    limits = validate(Limits, {**written, **plan.limits}, lambda key: place(f"limits.{key}"))
    if key := loosened(rig_file.rig.limits, limits, plan.limits):
        raise InputError(
            f"{place(f'limits.{key}')}: a plan may only tighten the rig's limit "
            f"({written.get(key, 'the default')}); remove the key, or change {rig_file.source}"
        )
    try:
        check_limits_are_watched(rig_file.rig, limits)
    except KeyProblem as problem:
        raise InputError(f"{place(problem.key)}: {problem}") from None
    return limits


def _check_within_limits(
    wanted: Conditions, plan: Plan, limits: Limits, place: Callable[[str], str]
) -> None:
    for key, value, limit, kind in (
        ("inlet_pressure", wanted.pressure, "pressure", "pressure"),
        (plan.inlet_key, wanted.inlet_temperature, "preheater_fluid", "temperature"),
        (plan.inlet_key, wanted.inlet_temperature, "cutoff", "temperature"),
    ):
        if (ceiling := getattr(limits, limit)) and value >= ceiling:
            raise InputError(
                f"{place(key)}: {show(value, kind)} reaches limits.{limit} "
                f"({show(ceiling, kind)}); lower it"
            )
    if limits.least_flow and wanted.mass_velocity * wanted.flow_area <= limits.least_flow:
        raise InputError(
            f"{place(plan.flow_key)}: gives no more than limits.least_flow "
            f"({show(limits.least_flow, 'mass flow')}); raise it"
        )
