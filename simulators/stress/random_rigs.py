"""Rigs and plans made at random, by crossing the shipped test sections with other ways to heat,
measure and run them."""

import math
import random
from collections.abc import Sequence
from pathlib import Path

import tomli_w

from rig.config.documents import Document
from rig.config.loading import Setup, load_rig, shipped
from rig.config.matrix import load_matrix
from rig.config.rig_checks import pid_loops
from rig.config.rig_file import Rig
from rig.control.moves import check_in_reach
from rig.control.procedure import CaseFailed
from rig.errors import InputError
from rig.runner.matrix.running import MatrixRun
from rig.runner.options import Options
from rig.runner.procedures import installed_procedures
from simulators.stress import described
from simulators.stress.batch import Batch
from simulators.stress.scenario import Scenario, as_list, power_at_chf
from simulators.stress.search import SEEDS, Search, numbered

_BATCH_SIZE = 10
_CONTROLS = ("as shipped", "volts", "amps", "duty", "by hand")
_OPTIONAL_SENSORS = ("outlet_temperature", "outlet_pressure", "pressure_drop", "emergency_stop")
_DESCRIBED_SUPPLIES = {"binary": described.binary_supply, "text": described.checksummed_supply}
_STREAMED, _RELAY_BOARDS = 0.2, 0.2  # shares of the rigs
OWN = "moves.py:move_and_climb"  # a lab's own procedure, for the moves that no shipped one makes
_OWN_TEXT = """def move_and_climb(lab, key, value):
    yield from lab.condition()
    for number, level in enumerate(lab.ramp()):
        yield from lab.step(level)
        if number == 3:
            yield from lab.move(key, value)
"""
_CURVES_IN_TEN = 4  # of the procedures drawn; the rest are spread over all that are shipped
_ROOM_TO_MOVE_K = 6.0
_SWEPT_KG_M2S, _THIN_J_M2K = 100.0, 1e4  # a thicker wall in a slower flow stays off its bath
_SWITCHED_SWING_K = 40.0  # a wall that one period at full power heats more is too thin for a relay
_HAND_MARGIN_S = 0.5  # a wall that passes from cut-off to trip sooner is never left to a person


def _transducer(port: int, top: float, unit: str) -> Document:
    span = {"signal": ["0 V", "10 V"], "range": [f"0 {unit}", f"{2 * top:.4g} {unit}"]}
    wiring = {"instrument": "daq", "port": f"cDAQ1Mod9/ai{port}", "sensor": "transducer"}
    return {**wiring, **span, "uncertainty": "0.3 %"}


def _change_control(document: Document, rig: Rig, control: str, draw: random.Random) -> None:
    """Change how the first wall is heated, and drop any other wall.

    It gets meters on the DAQ, and an output of its own.
    """
    name, rated = next(iter(rig.walls.items()))
    for other in list(rig.walls)[1:]:
        del document["outputs"][document["walls"].pop(other)["output"]]
    wall, outputs, channels = document["walls"][name], document["outputs"], document["channels"]
    del outputs[wall.pop("output")]
    wall.pop("control", None)
    channels[wall["voltage"]] = _transducer(0, rated.max_voltage, "V")
    channels[wall["current"]] = _transducer(1, rated.max_current, "A")
    if rated.thermocouples and draw.random() < 0.2:
        del channels[wall.pop("voltage")], channels[wall.pop("current")]
        channels["watts"], wall["power"] = _transducer(2, rated.max_power, "W"), "watts"
    if control == "by hand":
        wall["by_hand"] = True
    elif control == "duty":
        if rated.max_power / rated.heat_capacity > _SWITCHED_SWING_K:
            raise InputError("too thin a wall for a solid-state relay")
        outputs["heat"] = {"instrument": "daq", "port": "cDAQ1Mod10/port0/line0", "kind": "digital"}
        wall |= {"output": "heat", "control": "duty"}
    else:
        supply = draw.choice(("keysight-n5700", "tdk-genesys", *_DESCRIBED_SUPPLIES))
        make = _DESCRIBED_SUPPLIES.get(supply, lambda _: {"driver": supply})
        document["instruments"]["own_supply"] = make(rated)
        port = 6 if supply == "tdk-genesys" else 1
        outputs["heat"] = {"instrument": "own_supply", "port": port, "kind": "supply"}
        wall |= {"output": "heat", "control": "voltage" if control == "volts" else "current"}


