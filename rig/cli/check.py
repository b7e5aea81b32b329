from typing import TYPE_CHECKING

from rig.cli import _common as common
from rig.cli._notices import once_each

if TYPE_CHECKING:
    from rig.commissioning.checking import CheckedCase


def command(
    plan: common.Plan,
    rig: common.RigChoice = None,
    settings: common.Settings = None,
    calibrate_on: common.CalibrateOn = None,
    as_json: common.Json = False,
) -> None:
    """Check a plan and show its cases, steps, predicted CHF and duration. Touches no instrument."""
    from rig.commissioning.checking import check_matrix
    from rig.commissioning.expected_budget import SUPERHEAT_AT_CHF_K, budget_lines
    from rig.config.documents import parse_settings
    from rig.config.matrix import load_matrix

    matrix = load_matrix(plan, rig, parse_settings(settings or ()))
    entries = check_matrix(matrix, calibrate_on)
    if as_json:
        common.print_json({"cases": entries})
    else:
        common.say(f"{matrix.source} on {matrix.rig_file.rig.name}")
        common.say(f"{'Case':>4}  {'Predicted CHF':>14}  Steps  At least  Conditions")
        for case, entry in zip(matrix.cases, entries, strict=True):
            name = f"{case.title}: " if "name" in case.values else ""
            labels = [f", {k[7:]} {v}" for k, v in case.values.items() if k.startswith("labels.")]
            labels = [f", {v}" for k, v in case.values.items() if k == "surface"] + labels
            conditions = f"{name}{case.setup}{''.join(labels[:3])}" if case.setup else case.title
            common.say(_describe(entry, conditions))
        if len(entries) == 1 and entries[0]["steps"]:
            common.say(f"Steps: {', '.join(entries[0]['levels'])}")
        elif hours := sum(entry["duration_s"] or 0 for entry in entries) / 3600:
            common.say(f"{len(entries)} cases, at least {hours:.1f} h")
        for line in _warnings(entries):
            common.say(common.printable(line))
        for entry in entries:
            if budget := entry.get("budget"):
                common.say(
                    f"Uncertainty of case {entry['case']} at its expected CHF and a superheat of "
                    f"{SUPERHEAT_AT_CHF_K:g} K, largest source first:"
                )
                common.say("\n".join(budget_lines(budget)))
    matrix.setups()


def _warnings(entries: list["CheckedCase"]) -> list[str]:
    """Return each warning once, and then each note on the model once."""
    notes = {entry["case"]: entry["model_notes"] for entry in entries}
    others = {
        entry["case"]: [each for each in entry["warnings"] if each not in entry["model_notes"]]
        for entry in entries
    }
    return [*once_each(others, "Warning"), *once_each(notes, "Note")]


def _describe(entry: "CheckedCase", conditions: str) -> str:
    predicted = common.flux(entry["predicted_W_m2"]) if not entry["error"] else "CANNOT RUN"
    minutes = f"{entry['duration_s'] / 60:.0f} min" if entry["duration_s"] else ""
    line = f"{entry['case']:4d}  {predicted:>14}  {entry['steps'] or '':>5}  {minutes:>8}  "
    notes = [f"First, by hand: {each}" for each in entry["by_hand"]]
    if calibrated := entry.get("calibrated_W_m2"):
        notes.append(f"Calibrated: {common.flux(calibrated)}")
    return "\n      ".join([line + conditions, *notes, *filter(None, [entry["error"]])])
