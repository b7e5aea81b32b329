"""Every channel's reading, for the terminal view of a watch."""

import math

from rich.columns import Columns
from rich.text import Text

from rig.config.loading import Setup
from rig.runner.snapshot import Snapshot
from rig.units import show


def _readings(setup: Setup, now: Snapshot) -> list[tuple[str, str]]:
    return [
        (name, "unread" if math.isnan(value) else show(value, channel.kind))
        for (name, channel), value in zip(setup.rig.inputs.items(), now.values, strict=True)
    ]


def readings_line(setup: Setup, now: Snapshot) -> str:
    return ", ".join(f"{name} {shown}" for name, shown in _readings(setup, now))


def readings_panel(setup: Setup, now: Snapshot) -> Columns:
    width = max(map(len, setup.rig.inputs))
    cells = [
        Text.assemble((f"{name:{width}} ", "dim"), f"{shown:13.13}")
        for name, shown in _readings(setup, now)
    ]
    return Columns(cells, column_first=True)
