"""One case on one simulated rig, with its steps shortened so that a run takes about a second."""

import math
import random
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from typing import NamedTuple

from rig.config.documents import parse_settings
from rig.config.loading import Setup
from rig.config.matrix import Matrix, PlannedCase, load_matrix
from rig.runner.options import Options
from simulators.bench import SimulatedBench
from simulators.faults import Strike

# The levels of a shortened curve, as shares of the power at the true CHF.
_SHARES = (0.15, 0.35, 0.55, 0.72, 0.84, 0.92, 0.96, 1.0, 1.04, 1.08, 1.13, 1.19, 1.3, 1.5)
_SHARES_OF_A_BLOCK = (0.35, 0.65, 0.9, 1.2, 1.5)
_SHARES_WITH_NO_CHF = (0.2, 0.4, 0.6, 0.8, 1.0)  # of the heater's rating
_MOST_STATED_STEPS = 3
_NEAR_SUPERHEAT_K = 30.0  # at which a wall's heat loss is taken
# Their steps are slow to arrive.
_IN_TEMPERATURE = ("heat-loss", "energy-balance", "sensor-calibration")
_LONG_PROCEDURES = ("degassing", "manual-hold")


class Scenario(NamedTuple):
    """All that `rig run` needs, but for the faults."""

    plan: str
    rig: str | None
    settings: Sequence[str]  # each is KEY=VALUE
    case: int | None  # of a matrix
    seed: int

    def matrix(self) -> Matrix:
        return load_matrix(self.plan, self.rig, parse_settings(self.settings)).only(self.case or 1)

    def load(self) -> tuple[Setup, PlannedCase]:
        matrix = self.matrix()
        return matrix.setups()[0], matrix.cases[0]

    def with_defaults(self, settings: Sequence[str]) -> "Scenario":
        """Return it with these settings too, but for those whose keys it has already."""
        own = parse_settings(self.settings)
        added = [each for each in settings if each.partition("=")[0] not in own]
        return self._replace(settings=[*added, *self.settings])

    def command(self, strikes: Sequence[Strike]) -> str:
        words = ["rig", "run", self.plan, "--sim", "--seed", str(self.seed)]
        words += ["--rig", self.rig] if self.rig else []
        words += ["--case", str(self.case)] if self.case else []
        words += [word for strike in strikes for word in ("--fault", str(strike))]
        words += [word for setting in self.settings for word in ("--set", setting)]
        return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    """Quote a word for the shell.

    Double quotes work in every shell, unless it has special marks.
    """
    if re.fullmatch(r"[\w@:=+./-]+", word):
        return word
    if not re.search(r'["$`\\!]', word):
        return f'"{word}"'
    return subprocess.list2cmdline([word]) if sys.platform == "win32" else shlex.quote(word)


def power_at_chf(setup: Setup, seed: int) -> float:
    """Return the watts that dry a wall of this simulated rig. A drained rig gives infinity."""
    plant = SimulatedBench(setup, Options(sim=True, seed=seed)).world.plant
    wall_K = setup.conditions.saturation.temperature + _NEAR_SUPERHEAT_K
    return plant.chf_at(setup.conditions) * setup.heated_area + plant.heat_loss_at(wall_K)


def as_list(items: Sequence[str]) -> str:
    return "[" + ",".join(f"'{each}'" for each in items) + "]"


def _steps(setup: Setup, seed: int) -> list[str]:
    stated, most = setup.plan.ramp.steps, setup.max_wall_power
    if stated:
        stride = math.ceil(len(stated) / _MOST_STATED_STEPS)
        return [str(level) for level in stated[::-stride][::-1]]
    chf_W = power_at_chf(setup, seed)
    if chf_W > most:
        return [f"{math.floor(1e3 * share * most) / 1e3:g} W" for share in _SHARES_WITH_NO_CHF]
    # CHF falls anywhere between two levels, but not so near one that noise decides.
    chf_W *= 1 + random.Random(seed).uniform(0.008, 0.032)
    shares = _SHARES_OF_A_BLOCK if setup.wall.is_block else _SHARES
    levels = (math.floor(1e3 * min(share * chf_W, most)) / 1e3 for share in shares)
    return [f"{watts:.10g} W" for watts in dict.fromkeys(levels)]


def shortened(scenario: Scenario) -> Scenario:
    """Return it with fewer, shorter steps. Its limits and its own settings stay as they are."""
    setup = scenario.load()[0]
    window_s = max(4, math.ceil(8 / setup.rig.sample_rate))
    window_s = max(window_s, 10 * setup.rig.is_switched(setup.wall))
    is_slow, holds_temperature = setup.wall.is_block, setup.plan.procedure in _IN_TEMPERATURE
    settings = [
        f"steady.window={window_s} s",
        f"steady.least_dwell={window_s + 2} s",
        f"steady.greatest_dwell={max(600 if is_slow or holds_temperature else 60, 4 * window_s)} s",
        "steady.wall_drift=10 K/min",
        "steady.inlet_drift=3 K/min",
        "steady.pressure_drift=20 kPa/min",
        f"ramp.steps={as_list(_steps(setup, scenario.seed))}",
    ]
    if setup.plan.steady.fixed_dwell:
        settings.append(f"steady.fixed_dwell={(120 if is_slow else 4) + window_s} s")
    if setup.plan.procedure in _LONG_PROCEDURES:
        settings.append("parameters.duration=30 s")
    return scenario.with_defaults(settings)