def _change_instruments(document: Document, rig: Rig, draw: random.Random) -> None:
    if draw.random() < _STREAMED:
        described.stream_the_thermocouples(document, rig)
    if draw.random() < _RELAY_BOARDS:
        described.move_the_relays(document, rig, draw.choice(("mcc", "modbus")))
    wired = (*document["outputs"].values(), *document["channels"].values())
    used = {each.get("instrument") for each in wired}
    document["instruments"] = {k: v for k, v in document["instruments"].items() if k in used}


def _rig_document(base: str, draw: random.Random) -> Document:
    rig_file = load_rig(base)
    document, rig = rig_file.document, rig_file.rig
    control = draw.choice(_CONTROLS) if "daq" in rig.instruments else "as shipped"
    if control != "as shipped":
        _change_control(document, rig, control, draw)
    _change_instruments(document, rig, draw)
    has_relay, has_second_row = draw.random() < 0.7, draw.random() < 0.5
    for name, wall in document["walls"].items():
        rated = rig.walls[name]
        if not has_relay and wall.pop("relay", None) and control == "by hand":
            room_K = rig.limits.trip - rig.limits.cutoff
            if room_K * rated.heat_capacity / rated.max_power < _HAND_MARGIN_S / 2:
                raise InputError("too quick a wall to be left to a person")
            wall["cannot_be_cut"] = True
        if not has_second_row:
            wall.pop("cutoff_thermocouples", None)
        spare = len(rig.members(*rated.thermocouples)) - 1 - rated.is_block
        wall["may_fail"] = draw.randint(0, min(max(spare, 0), 2))
        if rated.expendable and draw.random() < 0.4:  # nichrome, which is no thermometer
            del wall["temperature_coefficient"]
    for role in _OPTIONAL_SENSORS:
        if draw.random() < 0.25:
            document["sensors"].pop(role, None)
    if "daq" in document["instruments"] and draw.random() < 0.2:
        document["instruments"]["daq"].pop("watchdog_device", None)
    document["name"] = f"{base}, {control}{', no relay' * (not has_relay)}"
    return document


def _check_move(setup: Setup, key: str, value: float) -> None:
    """Refuse a move that is out of reach, or for which the liquid is too near its boiling point."""
    try:
        check_in_reach(setup, key, value)
    except CaseFailed as refusal:
        raise InputError(str(refusal)) from None
    if key != "mass_velocity" and setup.conditions.subcooling < _ROOM_TO_MOVE_K:
        raise InputError("too near to saturation")


