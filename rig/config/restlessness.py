"""How restless a simulated rig's signals are: in a rig file's [simulator], or a plan's [sim]."""

from typing import Annotated, Self

from pydantic import Field

from rig.config.documents import Section
from rig.config.quantities import Duration, TemperatureDifference, in_units

_Seconds = Annotated[float, in_units("time"), Field(ge=0, le=60)]
_Amplitude = Annotated[float, in_units("share"), Field(ge=0, le=0.5)]


class Restlessness(Section):
    """How restless the simulated signals are. The defaults give a quiet rig."""

    wall_fluctuation: Annotated[TemperatureDifference, Field(le=50)] = 0.0
    """The wall's standard deviation at CHF. It grows in proportion to the flux, and is partly
    shared between neighbours."""
    fluctuation_time: Duration = 2.0
    """The correlation time of that fluctuation."""
    flow_oscillation: _Amplitude = 0.0
    """The amplitude of an oscillation of a loop's flow. The walls, the inlet and the pressure feel
    it."""
    oscillation_period: Annotated[Duration, Field(ge=1)] = 7.0
    """The period of that oscillation."""
    thermocouple_lag: _Seconds = 0.04
    """The time constant of the walls' thermocouples."""
    thermocouple_resolution: Annotated[TemperatureDifference, Field(le=10)] = 0.0
    """What every temperature is rounded to."""
    thermocouple_refresh: _Seconds = 0.0
    """The meter repeats each temperature for this long."""
    flow_scatter: _Amplitude = 0.0
    """The flow meter's own noise."""
    flow_refresh: _Seconds = 0.0
    """The meter repeats each flow for this long."""
    power_refresh: _Seconds = 0.0
    """The meters repeat volts and amps for this long."""
    supply_delay: _Seconds | None = None
    """What a supply takes over each command, in `rig sim` and `rig doctor --sim`. Default: its
    model's."""

    def overridden_by(self, other: "Restlessness") -> Self:
        stated = other.model_fields_set & Restlessness.model_fields.keys()
        return self.model_copy(update={key: getattr(other, key) for key in stated})
