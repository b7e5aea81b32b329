"""Magna-Power's SL, XR, TS and MS supplies."""

from pydantic import Field

from drivers.scpi_supply import Commands, GenericSupply, GenericSupplySettings


class MagnaCommands(Commands):
    on: str = "OUTP:START"
    off: str = "OUTP:STOP"


class MagnaPowerSettings(GenericSupplySettings):
    model: str = "Magna-Power"
    baud: int = Field(default=19200, gt=0)
    timeout_s: float = Field(default=1.0, gt=0, le=30)
    write_delay_s: float = Field(default=0.1, ge=0, le=1)
    setup: tuple[str, ...] = ("CONF:SETPT 3",)  # set-points from the computer, not the knobs
    commands: MagnaCommands = Field(default_factory=MagnaCommands)


class MagnaPower(GenericSupply):
    """Sources disagree on its status bits, so a trip shows as an output that has gone off."""

    Settings = MagnaPowerSettings
    channel_names = ("1",)
