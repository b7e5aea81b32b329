"""The report of one run."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure

from rig.config.loading import Setup
from rig.physics.conditions import STANDARD_GRAVITY, Conditions
from rig.physics.models import MODELS, is_meant_for, predict_chf
from rig.records.event import Event
from rig.records.result import where_it_holds
from rig.records.step import Step, step_number
from rig.reduction.steps import boiling_number, duct_flux
from rig.reports.boiling_curve import boiling_curve, reference_curves
from rig.reports.budget_tables import add_budgets
from rig.reports.frames import Frames
from rig.reports.measured import NO_SETUP, Measured
from rig.reports.onset_figures import onset_figure, onset_in_words
from rig.reports.page import Number, Page, flux, number
from rig.reports.pressure_drop_figures import CAPTION as DROP_CAPTION
from rig.reports.pressure_drop_figures import drop_figure, drop_rows
from rig.reports.procedure_figures import (
    calibration_figure,
    degassing_figure,
    drop_curve_figure,
    flow_reduction_figure,
)
from rig.reports.run_figures import along_the_wall, balance_figure, energy_balance, models_figure
from rig.reports.style import NotApplicable
from rig.reports.summary import record_facts, when
from rig.reports.time_history import ROUTINE_EVENTS, channels_not_shown, time_history
from rig.reports.vapour_layer_figures import layer_figure
from rig.storage.reader import Run, events_of, texts
from rig.system.version import VERSION
from rig.units import ZERO_CELSIUS, show

SIMULATED = "SIMULATED: these values come from a simulator, not from an experiment."
_LONGEST_OPEN_TABLE = 60


class RunFigure(NamedTuple):
    heading: str
    draw: Callable[[Measured], Figure]
    caption: str


# A report has one of these only if its run does.
_OF_A_PROCEDURE = {
    "flow-reduction": RunFigure(
        "Flow reduction",
        flow_reduction_figure,
        "Each point is a step at the same heat flux. The flow was lowered from right to left.",
    ),
    "pressure-drop-curve": RunFigure(
        "Pressure drop against flow",
        drop_curve_figure,
        "Left of a minimum the drop rises as the flow falls, so a flow that is driven by a fixed "
        "pressure can run away there.",
    ),
    "calibration": RunFigure(
        "Calibration",
        calibration_figure,
        "Each line is one sensor, before and after its straight-line correction.",
    ),
    "degassing": RunFigure(
        "Degassing",
        degassing_figure,
        "The measured pressure, less that of saturation at the liquid's temperature.",
    ),
}
FIGURES = {
    **_OF_A_PROCEDURE,
    "history": RunFigure(
        "Time history",
        time_history,
        "Grey bands are the windows that steady steps are averaged over. Events are along the top.",
    ),
    "boiling-curve": RunFigure(
        "Boiling curve",
        boiling_curve,
        "Bars are the uncertainties, where known, and may be smaller than the markers. A "
        "band is the bracket round CHF. Values in the key are in W/cm². Grey curves are textbook "
        "correlations; a sound rig lies near the single-phase one, and a surface may move the "
        "boiling part by half its superheat.",
    ),
    "onset": RunFigure(
        "Onset of boiling",
        onset_figure,
        "Boiling shows where h leaves its single-phase value, on the way up.",
    ),
    "wall": RunFigure(
        "Along the wall",
        along_the_wall,
        "Steady steps of the way up. Each thermocouple is taken to sit in the middle of an equal "
        "share of the heated length; the fluid's temperature follows the energy balance, up to "
        "saturation.",
    ),
    "energy-balance": RunFigure(
        "Energy balance",
        balance_figure,
        "Flow × specific heat × the rise from inlet to outlet, for steps with a subcooled outlet. "
        "Once the wall boils, vapour can carry heat past the outlet's thermometer.",
    ),
    "pressure-drop": RunFigure("Pressure drop", drop_figure, DROP_CAPTION),
    "vapour-layer": RunFigure(
        "Vapour layer", layer_figure, "By the lift-off model, at its own CHF for these conditions."
    ),
}


def run_report_html(run: Run) -> str:
    """Return a run's report as one self-contained page. It may be called from any thread."""
    return run_report(Measured(run)).html()


def run_report(measured: Measured) -> Page:
    page = Page(measured.name)
    _summary(page, measured)
    frames = Frames(measured)
    frames.add_chf(page)
    _figures(page, measured)
    if measured.seeks_chf:
        add_budgets(page, measured)
    _models(page, measured)
    _steps_and_events(page, measured, frames)
    _provenance(page, measured)
    return page


