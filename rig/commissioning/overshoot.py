"""How far a dry wall at full power can get past the cut-off before its power is gone."""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypedDict

from rig.config.rig_file import Rig


class Lateness(NamedTuple):
    """The longest that a change at a sensor can go unseen."""

    seconds: float
    is_measured: bool  # or rounding hid its refresh, and it may be longer


class WallReport(TypedDict):
    name: str
    dry_rise_K_s: float
    unseen_s: float
    off_s: float | None  # None if only a person can switch it off
    overshoot_K: float | None
    margin_K: float  # from the cut-off to the trip
    refresh_is_measured: bool
    excused_by: str | None
    ok: bool


def _of_a_set(channels: list[Lateness]) -> Lateness:
    """Return the lateness of the slowest channel, since a wall may dry at any one of them."""
    measured = [each for each in channels if each.is_measured]
    return Lateness(max(each.seconds for each in measured or channels), bool(measured))


def wall_report(
    rig: Rig, name: str, late: Mapping[str, Lateness], off_s: Mapping[str, float]
) -> WallReport | None:
    """Return a wall's overshoot, or None if what it needs could not be measured.

    `late` is by channel, and `off_s` is by output.
    """
    wall = rig.walls[name]
    sets = [rig.members(*each) for each in (wall.thermocouples, wall.cutoff_thermocouples) if each]
    sets = sets or [[wall.voltage, wall.current]]
    seen = [_of_a_set([late[c] for c in each]) for each in sets if set(each) <= set(late)]
    switch = wall.output or wall.relay
    if not seen or (switch and switch not in off_s):
        return None
    unseen, rise = min(seen), wall.max_power / wall.heat_capacity
    overshoot = rise * (unseen.seconds + off_s[switch]) if switch else math.inf
    excuses = {"expendable": wall.expendable, "hard_wired_cut_out": wall.hard_wired_cut_out}
    excused_by = next((key for key, is_declared in excuses.items() if is_declared), None)
    margin = rig.limits.trip - rig.limits.cutoff
    return WallReport(
        name=name,
        dry_rise_K_s=rise,
        unseen_s=unseen.seconds,
        off_s=off_s[switch] if switch else None,
        overshoot_K=overshoot if switch else None,
        margin_K=margin,
        refresh_is_measured=unseen.is_measured,
        excused_by=excused_by,
        ok=overshoot <= margin or bool(excused_by),
    )


def in_words(wall: WallReport) -> str:
    if wall["off_s"] is None or wall["overshoot_K"] is None:
        return "only a person can switch it off, so nothing bounds its overshoot"
    return (
        f"a change can go unseen for {wall['unseen_s']:.2g} s and switching off can take "
        f"{wall['off_s']:.2g} s, in which a dry wall gains {wall['overshoot_K']:.1f} K; the trip "
        f"is {wall['margin_K']:.3g} K above the cut-off"
    )


def problem_of(wall: WallReport) -> str:
    cut_out = "fit a cut-out that needs no computer, and declare hard_wired_cut_out = true"
    if wall["off_s"] is None:
        return f"{in_words(wall)}. Give it a relay, or {cut_out}"
    return (
        f"its protection is too slow to keep it under the trip: {in_words(wall)}. Get the two "
        f"times under {wall['margin_K'] / wall['dry_rise_K_s']:.2g} s (a higher sample_rate, fewer "
        f"channels, a lower nplc, a faster instrument); lower max_power; or {cut_out}"
    )
