"""What is peculiar to each of NI's modules and boards, from their manuals."""

import re
from collections.abc import Mapping
from typing import NamedTuple

RESOLUTION, SPEED, HZ_50, HZ_60 = 10195, 14712, 14713, 14714  # DAQmx's ADC timing modes


class Model(NamedTuple):
    name: str
    # By mode: seconds for each channel, and for the module. Without it, every sample is new.
    conversion_s: Mapping[int, tuple[float, float]] | None = None
    least_rate_hz: float = 0.0  # of a delta-sigma converter, and so of its whole task
    single_ended: str = "$^"  # the inputs that cannot be differential
    has_clock: bool = True
    has_shunt: bool = False
    counts_rising: bool = True
    lines_in_groups: bool = False  # none can be set up while another's task runs
    # Its watchdog needs a state for every line of a group, or for none. It has eight lines.
    watchdog_group: int = 1
    watchdog_needs_all: bool = False

    @property
    def has_modes(self) -> bool:
        return len(self.conversion_s or ()) > 1

    def is_single_ended(self, port: str) -> bool:
        return bool(re.fullmatch(self.single_ended, port.rpartition("/")[2]))


_MODELS = (
    Model("9201", single_ended=".*"),
    Model("9203", single_ended=".*", has_shunt=True),
    Model("9205", single_ended=r"ai([89]|1[0-5]|2[4-9]|3[01])"),
    Model("9211", {RESOLUTION: (0.07, 0.14)}),
    Model("9213", {RESOLUTION: (0.055, 0.11), SPEED: (0.00074, 0.00148)}),
    Model("9214", {RESOLUTION: (0.052, 0.208), SPEED: (0.000735, 0.00294)}),
    Model("9217", {RESOLUTION: (0.2, 0.0), SPEED: (0.0025, 0.0)}),
    Model(
        "9219",
        {RESOLUTION: (0, 0.51), HZ_50: (0, 0.14), HZ_60: (0, 0.12), SPEED: (0, 0.02)},
        has_shunt=True,
    ),
    Model("9221", single_ended=".*"),
    Model("9229", least_rate_hz=50_000 / 31),
    Model("9239", least_rate_hz=50_000 / 31),
    Model("9401", lines_in_groups=True, watchdog_group=4),
    Model(
        "9474", watchdog_needs_all=True
    ),  # it stands for the devices that do; theirs are not listed
    Model("6000", single_ended=".*"),
    *(Model(name, single_ended="ai[4-7]") for name in ("6001", "6002", "6003")),
    *(Model(name, single_ended="ai[4-7]", counts_rising=False) for name in ("6008", "6009")),
    Model("TC01", {RESOLUTION: (0, 0.25)}, has_clock=False),
)


def find_model(name: str | None, has_thermocouples: bool) -> Model:
    """Return the named model, or one that can do everything.

    That one takes a second over thermocouples, unless it is hurried.
    """
    modes = {
        RESOLUTION: (0.0, float(has_thermocouples)),
        HZ_50: (0.0, 0.14),
        HZ_60: (0.0, 0.12),
        SPEED: (0.0, 0.0),
    }
    usual = Model(name or "simulated", modes, has_shunt=True)
    return next((each for each in _MODELS if each.name in (name or "")), usual)
