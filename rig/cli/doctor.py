from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli import _common as common

if TYPE_CHECKING:
    from rig.commissioning.doctor import ChannelReport, DoctorReport


def command(
    rig: common.Rig,
    sim: Annotated[bool, typer.Option("--sim", help="Try the simulated instruments.")] = False,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the wire traffic to this file.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Switch the heaters off, try each instrument and channel, and say what is wrong."""
    from rig.commissioning.doctor import doctor
    from rig.config.loading import load_rig

    report = doctor(load_rig(rig), sim, trace)
    if as_json:
        common.print_json(report)
    else:
        common.say("\n".join(_lines(report)))
    raise typer.Exit(0 if report["ok"] else 1)


def _value(channel: "ChannelReport") -> str:
    from drivers import SupplyState
    from rig.units import show

    if channel["value"] is None:
        return "open" if channel["quality"] == "open" else "no reading"
    if channel["port"].endswith("/state") and channel["value"] in list(SupplyState):
        return SupplyState(int(channel["value"])).name.lower().replace("_", " ")
    return show(channel["value"], channel["measures"])


def _refresh(channel: "ChannelReport") -> str:
    if channel["refresh_s"] is None:
        return "rounding hides its refresh" * channel["refresh_is_hidden"]
    return f"{'REPEATS for' if channel['repeats'] else 'new within'} {channel['refresh_s']:.2g} s"


def _lines(report: "DoctorReport") -> Iterator[str]:
    from rig.commissioning.overshoot import in_words

    problems, channels = report["problems"], report["channels"]
    faulty = {problem["where"] for problem in problems}
    names = max(len(each["name"]) for each in channels)
    ports = max(len(each["port"]) for each in channels)
    for instrument in report["instruments"]:
        yield f"{instrument['name']} ({instrument['driver']} at {instrument['address']})"
        facts = [instrument["identity"] or "not opened"]
        if instrument["clock_rate_hz"]:
            facts.append(f"samples at {instrument['clock_rate_hz']:.5g} Hz")
        if instrument["watchdog_s"]:
            facts.append(f"watchdog {instrument['watchdog_s']:g} s")
        yield f"  {'; '.join(facts)}{'' if instrument['ok'] else '  <- problem'}"
        for each in channels:
            if each["instrument"] == instrument["name"] and instrument["ok"]:
                mark = "  <- problem" * (each["name"] in faulty)
                wired = f"{each['name']:{names}}  {each['port']:{ports}}"
                yield f"    {wired}  {_value(each):14}  {_refresh(each)}".rstrip() + mark
    yield ""
    for wall in report["walls"]:
        if wall["ok"]:
            excuse = f" (declared: {wall['excused_by']})" if wall["excused_by"] else ""
            yield f"Overshoot: {wall['name']}: {in_words(wall)}{excuse}"
    for label, entries in (("Note", report["notes"]), ("Problem", problems)):
        yield from (f"{label}: {each['where']}: {each['message']}" for each in entries)
    found = f"{len(problems) or 'no'} problem{'s' * (len(problems) != 1)} found"
    yield f"{report['rig']}{' (simulated)' * report['simulated']}: {found}"
