"""A block or a rod, with thermocouples at several depths under its boiling face."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rig.config.rig_file import Rig
from rig.records.step import Step
from rig.reduction.sections.base import TestSection

_USUAL_UNCERTAINTY_K = 0.25
_WARMING = 2.0  # times the misfit that is allowed when steady
_CLEAR = 0.2  # of the rating: below it, a gradient may be lost in the offsets
_NO_LINE = 0.5  # r squared. A sound block's readings keep to a curve, even as its face runs away


class Gradient(NamedTuple):
    heat_flux: float = math.nan
    surface_K: float = math.nan
    r_squared: float = math.nan
    misfit_K: float = math.nan  # the standard deviation of the readings about it


class Block(TestSection):
    """The flux is k times the slope of a line through the thermocouples, and the surface is where
    that line meets the face. Its power is only a check.

    With a loss from its side, T − T_room = a cosh(mx) + b sinh(mx) / m takes the line's place, with
    m² = side_loss / kA. The surface is then T_room + a, and the flux kb.
    """

    def __init__(self, rig: Rig, name: str) -> None:
        super().__init__(rig, name)
        wall = self._wall
        m = math.sqrt((wall.side_loss or 0.0) / (wall.conductivity * self._area))
        self._sensors = [
            (math.cosh(m * x), math.sinh(m * x) / m if m else x, column)
            for x, column in zip(wall.depth, self._thermometers, strict=True)
        ]
        self.columns = self._thermometers
        stated = [rig.inputs[each].uncertainty_si[0] for each in rig.thermometers(name)]
        self._allowed_misfit_K = 2 * (max(stated) or _USUAL_UNCERTAINTY_K)

    def gradient(self, values: Sequence[float]) -> Gradient:
        """Fit the gradient by least squares, through the thermocouples that are known."""
        room = self._wall.room_temperature
        cc = cs = ss = ct = st = tt = total = count = 0.0
        for c, s, column in self._sensors:
            if (t := values[column] - room) == t:
                cc, cs, ss, ct, st = cc + c * c, cs + c * s, ss + s * s, ct + c * t, st + s * t
                tt, total, count = tt + t * t, total + t, count + 1
        if (determinant := cc * ss - cs * cs) <= 1e-9 * cc * ss:
            return Gradient()
        at_face, slope = (ct * ss - st * cs) / determinant, (st * cc - ct * cs) / determinant
        left, spread = max(tt - at_face * ct - slope * st, 0.0), tt - total**2 / count
        return Gradient(
            self._wall.conductivity * slope,
            room + at_face,
            1 - left / spread if spread > 1e-9 else math.nan,
            math.sqrt(left / (count - 2)) if count > 2 else math.nan,
        )

    def heat_flux(self, values: Sequence[float]) -> float:
        return self.gradient(values).heat_flux

    def heat_loss(self, values: Sequence[float]) -> float:
        """Return the loss in W. Unless the block is steady, it includes the heat being stored."""
        return self._meter.power(values) - self.heat_flux(values) * self._area

    def surface_temperatures(self, values: Sequence[float]) -> list[float]:
        return [self.gradient(values).surface_K]

    def particulars(self, values: Sequence[float], coefficient: float) -> Step:
        supplied = self._meter.power(values) - super().heat_loss(values)
        return {
            "r_squared": self.gradient(values).r_squared,
            "electrical_heat_flux_W_m2": supplied / self._area,
        }

    def doubt(self, step: Step, values: Sequence[float]) -> str | None:
        flux, supplied = step["heat_flux_W_m2"], step["electrical_heat_flux_W_m2"]
        allowed_K = self._allowed_misfit_K
        if max(flux, supplied) < _CLEAR * self._wall.max_power / self._area:
            return None
        if step.get("ending") == "cutoff":  # a block that is still warming lies off a straight line
            supplied, allowed_K = math.inf, _WARMING * allowed_K
        if flux > 1.1 * supplied or flux < 0:
            return (
                f"the gradient gives {flux / supplied:.0%} of the electrical power; check the "
                "wall's depth, conductivity and area, and the thermocouples' order and offsets"
            )
        if (misfit := self.gradient(values).misfit_K) > allowed_K:
            return (
                f"the thermocouples lie {misfit:.2g} K off their fit, so flux and surface are less "
                "sure than stated; check their depths and offsets, and the wall's side_loss"
            )
        return None

    def doubt_at_cut_off(self, values: Sequence[float]) -> str | None:
        """Return a doubt if a thermocouple is far off the line at the cut-off.

        A deep thermocouple that falls out flattens the gradient, just as a dry face does.
        """
        fit, allowed_K = self.gradient(values), _WARMING * self._allowed_misfit_K
        depths = [depth for _, depth, _ in self._sensors]
        rise_inwards_K = fit.heat_flux / self._wall.conductivity * (max(depths) - min(depths))
        is_scattered = fit.r_squared < _NO_LINE and fit.misfit_K > allowed_K
        if is_scattered or rise_inwards_K < -2 * allowed_K:
            return (
                "at the cut-off a thermocouple lay far off the others, which may be what took the "
                "gradient away; check their contact"
            )
        return None
