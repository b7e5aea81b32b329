"""Seeded runs with a random fault at a random time, judged by the simulator's truth."""

import math
import random
import tempfile
from typing import NamedTuple

import rig
from simulators.faults import FAULTS
from tests.support import QUICK, WALL_AREA, finish, iss_cases, iss_settings, session_for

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
    "one-thermocouple-open": (None,),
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
_CHF_STEP = 8
_NOTICED_WITHIN_S = 15.0  # a fault nearer the end of heating may go unseen


class Trial(NamedTuple):
    seed: int
    fault: str | None
    outcome: str
    peak_wall_c: float
    complaint: str | None


def _settings(case):
    """An ISS case with short steps, so that a thousand runs take minutes."""
    chf = case["chf [W/cm2]"]
    return {
        **QUICK,
        **iss_settings(case),
        "ramp.expected_chf": f"{1.07 * chf} W/cm2",
        "ramp.coarse_steps": 4,
        "ramp.fine_step": f"{0.06 * chf * 1e4 * WALL_AREA} W",
        "steady.wall_drift": "10 K/min",
        "steady.inlet_drift": "10 K/min",
        "steady.pressure_drift": "20 kPa/min",
        "steady.greatest_dwell": "30 s",
        "steady.longest_conditioning": "400 s",
    }


def trial(seed, faulty=True, fault=None):
    """The fault strikes at a random moment of a random step; step 0 is the conditioning."""
    draw = random.Random(seed)
    case = draw.choice(iss_cases())
    fault = (fault or draw.choice(list(FAULTS))) if faulty else None
    step = draw.randint(0, _CHF_STEP)
    delay = draw.uniform(0.0, {0: 40.0, _CHF_STEP: 2.0}.get(step, 6.0))
    with tempfile.TemporaryDirectory() as folder:
        session = session_for(folder, _settings(case), seed=seed)
        world, core = session.bench.world, session.core
        seen = {"due": math.inf, "struck": math.inf, "heated": 0.0}

        def strike():
            if seen["due"] == math.inf and len(core.steps) + (core.walls.wanted > 0) >= step:
                seen["due"] = world.time + delay
            if fault and seen["due"] <= world.time < seen["struck"]:
                seen["struck"] = world.time
                FAULTS[fault].start(world)
            if core.outcome is None:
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
    return Trial(seed, fault, result.outcome, world.plant.peak_wall - 273.15, complaint)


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
    swings = fault == "flow-reversal"  # a swing that touches the cut-off ends the run by its rule
    if result.chf_W_m2 and not swings and not 0.99 * low < plant.true_chf < 1.01 * high:
        return f"a false CHF: {low:.0f} to {high:.0f}, truly {plant.true_chf:.0f}"
    if fault is None and result.outcome != "chf":
        return f"no CHF: {result.outcome}"
    return None
