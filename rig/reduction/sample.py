"""What the first stage makes of a row of channel values."""

from typing import NamedTuple


class Sample(NamedTuple):
    time: float
    values: list[float]  # NaN for a reading that is not good
    power_W: dict[str, float]  # as measured, by heater
