"""What a procedure may know of its rig and its fluid."""

from typing import NamedTuple, Self

from rig.config.loading import Setup
from rig.control.procedure import CaseFailed
from rig.physics.fluids import Fluid, PropertyError, Saturation


class RigFacts(NamedTuple):
    """The rig's channels by their part. They are named one by one, as in `lab.readings`."""

    sensors: dict[str, str]  # the channel of each part that the rig file's [sensors] names
    heated_walls: dict[str, list[str]]  # the thermocouples that measure each
    wall_thermocouples: list[str]  # all that protect any wall
    thermometers: list[str]  # every temperature that a sensor measures
    offsets_K: dict[str, float]

    @classmethod
    def of(cls, setup: Setup) -> Self:
        """Return the facts of a case's rig."""
        rig = setup.rig
        return cls(
            {role: name for role, name in rig.sensors if name},
            {name: rig.members(*rig.walls[name].thermocouples) for name in setup.heated_walls},
            [name for wall in rig.walls.values() for name in rig.protecting(wall)],
            [n for n, each in rig.inputs.items() if each.sensor and each.kind == "temperature"],
            dict(rig.offsets),
        )


class WallHeat(NamedTuple):
    """The power that one wall took in a step, and the part of it that was lost, in W."""

    power_W: float
    loss_W: float  # to anything but the fluid, by the rig file's `heat_loss`


class FluidFacts:
    """The fluid's properties, in SI units. Asking for one that is off its table fails the case."""

    def __init__(self, fluid: Fluid) -> None:
        self._fluid = fluid

    def saturation_pressure(self, temperature: float) -> float:
        """Return the saturation pressure in Pa, at a temperature in K."""
        return self._saturated("at_temperature", temperature).pressure

    def saturation_temperature(self, pressure: float) -> float:
        """Return the saturation temperature in K, at a pressure in Pa."""
        return self._saturated("at_pressure", pressure).temperature

    def specific_heat(self, temperature: float) -> float:
        """Return the liquid's specific heat in J/kgK, at a temperature in K."""
        return self._saturated("at_temperature", temperature).cp_f

    def _saturated(self, by: str, value: float) -> Saturation:
        try:
            found: Saturation = getattr(self._fluid, by)(value)
        except PropertyError as error:
            raise CaseFailed(str(error)) from None
        return found
