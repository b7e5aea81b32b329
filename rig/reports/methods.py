"""A paper's methods section, filled in from the run files."""

import math
from collections.abc import Callable, Iterable, Sequence

from rig.config.documents import parse_toml
from rig.config.loading import Setup
from rig.config.plan import LOGGED
from rig.reduction.budget import Budget
from rig.reports.budget_tables import budgets_of, in_its_unit
from rig.reports.measured import Measured
from rig.reports.page import Number
from rig.reports.study import Part
from rig.units import show

_MOST_BUDGETS = 40  # runs, drawn evenly, over which the uncertainties are stated
_MOST_VALUES = 5  # that are listed before a span takes their place


def methods_of(part: Part) -> list[str]:
    """Return the methods section's paragraphs. Where the runs differ, each way is stated."""
    runs = [run for run in part.runs if run.setup and run.seeks_chf]
    if not runs:
        return []
    setups = [run.setup for run in runs if run.setup]

    def each_way(describe: Callable[[Setup], str]) -> str:
        texts = [describe(setup) for setup in setups]
        ways = dict.fromkeys(texts)
        return " ".join(f"({texts.count(t)} of the runs:) " * (len(ways) > 1) + t for t in ways)

    paragraphs = [
        "These runs were simulated. They are not measurements." * part.simulated,
        f"{each_way(_test_section)} {each_way(_fluid)} {_conditions(part, setups)}",
        f"{each_way(_sensors)} {each_way(_reduction)}",
        f"{each_way(_steady_rule)} {each_way(_chf_rule)}",
        _uncertainty(runs) + _repeats(part),
        _software(runs),
    ]
    return [each.strip() for each in paragraphs if each.strip()]


def _listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def _with_tolerance(setup: Setup, source: str, value: float, kind: str, entry: int = 0) -> str:
    widths = [t.half_widths[entry] for t in setup.rig_file.tolerances if t.source == source]
    number, _, unit = show(value, kind).partition(" ")
    spread = f" ± {show(max(widths), kind, 2).split()[0]}" if any(widths) else ""
    return f"{number}{spread} {unit}"


def _test_section(setup: Setup) -> str:
    shape, wall = setup.rig.geometry, setup.wall

    def size(key: str) -> str:
        return _with_tolerance(setup, f"geometry.{key}", getattr(shape, key) or 0.0, "length")

    count, s = (f"{shape.channels} parallel", "s") if shape.channels > 1 else ("a", "")
    what = {
        "channel": f"{count} channel{s} {size('width')} wide and {size('height')} high",
        "tube": f"{count} tube{s} with a bore of {size('diameter')}",
        "pool": f"a flat heater {size('width')} wide, in a pool",
        "wire": f"a wire {size('diameter')} in diameter, in a pool",
        "ribbon": f"a ribbon {size('width')} wide and {size('height')} thick, in a pool",
    }[shape.kind]
    area = f" The heated area was {1e4 * wall.area:.4g} cm²." if wall.area else ""
    if len(setup.rig.walls) > 1:
        area += f" {'Both walls were' if setup.heated_walls[1:] else 'One wall was'} heated."
    return (
        f"The test section of the {setup.rig.name} rig was {what}, with a heated length of "
        f"{size('heated_length')}.{area}"
    )


def _fluid(setup: Setup) -> str:
    fluid = setup.conditions.fluid
    return f"The fluid was {fluid.name}" + f" ({fluid.note})" * bool(fluid.note) + "."


def _conditions(part: Part, setups: Sequence[Setup]) -> str:
    planned, said = [setup.conditions for setup in setups if setup.has_conditions], []
    inlet = "a bath" if setups[0].rig.geometry.is_pool else "an inlet"
    for name, kind, values in (
        ("a mass velocity", "mass velocity", [c.mass_velocity for c in planned if c.mass_velocity]),
        (f"{inlet} pressure", "pressure", [c.pressure for c in planned]),
        (f"{inlet} subcooling", "temperature difference", [c.subcooling for c in planned]),
        ("an inlet quality", "", [c.inlet_quality for c in planned if c.inlet_quality > 0]),
        ("an orientation", "angle", [c.orientation_deg for c in planned if c.gravity]),
        ("a gravity", "acceleration", [c.gravity for c in planned if abs(c.gravity - 9.8) > 0.1]),
    ):
        if shown := list(dict.fromkeys(show(value, kind, 3) for value in sorted(values))):
            *others, last = shown
            numbers = [*(each.split()[0] for each in others), last]
            span = f"{numbers[0]} to {last}" if numbers[_MOST_VALUES:] else _listed(numbers)
            said.append(f"{name} of {span}".replace(" deg", "°"))
    surfaces = ""
    if part.surfaces:
        surfaces = (
            f" The surface{'s were' if part.surfaces[1:] else ' was'} {_listed(part.surfaces)}."
        )
    text = f"Runs were made at {_listed(said)}." if said else ""
    return text.replace("m2s", "m²s").replace("m/s2", "m/s²") + surfaces


def _sensors(setup: Setup) -> str:
    rig, wall, said = setup.rig, setup.wall, []

    def stated(*names: str) -> str:
        sizes = dict.fromkeys(str(rig.inputs[name].uncertainty or "") for name in names)
        return f" (±{' or ±'.join(sizes)})" if all(sizes) else ""

    if names := rig.members(*wall.thermocouples):
        first = rig.inputs[names[0]]
        kind = f"type {first.type} thermocouple" if first.type else f"{first.sensor} sensor"
        source = f"walls.{setup.heated_walls[0]}.depth"
        depths = [_with_tolerance(setup, source, x, "length", n) for n, x in enumerate(wall.depth)]
        under = f", {_listed(depths)} under the surface" if depths else ""
        said.append(
            f"A heated wall had {len(names)} {kind}{'s' * bool(names[1:])}{stated(*names)}{under}."
        )
    meters = {
        role.replace("_", " "): name for role, name in rig.sensors if role != "emergency_stop"
    }
    meters |= {f"heater's {key}": getattr(wall, key) for key in ("voltage", "current", "power")}
    if rig.geometry.is_pool:
        meters = {role.replace("inlet", "bath"): name for role, name in meters.items()}
    listed = _listed(f"{role}{stated(name)}" for role, name in meters.items() if name)
    said.append(f"The {listed} were recorded, with the wall at {rig.sample_rate:g} Hz.")
    return " ".join(said)


