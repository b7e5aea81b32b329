"""What the first stage makes of a row of channel values."""

from dataclasses import dataclass


@dataclass(slots=True)  # one is made for every row, and this is the cheapest kind
class Sample:
    time: float
    values: list[float]  # NaN for a reading that is not good
    power_W: dict[str, float]  # as measured, by heater
