"""How to run, as opposed to what to run."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from rig.errors import InputError


@dataclass(frozen=True)
class Options:
    sim: bool = False
    speed: float | None = None  # times real time; None is as fast as possible
    seed: int = 0
    faults: tuple[str, ...] = ()
    out: Path = Path("runs")
    acknowledge: bool = False  # the trip that ended the rig's last run
    trace: Path | None = None  # a file for the wire traffic
    resume: bool = False
    jobs: int | None = None  # simulated cases at once; None is one for each core
    calibrate_on: Path | None = None
    attended: bool = False  # an operator answers prompts and acknowledges trips, as at a console
    notify: tuple[str, ...] = field(default=(), repr=False)  # URLs, beside the rig file's
    idle: bool = False  # a console's watch: it gives way to runs, and logs a sample a second
    follows: bool = False  # it only reads another program's log, so a STOP cannot reach its rig

    def __post_init__(self) -> None:
        if not self.sim and (self.faults or self.speed not in (None, 1)):
            flag = "--fault" if self.faults else "--speed"
            raise InputError(f"{flag}: only a simulation takes it; add --sim, or remove it")
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs {self.jobs}: give a whole number from 1 up")
        if self.seed < 0:
            raise InputError(f"--seed {self.seed}: give a whole number from 0 up")


def parse_speed(speed: str | float | None) -> float | None:
    if speed is None or str(speed).strip().lower() == "max":
        return None
    try:
        factor = float(speed)
    except ValueError:
        factor = math.nan
    if not 0.1 <= factor < math.inf:
        raise InputError(f"--speed {speed}: give a number from 0.1 up, or max")
    return factor
