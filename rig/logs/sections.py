"""A log reduced as a rig file's test section would reduce it."""

import math
from collections.abc import Sequence

from rig.config.rig_file import Rig
from rig.detection.flux_peak import FluxPeak, Peak
from rig.detection.series import Log
from rig.errors import InputError
from rig.physics.uncertainty import propagate
from rig.records.about import LogRoles
from rig.records.step import Step
from rig.reduction.averages import mean
from rig.reduction.power import PowerMeter
from rig.reduction.sections import section_of

_SURFACE_RISE_K = 40.0


class LoggedSection:
    """The map's wall columns stand for the first wall's thermocouples, in their order."""

    def __init__(self, rig: Rig, roles: LogRoles, source: object) -> None:
        name, self.wall = next(iter(rig.walls.items()))
        self._rig, self._names = rig, roles["walls"]
        self._section, self._meters = section_of(rig, name), PowerMeter(rig, name).columns
        self.doubt: str | None = None  # about the last step that raised one
        self._columns = rig.columns(*rig.thermometers(name))
        if len(self._names) != len(self._columns):
            raise InputError(
                f"{source}: the map names {len(self._names)} wall columns, and {rig.name} has "
                f"{len(self._columns)} thermocouples; name one for each, in the rig file's order"
            )

    def _row(self, walls: Sequence[float], power: float) -> list[float]:
        row = [math.nan] * len(self._rig.inputs)
        for column, value in (
            *zip(self._columns, walls, strict=True),
            *zip(self._meters, (power, 1.0), strict=False),
        ):
            row[column] = value
        return row

    def _flux_and_wall(self, row: Sequence[float]) -> list[float]:
        return [self._section.heat_flux(row), mean(self._section.surface_temperatures(row))]

    def reduce(self, step: Step) -> Step:
        power = step["power_W"]
        if math.isnan(power):
            power = step["heat_flux_W_m2"] * self._rig.heated_area(self.wall)
        row = self._row([step["channels"][name] for name in self._names], power)
        channels, sensors = list(self._rig.inputs.values()), {}
        for column in self._section.columns:
            absolute, share = channels[column].uncertainty_si
            is_known = channels[column].uncertainty and (column in self._columns or not absolute)
            sensors[column] = absolute + share * abs(row[column]) if is_known else math.nan
        (flux, wall), spread = (
            self._flux_and_wall(row),
            propagate(self._flux_and_wall, row, sensors),
        )
        surface = [each for each in self._section.surface_temperatures(row) if each == each]
        reduced: Step = {
            **step,
            "heat_flux_W_m2": flux,
            "heat_loss_W": self._section.heat_loss(row),
            "wall_K": wall,
            "wall_max_K": max(surface, default=math.nan),
            "heat_flux_uncertainty_W_m2": spread[0],
            "wall_uncertainty_K": spread[1],
            **self._section.particulars(row, math.nan),
        }
        if step["ending"] == "steady" and (doubt := self._section.doubt(reduced, row)):
            self.doubt = f"step {step['step']}: {doubt}"
        return reduced

    def flux_peak(self, log: Log, faults: Sequence[tuple[float, float]]) -> Peak | None:
        """Of a block that has passed one. `faults` are the times of bad readings."""
        least = 0.02 * self.wall.max_power / self._rig.heated_area(self.wall)
        detector = FluxPeak(_SURFACE_RISE_K, 0.0, least)
        for time, walls in zip(log.times.tolist(), log.walls.tolist(), strict=True):
            if not any(start <= time <= end for start, end in faults):
                flux, surface = self._flux_and_wall(self._row(walls, math.nan))
                detector.update(time, flux, surface)
                if detector.sign:
                    return detector.passed
        return None