def _parameters(setup: Setup, procedure: str, chf_W: float, draw: random.Random) -> list[str]:
    """Return a procedure's parameters, or raise `InputError` if this rig is not made for it."""
    rig, wanted, wall = setup.rig, setup.conditions, setup.wall
    holds_temperature = wall.thermocouples and not (wall.by_hand or wall.is_block)
    suits = {
        "energy-balance": holds_temperature
        and rig.sensors.outlet_temperature
        and wanted.subcooling >= 10
        and chf_W < setup.max_wall_power
        and not rig.is_switched(wall),
        "heat-loss": holds_temperature and setup.limits.dry_power and not rig.is_switched(wall),
        "tune-loops": pid_loops(rig) and not rig.geometry.is_pool,
        "timed-program": not wall.by_hand,
        "interlock-check": not wall.by_hand,
        "thermocouple-offsets": wall.thermocouples and not rig.geometry.is_pool,
        "flow-reduction": chf_W < setup.max_wall_power,
        "sensor-calibration": wanted.mass_velocity > _SWEPT_KG_M2S
        or wall.heat_capacity < _THIN_J_M2K * setup.heated_area,
    }
    if not suits.get(procedure, True):
        raise InputError(f"{rig.name} is not made for {procedure}")

    def level(share: float) -> str:
        return f"{math.floor(1e3 * min(share * chf_W, setup.max_wall_power)) / 1e3:.10g} W"

    slow = 6 if wall.is_block else 1
    points = ((0, 0.2), (50 * slow, 1.3), (60 * slow, 1.3), (70 * slow, 0))
    program = ",".join(as_list([f"{time} s", level(share)]) for time, share in points)
    flow, inlet_K = wanted.mass_velocity, wanted.inlet_temperature
    is_closed = rig.geometry.is_pool and rig.sensors.inlet_pressure
    bath = as_list([f"{inlet_K - less:.2f} K" for less in (0, 3, 6)])
    moves = {"mass_velocity": flow * draw.choice((0.8, 1.3))} if flow else {}
    moves |= {"inlet_pressure": wanted.pressure * draw.choice((0.93, 1.1))}
    moves |= {"inlet_temperature": inlet_K + draw.choice((-4, 4))}
    key = draw.choice(sorted(moves))
    if procedure == OWN:
        _check_move(setup, key, moves[key])
    return {
        OWN: [f"parameters.key={key}", f"parameters.value={moves[key]:.6g}"],
        "flow-reduction": [
            *(f"parameters.level={level(0.94)}", "parameters.step=3 %"),
            f"parameters.lowest={0.65 * flow:.6g} kg/m2s",
        ],
        "pressure-drop-curve": [
            *(f"parameters.level={level(draw.choice((0.6, 0.9)))}", "parameters.points=6"),
            f"parameters.lowest={0.7 * flow:.6g} kg/m2s",
        ],
        "sensor-calibration": [
            f"parameters.reference={rig.sensors.inlet_temperature}",
            f"parameters.temperatures={bath}",
        ],
        "one-power": [f"parameters.level={level(draw.choice((0.8, 1.15, 1.3)))}"],
        "timed-program": [f"parameters.points=[{program}]"],
        "degassing": [
            f"parameters.level={level(0.4)}",
            *["parameters.within=2 kPa"] * bool(is_closed),
        ],
        "manual-hold": [f"parameters.level={level(0.7)}"],
        "interlock-check": [f"parameters.level={level(0.3)}"],
    }.get(procedure, [])


def random_scenario(path: Path, draw: random.Random, only: Sequence[str] = ()) -> Scenario:
    """Write a rig file at `path`, and return a case of any procedure, or `only` of these."""
    is_curve = draw.randrange(10) < _CURVES_IN_TEN and not only
    known = only or [*sorted(installed_procedures()), OWN]
    procedure = named = "boiling-curve" if is_curve else draw.choice(known)
    if procedure == OWN:
        named = str(path.with_name(OWN.partition(":")[0]).absolute())
        Path(named).write_text(_OWN_TEXT, "utf-8")
        named += f":{OWN.partition(':')[2]}"
    while True:
        try:
            base, seed = draw.choice(sorted(shipped("rigs"))), draw.randrange(SEEDS)
            path.write_text(tomli_w.dumps(_rig_document(base, draw)), "utf-8")
            cases = load_matrix(base).cases
            case = draw.randint(1, len(cases)) if len(cases) > 1 else None
            scenario = Scenario(base, str(path), [], case, seed)
            setup = scenario.load()[0]
            chf_W = min(power_at_chf(setup, seed), setup.max_wall_power)
            settings = [f"procedure={named}", *_parameters(setup, procedure, chf_W, draw)]
            scenario = scenario.with_defaults(settings)
            MatrixRun(scenario.matrix(), Options(sim=True))
            return scenario
        except InputError:
            continue  # such a rig cannot be built, or cannot run this


def search_random_rigs(
    folder: Path, trials: int, seed: int, with_faults: bool = True, only: Sequence[str] = ()
) -> Search:
    """Return a search of random rigs.

    Their files go in `folder`, which the printed commands name.
    """
    folder.mkdir(parents=True, exist_ok=True)
    batches = []
    for numbers in numbered(trials, _BATCH_SIZE if with_faults else 1):
        draw = random.Random(f"{seed} rig {numbers[0]}")
        scenario = random_scenario(folder / f"rig-{seed}-{numbers[0]}.toml", draw, only)
        batches.append(Batch(scenario, numbers, seed, with_faults, with_extras=True))
    return Search(f"random rigs, seed {seed}", batches)
