"""One module a kind of test section. `section_of` says which kind a rig file's wall is."""

from rig.config.rig_file import Rig
from rig.reduction.sections.base import TestSection
from rig.reduction.sections.heated_wall import HeatedWall


def section_of(rig: Rig, wall: str) -> TestSection:
    return HeatedWall(rig, rig.walls[wall])