def _reduction(setup: Setup) -> str:
    wall, source = setup.wall, f"walls.{setup.heated_walls[0]}.conductivity"
    k = f"a conductivity of {_with_tolerance(setup, source, wall.conductivity, 'conductivity')}"
    if wall.is_block:
        fit = "a fin's curve" if wall.side_loss else "a straight line"
        said = f"Heat flux and surface temperature came from {fit} through the readings, with {k}."
    else:
        loss = (
            "less the calibrated heat loss" if wall.heat_loss else "with no allowance for heat loss"
        )
        said = f"Heat flux was the electrical power over the heated area, {loss}."
        if setup.rig.resistance_thermometer(setup.heated_walls[0]):
            said += " The heater's temperature came from its resistance."
        elif wall.depth or wall.wall_thickness:
            said += f" The surface temperature allowed for conduction, with {k}."
    fluid = "bath" if setup.rig.geometry.is_pool else "local bulk fluid, by an energy balance"
    return f"{said} The heat transfer coefficient h was referred to the temperature of the {fluid}."


def _steady_rule(setup: Setup) -> str:
    rule = setup.plan.steady
    if rule.fixed_dwell:
        return (
            f"Each power was held for {rule.fixed_dwell:g} s, and its last {rule.window:g} s were "
            "averaged."
        )
    noise = ", beyond what its noise explains" * ("wall_drift" not in rule.model_fields_set)
    return (
        f"A step was taken as steady once the wall drifted by less than "
        f"{show(rule.wall_drift, 'temperature drift', 2)} over at least {rule.window:g} s{noise}, "
        "and the fluid's state was steady too. Its values are means over that time."
    )


def _chf_rule(setup: Setup) -> str:
    if setup.wall.is_block:
        return "CHF was the peak of the measured heat flux before the surface dried."
    ended = f"a wall temperature reached {show(setup.limits.cutoff, 'temperature')}"
    if rules := sorted(setup.plan.chf_when.model_fields_set):
        stated = parse_toml(setup.plan_text, setup.plan_source)["chf_when"]
        told = (f"{key.replace('_', ' ')} {stated[key]}" for key in rules)
        ended += f", or a rule for dry-out was met ({', '.join(told)})"
    if not setup.wall.thermocouples:
        ended = "the heater broke or its resistance jumped"
    what = (
        "The flow was lowered"
        if setup.plan.procedure == "flow-reduction"
        else "The power was raised"
    )
    flux = "the highest heat flux that the wall survived"
    if setup.rig.chf_rule == "midpoint":
        flux = f"midway between {flux} and the one that ended the run"
    return f"{what} until {ended}. CHF was taken as {flux}."


def _uncertainty(runs: Sequence[Measured]) -> str:
    found = [budgets_of(run) for run in runs[:: math.ceil(len(runs) / _MOST_BUDGETS)]]
    by_name: dict[str, list[Budget]] = {}
    for budget in (each for budgets, _ in found for each in budgets):
        by_name.setdefault(budget.quantity.name, []).append(budget)
    if not by_name:
        return ""
    said = [
        f"{_span(budgets)} in {name if name == 'CHF' else name.lower()}"
        for name, budgets in by_name.items()
    ]
    exact = dict.fromkeys(key for _, keys in found for key in keys)
    words = dict.fromkeys(key.rpartition(".")[2].replace("_", " ") for key in sorted(exact))
    return (
        "Uncertainties were propagated to first order, and joined as a root sum of squares with "
        f"the 95 % interval of each mean. Near CHF they were {_listed(said)}. "
        f"These were taken as exact: {_listed(words)}."
    )


def _span(budgets: Sequence[Budget]) -> str:
    if any(math.isnan(each.total) for each in budgets):
        return "unknown"
    if (unit := budgets[0].quantity.unit) == "K":
        sizes = [in_its_unit(b, b.total) for b in sorted(budgets, key=lambda b: b.total)]
    else:
        unit, shares = "%", sorted(100 * each.total / abs(each.value) for each in budgets)
        sizes = [Number(f"{float(f'{share:.2g}'):g}") for share in shares]
    return f"±{' to '.join(dict.fromkeys((sizes[0], sizes[-1])))} {unit}"


def _repeats(part: Part) -> str:
    counts = sorted({len(group.runs) for group in part.groups})
    if counts in ([], [1]):
        return ""
    span = " to ".join(dict.fromkeys(map(str, (counts[0], counts[-1]))))
    return (
        f" Each CHF is the mean of {span} runs. Its uncertainty joins that of one run with the "
        "95 % interval of the mean, by Student's t."
    )


def _software(runs: Sequence[Measured]) -> str:
    versions = _listed(sorted({run.run.about["software_version"] for run in runs}))
    is_log = any(run.setup and run.setup.plan.procedure == LOGGED for run in runs)
    corrected = sum("correction" in run.run.about for run in runs)
    return (
        f"The runs were {'controlled and ' * (not is_log)}reduced with boilrig {versions}."
        + f" {corrected} of them were reduced again under a corrected rig file." * bool(corrected)
    )
