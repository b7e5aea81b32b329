"""A temperature channel's calibration against a reference, as a procedure measured it."""

import datetime
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from rig.config.channels import Channel
from rig.config.documents import KeyProblem, Section
from rig.config.lines import Line
from rig.config.quantities import Temperature, in_units

MOST_CORRECTION_K = 2.5  # the tolerance of a class 2 thermocouple, so that no limit moves by more
_FAR_K = 1000.0


class Calibration(Section):
    """The procedure `sensor-calibration` writes these. The correction is a straight line between
    the two `points`, and stays as it is beyond them. It comes after all else, and with the
    channel's offsets it may lower a reading by 2.5 K at most."""

    points: tuple[tuple[Temperature, Temperature], tuple[Temperature, Temperature]]
    """Two readings, each with its true value."""
    residuals: tuple[Annotated[float, in_units("temperature difference")], ...] = ()
    """What the line leaves unexplained at each temperature of the bath."""
    reference: str = ""
    """The channel that was trusted."""
    date: datetime.date | None = None
    """When it was measured."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        (low, true_low), (high, true_high) = self.points
        if not (low < high and true_low < true_high):
            raise KeyProblem("points", "list the colder point first")
        return self

    @property
    def line(self) -> Line:
        (low, true_low), (high, true_high) = self.points
        return Line(
            (low - _FAR_K, low, high, high + _FAR_K),
            (true_low - _FAR_K, true_low, true_high, true_high + _FAR_K),
        )

    def applied_to(self, channel: Channel) -> Channel:
        """Return the channel with this joined to whatever calibration it has of its own."""
        lowered = max(reading - true for reading, true in self.points)
        if lowered > 0 and lowered - min(channel.offset_si, 0.0) > MOST_CORRECTION_K:
            problem = f"it lowers a reading by over {MOST_CORRECTION_K} K; check the sensor"
            raise KeyProblem("points", problem)
        own, offset = channel.correction or Line((0.0, 1.0), (0.0, 1.0)), channel.offset_si
        bends = {*self.line.inputs, *(each + offset for each in own.outputs[1:-1])}
        values = np.array(sorted(bends))
        readings, true = own.inverse().along(values - offset), self.line.along(values) - offset
        order = np.argsort(readings)
        joined = channel.model_copy()
        # A line that is found already needs no checking again, and may pass below 0 K.
        vars(joined)["correction"] = Line(tuple(readings[order]), tuple(true[order]))
        return joined
