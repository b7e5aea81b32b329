"""A simulated rig on the virtual clock: what `--sim` runs against."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from drivers import Connector
from rig.config.documents import Overrides
from rig.config.loading import RigFile, Setup
from rig.control.requests import Request
from rig.physics.fluids import ATMOSPHERE
from rig.records.result import Truth
from rig.runner.options import Options
from rig.units import ZERO_CELSIUS
from simulators.faults import FAULTS, KINDS, Schedule
from simulators.host import HostClock, HostDisk
from simulators.instruments import make_devices
from simulators.memory import MemoryConnector
from simulators.plants.base import Scene
from simulators.world import World

if TYPE_CHECKING:
    from simulators.server import Server


class SimulatedBench:
    def __init__(self, setup: Setup, options: Options) -> None:
        lab, random = setup.conditions, np.random.default_rng(options.seed)
        scene = Scene(
            *(lab.fluid, lab.orientation_deg, lab.gravity, setup.plan.sim.chf, random),
            pool_pressure=ATMOSPHERE if lab.mass_velocity else lab.pressure,
            drained=setup.plan.procedure == "heat-loss",
            restlessness=setup.plan.sim,
            planned=None if setup.is_watch else lab,
        )
        self.clock = HostClock(options.speed)
        self.world = World(setup.rig_file, scene, self.clock.now)
        self.clock.faults = self.world.host_faults
        self.disk = HostDisk(self.world.host_faults)
        self.tell_operator = self.world.operator.tell
        self.devices = make_devices(setup.rig_file, self.world)
        self.requests = self.world.requests
        self.schedule = Schedule(self.world, options.faults)

    def connector(self, instrument: str) -> Connector:
        return MemoryConnector(self.devices[instrument], self.clock)

    def truth(self) -> Truth:
        """Return what really happened, once the run has ended."""
        plant = self.world.plant
        self.world.catch_up()
        plant.update_heaters()
        chf = plant.chf_at_dry_out if plant.chf_at_dry_out < math.inf else plant.chf_when_heated
        return Truth(
            chf_W_m2=chf if chf < math.inf else None,
            peak_wall_C=plant.peak_wall - ZERO_CELSIUS,
            heater_W=sum(plant.power.values()),
        )

    def confirm(self, is_a_hand_step: bool) -> None:
        """Confirm a prompt once the operator's work is done.

        Even an operator who is away confirms a hand step of a procedure or a matrix, or the run
        would wait for ever.
        """
        operator = self.world.operator
        if not operator.is_busy and (is_a_hand_step or not operator.is_away):
            self.requests.append(Request("confirm", "by the simulator"))

    @staticmethod
    def faults() -> dict[str, str]:
        """Return what each fault does, by its name."""
        return {name: fault.description for name, fault in (FAULTS | KINDS).items()}

    @staticmethod
    def serve(
        rig_file: RigFile, out: Path, seed: int, settings: Overrides, faults: Iterable[str]
    ) -> "Server":
        """Return a server of the same rig in real time, on loopback sockets."""
        from simulators.server import Server

        return Server(rig_file, out, seed, settings, faults)
