"""The keys of an NI chassis or board."""

from typing import Literal

from pydantic import BaseModel, Field

from drivers.settings import Settings


class PortOptions(BaseModel):
    """The options for one port, or for all the ports of a module or board."""

    model_config = Settings.model_config
    model: str | None = None  # such as "9219": checked on opening, and imitated by the simulator
    adc_timing: Literal["high-speed", "high-resolution", "reject-50-hz", "reject-60-hz"] | None = (
        None
    )
    wiring: Literal["differential", "rse", "nrse", "pseudo-differential"] | None = None
    shunt_ohm: float | None = Field(default=None, gt=0)  # for a current on a voltage input
    terminal: str | None = None  # that a counter's pulses come in on
    edge: Literal["rising", "falling"] | None = None


class DaqmxSettings(Settings):
    """`address` is "local" for NI's driver on this computer, or host:port of its gRPC server."""

    rtd_excitation_a: float = Field(default=1e-3, gt=0)
    watchdog_device: str = ""  # the chassis or board, if it has a watchdog
    watchdog_s: float = Field(default=2.0, ge=0.5, le=100)
    options: dict[str, PortOptions] = Field(default_factory=dict)  # by module, board or port

    def of(self, port: str) -> PortOptions:
        given = (self.options.get(key, PortOptions()) for key in (module_of(port), port))
        module, own = (each.model_dump(exclude_none=True) for each in given)
        return PortOptions(**module | own)


def module_of(port: str) -> str:
    return port.partition("/")[0]
