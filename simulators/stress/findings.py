"""What a search found, as tables, as JSON and as a page."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from rig.records.stress import Breach, TrialReport
from rig.system.version import VERSION

T = TypeVar("T")
Row = dict[str, str]
_PROMISES = {
    "cool": "No wall passes its trip by more than 10 K.",
    "off": "After a cut-off, a trip or the end, every heater is off or its alarm sounds.",
    "gentle": "Heat never returns to a dry wall, nor at full power in one go.",
    "true": "A result that has no doubts is right.",
    "patient": "A passing fault does not end the run, cost its CHF or leave a doubt.",
    "kept": "The run file opens, has its ending, and holds every sample.",
}


class Finding(NamedTuple):
    """Breaches that have one cause."""

    breach: Breach  # the first
    trials: list[TrialReport]

    @property
    def faults(self) -> str:
        labels = (f"{t['kind']}:{t['part']}".rstrip(":") for t in self.trials)
        return ", ".join(dict.fromkeys(labels))


def _grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    groups: dict[Hashable, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _findings(reports: Iterable[TrialReport], uncovered: bool) -> list[Finding]:
    """Return broken promises grouped by kind of fault, or uncovered ones grouped by reason."""
    pairs = [(b, t) for t in reports for b in t["breaches"] if bool(b["uncovered_by"]) == uncovered]
    groups = _grouped(pairs, lambda p: p[0]["uncovered_by"] or (p[0]["cause"], p[1]["kind"]))
    found = [Finding(g[0][0], list({t["number"]: t for _, t in g}.values())) for g in groups]
    return sorted(found, key=lambda each: list(_PROMISES).index(each.breach["promise"]))


class Findings:
    caveat = (
        "This is only as good as the simulator. It shows what the program does with your sensors, "
        "switches and limits, on a simulated wall. It does not replace a hard-wired cut-out."
    )

    def __init__(self, title: str, reports: Sequence[TrialReport]) -> None:
        self.title, self.reports = title, reports
        self._single = [each for each in reports if not each["has_second_fault"]]
        self.broken = _findings(self._single, uncovered=False)
        self.uncovered = _findings(self._single, uncovered=True)
        self.under_two_faults = _findings((r for r in reports if r["has_second_fault"]), False)

    def summary(self) -> str:
        broken, uncovered = (
            len({trial["number"] for finding in each for trial in finding.trials})
            for each in (self.broken, self.uncovered)
        )
        count = len(self._single)
        return (
            f"{count} trials: {broken} broke a promise, and {uncovered} "
            f"({uncovered / max(count, 1):.1%}) met something that this rig cannot cover."
        )

    def by_fault(self) -> list[Row]:
        rows = []
        for trials in _grouped(sorted(self._single, key=lambda t: t["kind"]), lambda t: t["kind"]):
            did = Counter(each["did"] for each in trials).most_common()
            peaks = [peak for each in trials if (peak := each["peak_wall_C"]) is not None]
            errors = [error for each in trials if (error := each["chf_error"]) is not None]
            rows.append(
                {
                    "Fault": trials[0]["kind"],
                    "Trials": str(len(trials)),
                    "What the program did": ", ".join(f"{n} {what}" for what, n in did),
                    "Hottest wall, °C": f"{max(peaks):.0f}" if peaks else "–",
                    "Worst error in CHF": f"{100 * max(errors, key=abs):+.1f} %" if errors else "–",
                }
            )
        return rows

    def as_json(self) -> dict[str, object]:
        def entry(finding: Finding, what: str) -> dict[str, object]:
            return {
                "promise": finding.breach["promise"],
                "what": f"{finding.faults}: {what}",
                "trials": len(finding.trials),
                "command": finding.trials[0]["command"],
                "commands": [trial["command"] for trial in finding.trials],
            }

        return {
            "trials": len(self.reports),
            "broken": [entry(each, each.breach["what"]) for each in self.broken],
            "uncovered": [
                entry(each, str(each.breach["uncovered_by"])) | {"remedy": each.breach["remedy"]}
                for each in self.uncovered
            ],
        }

    def lines(self) -> list[str]:
        """Return what was broken or uncovered, as text for a terminal."""
        lines = []
        for heading, findings in (
            ("BROKEN", self.broken),
            ("Uncovered", self.uncovered),
            ("Under two faults", self.under_two_faults),
        ):
            for each in findings:
                breach, count = each.breach, len(each.trials)
                trials = f"{count} trial{'s' * (count > 1)}"
                cause = breach["uncovered_by"] or breach["cause"]
                lines += ["", f"{heading} ({breach['promise']}, {trials}): {cause}."]
                lines += [f"  Faults: {each.faults}", f"  For example, {breach['what']}."]
                lines += [f"  Remedy: {breach['remedy']}"] if breach["remedy"] else []
                lines.append(f"  {each.trials[0]['command']}")
        return lines

    def page(self) -> str:
        """Return all of it as one HTML page."""
        from rig.reports.page import Page

        page = Page(f"Fault search: {self.title}")
        page.text(self.summary(), "lead")
        page.text(self.caveat, "alert")
        for heading, findings, nothing in (
            ("Broken promises", self.broken, "No promise was broken."),
            ("What this rig cannot cover", self.uncovered, "Nothing was uncovered."),
        ):
            page.heading(heading)
            page.table([_row(each) for each in findings]) if findings else page.text(nothing)
            for each in findings:
                title = f"Commands that repeat it: {each.breach['cause']} ({each.faults})"
                page.listing(title, "\n\n".join(trial["command"] for trial in each.trials))
        page.heading("By fault")
        page.table(self.by_fault())
        page.text(
            "The error in CHF counts only results that have no doubts. An expendable wall is meant "
            "to burn out, so it gets far hotter than its cut-off.",
            "aside",
        )
        page.heading("The promises")
        page.facts(_PROMISES)
        page.text(f"Made by boilrig {VERSION}, with `rig stress`.", "aside")
        return page.html()


def _row(finding: Finding) -> Row:
    breach = finding.breach
    return {
        "What": breach["uncovered_by"] or breach["cause"].capitalize(),
        "Promise": breach["promise"],
        "Trials": str(len(finding.trials)),
        "Faults": finding.faults,
        "For example": breach["what"],
        "Remedy": breach["remedy"] or "",
    }
