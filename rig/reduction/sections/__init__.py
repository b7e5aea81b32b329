"""One module a kind of test section. `section_of` says which kind a rig file's wall is."""

from rig.config.rig_file import Rig
from rig.reduction.sections.base import TestSection
from rig.reduction.sections.block import Block
from rig.reduction.sections.finned_channels import FinnedChannels
from rig.reduction.sections.heated_wall import HeatedWall
from rig.reduction.sections.joule_tube import JouleTube
from rig.reduction.sections.wire import Wire


def section_of(rig: Rig, name: str) -> TestSection:
    wall, shape = rig.walls[name], rig.geometry
    if wall.is_block:
        return Block(rig, name)
    if wall.wall_thickness:
        return JouleTube(rig, name)
    if shape.is_wire:
        return Wire(rig, name)
    return (FinnedChannels if shape.fin_thickness else HeatedWall)(rig, name)
