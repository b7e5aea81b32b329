"""A real `rig run` process against `rig sim`, to be signalled and killed."""

import subprocess
import time
from contextlib import contextmanager, suppress

import psutil

import rig
from tests.support import HURRIED, served, set_flags, started, wait_for

# Stays in its first step, well short of CHF, until it is stopped.
HOLDING = {**HURRIED, "steady.fixed_dwell": "600 s"}


class LiveRun:
    def __init__(self, sim, process, out):
        self.sim, self.process, self.out = sim, process, out

    @property
    def file(self):
        return next(self.out.glob("*.h5"))

    @property
    def guardian(self):
        events = rig.load(self.file).events
        return psutil.Process(int(events.guardian_pid.dropna().iloc[0]))

    def seconds_until_off(self, since):
        """From the simulator's own log: until no heater takes any power, for good."""
        wait_for(lambda: self.sim.latest("heater_W") == 0, 30, "the heaters going off")
        settled = time.time() + 0.5
        wait_for(lambda: self.sim.latest("unix_time") > settled)
        truth = self.sim.truth()
        last_on = max(n for n, line in enumerate(truth) if line["heater_W"] > 0)
        return truth[last_on + 1]["unix_time"] - since


def run_arguments(sim, out):
    return ["run", "fbce", "--rig", sim.rig_path, "--yes", "--out", out, *set_flags(HOLDING)]


@contextmanager
def heating_on(sim, out, *more):
    """Yields once a wall is being heated."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with started(*run_arguments(sim, out), *more, **pipes) as process:
        wait_for(lambda: sim.latest("wall_W") > 5 or process.poll() is not None)
        assert process.poll() is None, process.stderr.read()
        wait_for(lambda: "guardian_pid" in rig.load(next(out.glob("*.h5"))).events)
        run = LiveRun(sim, process, out)
        guardian = run.guardian
        try:
            yield run
        finally:
            with suppress(psutil.NoSuchProcess):
                guardian.kill()


@contextmanager
def heating(folder, *sim_arguments, rig_file="fbce"):
    with (
        served(folder / "sim", rig_file, *sim_arguments) as sim,
        heating_on(sim, folder / "runs") as run,
    ):
        yield run
