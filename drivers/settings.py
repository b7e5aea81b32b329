"""A driver's keys in the rig file."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    """The keys that every driver takes: its address, and its time-out in seconds."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
    address: str = ""
    timeout_s: float = Field(default=0.5, gt=0, le=30)


class VisaSettings(Settings):
    """The keys of an instrument that has a VISA address."""

    visa_library: str = "@py"
    baud: int = Field(default=9600, gt=0)  # these two are for an ASRL address
    xon_xoff: bool = False
    write_delay_s: float = Field(default=0.0, ge=0, le=1)  # a pause after every command


class SerialSettings(Settings):
    """The keys of an instrument on a serial port."""

    baud: int = Field(default=9600, gt=0)
    data_bits: Literal[7, 8] = 8
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: Literal[1, 2] = 1
    rts_cts: bool = False
