"""Seeded runs with a random fault at a random time, judged by the simulator's truth."""

import math
import random
import tempfile
from pathlib import Path
from typing import NamedTuple

import rig
from rig.config.loading import load_rig, make_setup
from rig.runner.options import Options
from rig.runner.session import Session
from simulators.faults import FAULTS
from tests.control.restless_trials import restless
from tests.support import QUICK, finish, iss_cases, iss_settings

# The causes that a run may name for each fault. None: the run may also ride it out.
CAUSES = {
    "pump-stop": ("low-flow", "the inlet was not steady"),
    "flow-reversal": (None,),
    "over-pressure": ("over-pressure",),
    "wall-thermocouples-open": ("wall-sensors",),
    "wall-thermocouples-nan": ("wall-sensors",),
    "wall-thermocouples-frozen": ("wall-sensors",),
    "wall-thermocouples-wandering": ("wall-sensors",),
    "wall-thermocouples-detached": ("wall-sensors",),
    "relay-spike": (None,),
    "local-dry-out": (None,),
    "one-thermocouple-open": (None, "wall-sensors: 1 of film's 1"),
    "one-thermocouple-wandering": (None, "wall-sensors"),
    "preheater-sensors-open": ("preheater-sensors",),
    "emergency-stop": ("emergency-stop",),
    "daq-silent": ("wall-sensors", "watchdog"),
    "flow-meter-silent": ("flow-sensor", "preflight", "the inlet was not steady"),
    "supply-silent": ("supply-fault", "power-mismatch", "heater-not-off"),
    "supply-fault": ("supply-fault",),
    "supply-stuck-on": ("heater-not-off",),
    "heater-damaged": ("power-mismatch",),
    "preheater-runaway": ("power-mismatch", "heater-not-off", "preheater-"),
    "disk-full": (None, "the disk is full"),
    "disk-stall": (None, "the disk has stalled"),
    "computer-sleep": ("sleep",),
    "clock-jump": (None,),
}
# The hottest that the true wall may get, in °C.
CEILINGS = {
    "local-dry-out": 130,
    "wall-thermocouples-detached": 140,
    "wall-thermocouples-frozen": 140,
}
RIGS = ("fbce", "unist", "purdue-pool")
_CHF_STEP = 8
_NOTICED_WITHIN_S = 15.0  # a fault nearer the end of heating may go unseen


class Trial(NamedTuple):
    rig: str
    seed: int
    fault: str | None
    outcome: str
    peak_wall_c: float
    interruptions: int
    complaint: str | None


def _setup(name, draw):
    """Short steps, so that a thousand runs take minutes, on signals of a random restlessness."""
    signals = draw.uniform(0.2, 2), draw.uniform(1, 5), draw.uniform(0, 5)
    if name == "fbce":
        case = draw.choice(iss_cases())
        chf, settings = case["chf [W/cm2]"], {**QUICK, **iss_settings(case), **restless(*signals)}
        settings["steady.longest_conditioning"] = "400 s"
    else:
        chf = draw.uniform(8.4, 13.5) if name == "unist" else draw.uniform(8, 19)
        settings = {"sim.chf": f"{chf} W/cm2", "steady.window": "4 s"}
        settings |= restless(*signals[:2]) if name == "unist" else {}  # a block stays as it is
    settings |= {
        "ramp.expected_chf": f"{1.07 * chf} W/cm2",
        "ramp.coarse_steps": 4,
        "ramp.coarse_up_to": "75 %",
        "ramp.fine_step": f"{0.06 * chf} W/cm2",
        "steady.wall_drift": "10 K/min",
        "steady.inlet_drift": "10 K/min",
        "steady.pressure_drift": "20 kPa/min",
        "steady.greatest_dwell": "30 s",
    }
    return make_setup(load_rig(name), {}, "trial", settings)


def trial(seed, faulty=True, fault=None, name="fbce", in_excursion=False):
    """The fault strikes at a random moment of a random step, where step 0 is the conditioning; or
    `in_excursion`, as the wall is on its way from dry-out to the cut-off."""
    draw = random.Random(seed)
    setup = _setup(name, draw)
    possible = [each for each in FAULTS if FAULTS[each].needs(setup.rig)]
    fault = (fault or draw.choice(possible)) if faulty else None
    step = _CHF_STEP if in_excursion else draw.randint(0, _CHF_STEP)
    wall = next(iter(setup.rig.walls.values()))
    excursion_s = 22 * wall.heat_capacity / (setup.plan.sim.chf * setup.heated_area)
    delay = draw.uniform(0.0, {0: 40.0, _CHF_STEP: excursion_s}.get(step, 6.0))
    with tempfile.TemporaryDirectory() as folder:
        session = Session(setup, Options(sim=True, out=Path(folder), seed=seed))
        world, core = session.bench.world, session.core
        seen = {"due": math.inf, "struck": math.inf, "heated": 0.0}

        def strike():
            if (
                seen["due"] == math.inf
                and len(core.logbook.steps) + (core.walls.wanted > 0) >= step
            ):
                seen["due"] = world.time + delay
            if fault and seen["due"] <= world.time < seen["struck"]:
                seen["struck"] = world.time
                FAULTS[fault].start(world)
            if core.machine.outcome is None:
                seen["heated"] = world.time

        world.timers.insert(0, strike)
        finish(session)
        session.bench.clock.advance_to(world.now() + 3.0)  # any watchdog has had its time
        world.catch_up()
        world.plant.update_heaters()
        result = rig.load(session.result.file).result
    late = seen["struck"] > seen["heated"] - _NOTICED_WITHIN_S
    complaint = _judge(result, world.plant, CAUSES.get(fault, (None,)), late, fault)
    if fault and seen["struck"] == math.inf:
        complaint = "the fault never struck"
    if (peak := world.plant.peak_wall - 273.15) > CEILINGS.get(fault, math.inf):
        complaint = f"the wall reached {peak:.1f} C"
    cuts = sum("power is cut" in event["message"] for event in core.logbook.events)
    return Trial(name, seed, fault, result.outcome, peak, cuts, complaint)


def _judge(result, plant, causes, late, fault):
    if any(plant.power.values()):
        return f"a heater is on: {plant.power}"
    if result.interrupted:
        return "the file has no ending"
    if result.cause is None and not (None in causes or late):
        return f"the fault went unnoticed: {result.outcome}"
    if result.cause and not result.cause.startswith(tuple(filter(None, causes))):
        return f"the wrong cause: {result.cause}"
    low, high = result.chf_low_W_m2, result.chf_high_W_m2
    swings = fault in ("flow-reversal", "local-dry-out")  # one that touches the cut-off is CHF
    if result.chf_W_m2 and not swings and not 0.99 * low < plant.true_chf < 1.01 * high:
        return f"a false CHF: {low:.0f} to {high:.0f}, truly {plant.true_chf:.0f}"
    if fault is None and result.outcome != "chf":
        return f"no CHF: {result.outcome}"
    return None
