"""Each speed figure beside its baseline: `python -m benchmarks [NAME ...]`.

All of them take about 25 minutes, and need an idle machine and the `dev` and `bench` extras.
The exit status is 1 if a figure is outside the bound that we keep it to.
"""

import sys
from typing import NamedTuple

from benchmarks import cut_off, ilm_speed, long_runs, release, rows, start_up


class Row(NamedTuple):
    """One figure, with the bound that guards it against getting worse."""

    what: str
    measured: str
    baseline: str
    bound: str = ""
    is_within: bool = True


def pipeline() -> Row:
    ours, theirs = rows.measure_pipeline().values()
    what = "32 channels from instant fakes, scaled, checked and logged; CPU a row"
    return Row(
        what,
        f"{ours:.0f} µs",
        f"PyMeasure, {theirs:.0f} µs",
        "a tenth of the baseline",
        ours <= theirs / 10,
    )


def writer() -> Row:
    ours, plain = rows.measure_writer().values()
    what = "The run-file writer, flushing 50-row blocks; CPU a row"
    return Row(
        what,
        f"{ours:.1f} µs",
        f"Plain h5py, {plain:.1f} µs",
        "twice the baseline",
        ours <= 2 * plain,
    )


def ilm() -> Row:
    found = ilm_speed.measure()
    off = found["worst_difference_percent"]
    return Row(
        "One subcooled ILM solution",
        f"{found['cold_ms']:.2f} ms, within {off:.2f} %",
        f"Plain SciPy, {found['plain_ms']:.0f} ms",
        "a hundredth of the baseline, within 0.2 %",
        found["speed_up"] >= 100 and off <= 0.2,
    )


def curve() -> Row:
    speed = long_runs.measure_curve()["times_real_time"]
    what = "A simulated fbce curve at 10 Hz, through the drivers"
    return Row(what, f"{speed:.0f} times", "Real time")


def beside_0_2() -> Row:
    share = release.measure()
    what = "Its speed in CPU time, sharing one core with the same curve in release 0.2"
    return Row(what, f"{share:.2f} of it", "Release 0.2", "a fifth slower", share >= 1 / 1.2)


def latency() -> Row:
    found = cut_off.measure()
    return Row(
        "Cut-off read to off command on the wire, console open, cores busy; 99th percentile of 200",
        f"{found['ours_ms']:.1f} ms (median {found['median_ms']:.1f})",
        f"A bare write, {found['bare_ms']:.2f} ms",
        "20 ms",
        found["ours_ms"] < 20,
    )


def kilohertz() -> Row:
    count, bad, gap_ms = long_runs.measure_kilohertz().values()
    measured = f"{count:,} rows, {bad} bad, longest gap {gap_ms:.1f} ms"
    is_whole = not bad and gap_ms < 2
    return Row("64 channels at 1 kHz for 10 minutes", measured, "", "no row lost", is_whole)


def day() -> Row:
    short_s, short_mb, long_s, long_mb = long_runs.measure_day().values()
    return Row(
        "A simulated 24-hour run",
        f"{long_mb:.0f} MB, {long_s:.0f} s",
        f"2.4 hours: {short_mb:.0f} MB, {short_s:.0f} s",
        "memory within 20 %, time in proportion",
        long_mb <= 1.2 * short_mb and long_s <= 11 * short_s,
    )


def help_text() -> Row:
    ours, theirs = start_up.measure().values()
    baseline = f"Importing PyMeasure, {theirs:.2f} s"
    return Row(
        "`rig --help`", f"{ours:.2f} s", baseline, "a third of the baseline", ours <= theirs / 3
    )


def main(names: list[str]) -> int:
    every = (pipeline, writer, ilm, curve, beside_0_2, latency, kilohertz, day, help_text)
    known = {each.__name__: each for each in every}
    if unknown := set(names) - set(known):
        sys.exit(f"{', '.join(unknown)}: unknown; choose from {', '.join(known)}")
    print("| What | Measured | Baseline |\n|---|---|---|")
    outside = []
    for name in names or known:
        row = known[name]()
        print(f"| {row.what} | {row.measured} | {row.baseline} |", flush=True)
        if not row.is_within:
            outside.append(f"{name} is outside its bound: {row.bound}")
    print(*outside, sep="\n", file=sys.stderr)
    return bool(outside)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