def verdict(measured: Measured) -> str:
    result = measured.result
    low, high = result.chf_low_W_m2, result.chf_high_W_m2
    if result.outcome == "imported":
        return "An imported log. To find its steps and CHF, report what `rig replay --out` saves"
    if not measured.seeks_chf:
        return "This run did not look for CHF"
    if chf := result.chf_W_m2:
        between = f", between {flux(low)} and {flux(high)}" if low and high and low < high else ""
        between = "" if result.chf_mass_velocity_kg_m2s else between
        return f"CHF {flux(chf, result.chf_uncertainty_W_m2)} W/cm²{between}"
    if high:
        return f"CHF is below {flux(high)} W/cm²"
    return f"No CHF up to {flux(low)} W/cm², a lower bound" if low else "No value for CHF"


def _summary(page: Page, measured: Measured) -> None:
    result, setup = measured.result, measured.setup
    if result.simulated:
        page.text(SIMULATED, "alert")
    page.text(verdict(measured) + " (doubted)" * bool(result.doubts), "lead")
    if where := where_it_holds(result):
        page.text(f"{where}.")
    if result.dry_out_W_m2:
        page.text(f"Part of the wall began to dry earlier, at {flux(result.dry_out_W_m2)} W/cm².")
    for doubt in result.doubts:
        page.text(f"Doubt: {doubt}", "alert")
    if result.outcome not in ("chf", "no_chf", "imported"):
        page.text(f"{result.outcome.capitalize()}: {result.cause or 'no cause is given'}", "alert")
    elif result.interrupted:
        page.text("The file has no ending: the run was killed, or is still cooling.", "alert")
    for warning in dict.fromkeys(result.warnings):
        page.text(f"Warning: {warning}", "alert")
    peak = result.peak_wall_C
    facts: dict[str, object] = {
        "Description": setup and setup.plan.description,
        "Procedure": setup and setup.plan.procedure,
        "Planned": setup and f"{setup.conditions.fluid.name}, {setup}",
        **dict(record_facts(measured.run)),
        "Ending": result.ending,
        "Length": f"{result.steps} steps in {(result.duration_s or 0) / 60:.1f} min",
        "Hottest wall": peak and f"{peak:.1f} °C",
    }
    if setup and measured.conditions and measured.seeks_chf:
        facts |= _conditions(setup, measured.conditions, result.chf_W_m2)
    page.facts(facts)
    if notes := measured.run.notes:
        page.heading("Notes")
        page.table([{"When": when(note), "Note": note["text"]} for note in notes])
    if findings := result.findings:
        page.heading("Findings")
        page.facts(dict(_flattened(findings)))


def _conditions(setup: Setup, c: Conditions, chf: float | None) -> dict[str, str]:
    inlet = [show(c.mass_velocity, "mass velocity")] if c.mass_velocity else []
    inlet += [show(c.pressure, "pressure"), show(c.inlet_temperature, "temperature")]
    inlet += [f"subcooling {c.subcooling:.1f} K", f"quality {c.inlet_quality:z.3f}"]
    facts = {
        "Last steady step": ", ".join(inlet),
        "Orientation, gravity": f"{c.orientation_deg:g}°, {c.gravity / STANDARD_GRAVITY:.3g} g",
    }
    if chf and c.in_duct:
        facts["At CHF"] = (
            f"outlet quality {c.outlet_quality(duct_flux(setup, chf)):.3f} at the inlet pressure, "
            f"Bo {boiling_number(c, chf):.3g}"
        )
    return facts


