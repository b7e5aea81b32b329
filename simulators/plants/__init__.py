"""The physics of simulated rigs."""

from rig.config.documents import in_file, validate
from rig.config.loading import RigFile
from simulators.plants.base import Plant, Scene
from simulators.plants.flow_loop import FlowLoop, LoopSettings
from simulators.plants.pool import Drained, Pool, PoolSettings
from simulators.plants.sizing import sized


def make_plant(rig_file: RigFile, scene: Scene) -> Plant:
    written, place = rig_file.rig.simulator, in_file(rig_file.source, "simulator")
    if rig_file.rig.geometry.is_pool:
        pool = validate(PoolSettings, written, place).overridden_by(scene.restlessness)
        return (Drained if scene.drained else Pool)(rig_file, scene, pool)
    loop = validate(LoopSettings, written, place).overridden_by(scene.restlessness)
    return (Drained if scene.drained else FlowLoop)(
        rig_file, scene, sized(loop, rig_file.rig, scene)
    )
