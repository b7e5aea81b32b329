"""How restless a simulated rig's signals are: in a rig file's [simulator], or a plan's [sim]."""

from typing import Annotated, Self

from pydantic import Field

from rig.config.documents import Section
from rig.config.quantities import Duration, TemperatureDifference, in_units

_Seconds = Annotated[float, in_units("time"), Field(ge=0, le=60)]
_Amplitude = Annotated[float, in_units("share"), Field(ge=0, le=0.5)]


class Restlessness(Section):
    """The defaults are the quiet plant."""

    wall_fluctuation: Annotated[TemperatureDifference, Field(le=50)] = 0.0  # its deviation at CHF
    fluctuation_time: Duration = 2.0  # over which that is correlated
    flow_oscillation: _Amplitude = 0.0
    oscillation_period: Annotated[Duration, Field(ge=1)] = 7.0
    thermocouple_lag: _Seconds = 0.04
    thermocouple_resolution: Annotated[TemperatureDifference, Field(le=10)] = 0.0
    thermocouple_refresh: _Seconds = 0.0  # between conversions; zero is one for every reading
    flow_scatter: _Amplitude = 0.0  # of the meter, not of the flow
    flow_refresh: _Seconds = 0.0
    power_refresh: _Seconds = 0.0

    def overridden_by(self, other: "Restlessness") -> Self:
        stated = other.model_fields_set & Restlessness.model_fields.keys()
        return self.model_copy(update={key: getattr(other, key) for key in stated})