def _flattened(tree: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    def shown(value: object) -> str:
        if isinstance(value, list):
            return ", ".join(f"({shown(v)})" if isinstance(v, list) else shown(v) for v in value)
        return f"{value:.5g}" if isinstance(value, float) else str(value)

    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", shown(value)


def _figures(page: Page, measured: Measured) -> None:
    hidden = channels_not_shown(measured)
    for name, (heading, draw, caption) in FIGURES.items():
        caption += f" Channels not shown: {hidden}." if hidden and name == "history" else ""
        if name in _OF_A_PROCEDURE:
            try:
                draw = partial(lambda figure, _: figure, draw(measured))
            except NotApplicable:
                continue
        page.heading(heading)
        if page.figure(name, caption, partial(draw, measured), measured.result.simulated):
            _below(page, name, measured)
        page.say_left_out(name)


def _below(page: Page, figure: str, measured: Measured) -> None:
    if figure == "boiling-curve":
        for reason in reference_curves(measured)[1]:
            page.text(f"There is {reason}.", "aside")
    elif figure == "onset":
        page.text(onset_in_words(measured))
    elif figure == "pressure-drop":
        page.table(drop_rows(measured), "The pressure drop of each step")
    elif figure == "energy-balance":
        rows = [
            {
                "Step": Number(each.step),
                "From the walls (W)": number(each.supplied_W, 2),
                "Taken up (W)": number(each.taken_up_W, 2, each.uncertainty_W),
                "Share (%)": number(each.taken_up_W, 1, each.uncertainty_W, each.supplied_W / 100),
                "Wall": "over saturation" if each.boiling else "no boiling",
            }
            for each in energy_balance(measured)
        ]
        page.table(rows, "The balance of each step")


def _models(page: Page, measured: Measured) -> None:
    page.heading("CHF and the models")
    if not measured.setup or not measured.seeks_chf:
        page.left_out["models"] = "this run did not look for CHF" if measured.setup else NO_SETUP
        page.say_left_out("models")
        return
    result, chf = measured.result, measured.result.chf_W_m2
    conditions = measured.conditions or measured.setup.conditions
    models = [model for model in MODELS if is_meant_for(model, conditions)]
    predictions = [predict_chf(conditions, model, measured=chf) for model in models]
    caption = "Each model at the " + (
        "conditions of the last steady step." if measured.conditions else "planned conditions."
    )
    page.figure("models", caption, lambda: models_figure(result, predictions), result.simulated)
    page.say_left_out("models")
    rows = []
    for each in predictions:
        remarks = dict.fromkeys(filter(None, [each.reason, *each.warnings]))
        rows.append(
            {
                "Model": each.model,
                "CHF (W/cm²)": flux(each.chf),
                "Error (%)": number(100 * (each.chf / chf - 1) if each.chf and chf else None, 1),
                "Remarks": "; ".join(remarks),
            }
        )
    page.table(rows)


def _step_row(step: Step) -> dict[str, str]:
    def cell(stem: str, suffix: str, decimals: int, unit: float = 1.0, zero: float = 0.0) -> Number:
        spread = step_number(step, f"{stem}_uncertainty{suffix}")
        return number(step_number(step, f"{stem}{suffix}") - zero, decimals, spread, unit)

    return {
        "Step": Number(step["step"]),
        "Ending": step["ending"],
        "End (s)": cell("end", "_s", 0),
        "Power (W)": cell("power", "_W", 2),
        "Loss (W)": number(step.get("heat_loss_W") or None, 2),
        "Heat flux (W/cm²)": flux(
            step.get("heat_flux_W_m2"), step.get("heat_flux_uncertainty_W_m2")
        ),
        "Wall (°C)": cell("wall", "_K", 2, zero=ZERO_CELSIUS),
        "Superheat (K)": cell("superheat", "_K", 2),
        "h (kW/m²K)": cell("heat_transfer_coefficient", "_W_m2K", 2, 1e3),
        "Outlet quality": cell("outlet_quality", "", 3),
    }


def _steps_and_events(page: Page, measured: Measured, frames: Frames) -> None:
    def event_row(event: Event) -> dict[str, str]:
        time = number(event["time_s"], 1)
        return {"Time (s)": time, "Kind": event["kind"], "Message": event["message"]}

    events = events_of(measured.run)
    notable = [event for event in events if event["kind"] not in ROUTINE_EVENTS]
    for heading, rows in (
        ("Steps", [_step_row(step) | {"Frame": frames.of_step(step)} for step in measured.steps]),
        ("Events", [event_row(event) for event in notable]),
    ):
        page.heading(heading)
        page.table(rows, f"{len(rows)} rows" if len(rows) > _LONGEST_OPEN_TABLE else "")
        if not rows:
            page.text("None to show.", "aside")
    for problem in dict.fromkeys(frames.problems):
        page.text(problem, "alert")
    if len(events) > len(notable):
        page.table([event_row(event) for event in events], f"All {len(events)} events")


def _provenance(page: Page, measured: Measured) -> None:
    run, setup = measured.run, measured.setup
    with run.path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    shown_elsewhere = (
        "name",
        "record",
        "understood",
        "channels",
        "outputs",
        "estimate",
        "software_version",
    )
    hidden = (*shown_elsewhere, "awaits_acknowledgement", "more_cases_follow")
    about = {key: value for key, value in run.about.items() if key not in hidden}
    page.heading("Provenance")
    page.facts(
        {
            "file": run.path.name,
            "SHA-256": digest,
            "recorded by": f"boilrig {run.about['software_version']}",
            "reported by": f"boilrig {VERSION}",
            **dict(_flattened(about)),
        }
    )
    if understood := run.about.get("understood"):
        page.listing("How the log was understood", "\n".join(understood))
    own = {name: text for name, text in texts(run).items() if name == "procedure"}
    for name, text in (setup.texts | own).items() if setup else ():
        page.listing(f"The {name} file, as used", text)
