"""Helpers that tests share."""

import csv
import json
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import reduce
from pathlib import Path

import psutil
import pytest
import tomli_w

from rig.config.documents import with_settings
from rig.config.loading import load_rig, load_setup
from rig.runner.options import Options
from rig.runner.session import Session

ISS_CASES = Path(__file__).parent / "data" / "iss_cases.csv"
TEXT_RIG = Path(__file__).parents[1] / "docs" / "examples" / "text-rig.toml"
WALL_AREA = 0.1146 * 0.0025
RIG = [sys.executable, "-m", "rig"]

# Reaches CHF in about three simulated minutes.
QUICK = {
    "mass_velocity": "2400 kg/m2s",
    "inlet_pressure": "130 kPa",
    "inlet_temperature": "30 C",
    "sim.chf": "20 W/cm2",
    "ramp.expected_chf": "24.5 W/cm2",
    "ramp.coarse_steps": 2,
    "steady.window": "4 s",
    "steady.wall_drift": "2 K/min",
    "steady.inlet_drift": "2 K/min",
    "steady.pressure_drift": "5 kPa/min",
    "steady.inlet_tolerance": "1 K",
    "steady.pressure_tolerance": "2 kPa",
}

# For runs in real time: heats within seconds, and has CHF in its third step.
HURRIED = {
    **QUICK,
    "inlet_temperature": "23 C",
    "inlet_pressure": "126 kPa",
    "ramp.expected_chf": "22 W/cm2",
    "ramp.fine_step": "20 W",
    "steady.window": "2 s",
    "steady.wall_drift": "600 K/min",
    "steady.wall_scatter": "3 K",
    "steady.inlet_drift": "60 K/min",
    "steady.inlet_scatter": "1 K",
    "steady.inlet_tolerance": "5 K",
    "steady.pressure_drift": "200 kPa/min",
    "steady.pressure_tolerance": "20 kPa",
    "steady.flow_tolerance": "10 %",
}


# A shared machine can stand still for a second, and a live controller then trips, as it should.
in_real_time = pytest.mark.flaky(reruns=1, only_rerun=["MachineStalled"])


def set_flags(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


def session_for(out, settings=(), *, base=QUICK, plan="fbce", rig=None, procedure=None, **options):
    setup = load_setup(plan, rig, {**base, **dict(settings)})
    return Session(setup, Options(sim=True, out=Path(out), **options), procedure)


def simulate(out, settings=(), **arguments):
    """A finished session, with its `result` and the simulator's `plant` attached."""
    return finish(session_for(out, settings, **arguments))


def rig_like(folder, name, changes=()):
    """A shipped rig file with dotted keys changed, or with None removed."""
    changes = dict(changes)
    document = with_settings(load_rig(name).document, changes)
    for *tables, key in (dotted.split(".") for dotted in changes if changes[dotted] is None):
        del reduce(dict.get, tables, document)[key]
    (path := Path(folder, "changed.toml")).write_text(tomli_w.dumps(document), "utf-8")
    return path


def rehearse(folder, name, changes=(), settings=(), **options):
    """A shipped plan, on its own rig with these changes."""
    own = rig_like(folder, name, changes)
    return simulate(folder, settings, base={}, plan=name, rig=own, **options)


def finish(session):
    session.result = session.run()
    session.plant = session.bench.world.plant
    session.plant.update_heaters()
    return session


def when(session, condition, action):
    """Call `action` once, at the first step of the plant at which `condition()` holds."""
    pending = [action]
    session.bench.world.timers.append(lambda: pending and condition() and pending.pop()())


def heaters_are_off(plant):
    """By the simulator's truth: every supply at zero and every relay open."""
    outputs = plant.rig.heat_outputs
    return all(plant.outputs[name] == 0 for name in outputs)


def iss_cases():
    with ISS_CASES.open() as file:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


def iss_settings(case):
    return {
        "mass_velocity": f"{case['mass_velocity [kg/m2s]']} kg/m2s",
        "inlet_pressure": f"{case['inlet_pressure [kPa]']} kPa",
        "inlet_temperature": f"{case['inlet_temperature [C]']} C",
        "heated_walls": int(case["heated_walls"]),
        "sim.chf": f"{case['chf [W/cm2]']} W/cm2",
    }


def wait_for(condition, seconds=120, what="the condition"):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"{what} did not come within {seconds} s"
        time.sleep(0.02)
    return found


@contextmanager
def started(*arguments, **options):
    """A `rig` process that is ended, by its own id, when the block is left."""
    process = subprocess.Popen([*RIG, *map(str, arguments)], text=True, **options)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def controller_of(process):
    """In a Windows venv, the process that was started only launches it."""
    started = psutil.Process(process.pid)
    return started.children()[0] if sys.platform == "win32" else started


class ServedRig:
    """What `rig sim` writes."""

    def __init__(self, folder):
        self.folder, self.rig_path = folder, folder / "rig.toml"

    def truth(self):
        lines = (self.folder / "truth.jsonl").read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines]

    def latest(self, key):
        lines = (self.folder / "truth.jsonl").read_bytes()[-1000:].split(b"\n")
        return json.loads(lines[-2])[key] if len(lines) > 1 else 0.0


@contextmanager
def served(folder, rig="fbce", *arguments):
    with started("sim", rig, "--out", folder, *arguments, stdout=subprocess.DEVNULL) as process:
        wait_for(lambda: (folder / "rig.toml").exists() or process.poll() is not None)
        assert process.poll() is None
        yield ServedRig(folder)


def manuals_procedure():
    page = (Path(__file__).parents[1] / "docs/how-to/write-a-procedure.md").read_text("utf-8")
    return page.split("```python\n# mine.py\n")[1].split("```")[0]


def plan_beside(folder, text, function="mine", **settings):
    """A quick plan on fbce, with this text as the file of its procedure."""
    Path(folder, "mine.py").write_text(text, "utf-8")
    document = with_settings({"rig": "fbce", "procedure": f"mine.py:{function}"}, QUICK | settings)
    (plan := Path(folder, "mine.toml")).write_text(tomli_w.dumps(document), "utf-8")
    return plan
