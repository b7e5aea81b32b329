"""The physics of simulated rigs."""

from rig.config.loading import RigFile
from rig.errors import InputError
from simulators.plants.base import Plant, Scene
from simulators.plants.flow_loop import FlowLoop


def make_plant(rig_file: RigFile, scene: Scene) -> Plant:
    if rig_file.rig.geometry.kind == "pool":
        raise InputError(f"{rig_file.source}: geometry.kind: only flow rigs can be simulated")
    return FlowLoop(rig_file, scene)
