"""The report of a folder of runs. Simulated and real runs share no figure and no score."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from matplotlib.figure import Figure

from rig.config.plan import RECORD_KEYS
from rig.prediction.scores import GROUPS, Comparison, Group, ModelScores, compare
from rig.reports import folder_figures as figures
from rig.reports import gravity, pressure_drop_figures, surface_figures, sweeps
from rig.reports.budget_tables import add_budgets
from rig.reports.folder_figures import INLET_QUALITY, MASS_VELOCITY, ORIENTATION, SUBCOOLING
from rig.reports.group_tables import add_groups, headline
from rig.reports.measured import Measured
from rig.reports.methods import methods_of
from rig.reports.onset_figures import onsets_figure
from rig.reports.page import Number, Page, flux, number
from rig.reports.parity import parity_figure
from rig.reports.published import NOTHING_PUBLISHED, Published
from rig.reports.run_report import SIMULATED
from rig.reports.series import Point, alike_runs, names_of, points_of
from rig.reports.study import Part, Study
from rig.reports.style import NotApplicable
from rig.reports.vapour_layer_figures import layers_figure
from rig.system.version import VERSION
from rig.units import ZERO_CELSIUS

_Draw = Callable[[Sequence[Point]], Figure]
_TRENDS: dict[str, tuple[str, _Draw]] = {
    "orientation": ("CHF against the first heated wall's orientation.", figures.polar_figure),
    "over-zuber": ("Pools and slow flows, against orientation.", figures.over_zuber_figure),
    "labels": ("CHF for each set of the plan's labels.", figures.labels_figure),
    "outlet-quality": (
        "CHF against the outlet quality at CHF, by the energy balance at the inlet pressure.",
        figures.chf_against_outlet_quality,
    ),
    "boiling-number": (
        "Bo = CHF / (mass velocity × latent heat), against the same outlet quality.",
        figures.boiling_number_figure,
    ),
    "collapse": ("Bo²We_D at CHF, against the same outlet quality.", figures.collapse_figure),
}
_SWEPT = "Each curve is at its panel's conditions, and is faint outside the model's tested range."
_OF_MODELS: dict[str, tuple[str, _Draw]] = {
    "error": ("The error of the rig's model, and of others in range.", sweeps.error_figure),
    "sweep-mass-velocity": (f"The models over mass velocity. {_SWEPT}", sweeps.sweep_of_flow),
    "sweep-inlet": (f"The models over the inlet's state. {_SWEPT}", sweeps.sweep_of_inlet),
    "sweep-orientation": (f"The models over orientation. {_SWEPT}", sweeps.sweep_of_angle),
    "vapour-layer": (
        "By the lift-off model at its own CHF. A marker is the first wetting front.",
        layers_figure,
    ),
}
# Unless every figure is asked for, these are drawn only if the runs vary in one of these.
_SHOWS = {
    "sweep-mass-velocity": (MASS_VELOCITY,),
    "sweep-inlet": (SUBCOOLING, INLET_QUALITY),
    "sweep-orientation": (ORIENTATION,),
    "gravity": (ORIENTATION,),
}
_STARS = "Each line is one run. A star is its CHF, beside its last steady step."


def folder_report(
    title: str,
    study: Study,
    errors: Sequence[str] = (),
    published: Published = NOTHING_PUBLISHED,
    draws_all: bool = False,
) -> tuple[Page, list[ModelScores]]:
    """Return the page, and each model's scores."""
    page, scores = Page(title), list[ModelScores]()
    outcomes = Counter(each.outcome for each in study.runs)
    counts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items())
    page.text(f"{len(study.runs)} run{'s' * (len(study.runs) != 1)}{': ' * bool(counts)}{counts}")
    for problem in (*errors, *study.copies):
        page.text(f"Left out: {problem}", "alert")
    for warning in published.warnings:
        page.text(f"Warning: {warning}", "alert")
    for part in study.parts:
        section = _Section(page, part, len(study.parts) > 1, draws_all)
        section.result(published)
        section.trends(published)
        sound = [point for point in points_of(part.runs) if point.is_sound_chf]
        section.models(comparisons := compare([(p.conditions, p.flux) for p in sound]))
        section.methods_and_runs()
        scores += [{**each.summary(), "simulated": part.simulated} for each in comparisons]
    page.heading("Provenance")
    page.text(f"Reported by boilrig {VERSION}.", "aside")
    if study.watches:
        page.text(f"Watches heat nothing, so {len(study.watches)} are left out.", "aside")
    page.table([_provenance_row(each) for each in (*study.runs, *study.watches)], "The run files")
    page.say_all_left_out()
    return page, scores


class _Section:
    """The simulated runs' part of the page, or the real ones'."""

    def __init__(self, page: Page, part: Part, named: bool, draws_all: bool) -> None:
        self._page, self._part, self._draws_all = page, part, draws_all
        self._prefix = "simulated-" if named and part.simulated else ""
        self._suffix = (" (simulated)" if part.simulated else " (measured)") if named else ""

    def _figure(self, name: str, caption: str, draw: Callable[[], Figure]) -> bool:
        return self._page.figure(self._prefix + name, caption, draw, self._part.simulated)

    def _figures_of_points(self, drawings: Mapping[str, tuple[str, _Draw]]) -> None:
        def of_points(name: str, draw: _Draw) -> Figure:
            if not (points := self._part.points):
                raise NotApplicable("no run has a CHF or a lower bound at known conditions")
            shown = () if self._draws_all else _SHOWS.get(name, ())
            if shown and not any(figures.varies(points, quantity) for quantity in shown):
                raise NotApplicable(f"the runs do not differ in {shown[0].name}; --all draws it")
            return draw(points)

        for name, (caption, draw) in drawings.items():
            self._figure(name, caption, partial(of_points, name, draw))

    def result(self, published: Published) -> None:
        page, part = self._page, self._part
        page.heading(f"Result{self._suffix}")
        if part.simulated:
            page.text(SIMULATED, "alert")
        for sentence in headline(part) or ["No run has a CHF that is free of doubts."]:
            page.text(sentence, "lead")
        add_groups(page, part)
        if part.surfaces[1:]:
            caption = "Each mark is the mean of its repeats, with its uncertainty."
            self._figure("surfaces", caption, partial(surface_figures.surfaces_figure, part))
        self._figure(
            "run-order",
            "Each repeat's CHF, against the mean of its own case.",
            partial(surface_figures.run_order_figure, part),
        )
        if part.surfaces[1:]:
            caption = "h is compared at the highest heat flux that both surfaces held steadily."
            self._figure("ratios", caption, partial(surface_figures.ratios_figure, part))
        curves = partial(surface_figures.curves_figure, part, published)
        self._figure("boiling-curves", _STARS, curves)
        self._figure("h", _STARS, partial(surface_figures.coefficient_figure, part))

    def trends(self, published: Published) -> None:
        self._page.heading(f"Trends{self._suffix}")
        runs, points = self._part.runs, self._part.points
        quantities = [MASS_VELOCITY, SUBCOOLING, INLET_QUALITY]
        quantities += [ORIENTATION._replace(name="angle")] * bool(published.chfs)
        self._figures_of_points(
            {
                each.name.replace(" ", "-"): (
                    f"CHF against {each.name}."
                    + " Published points may differ in other ways too." * bool(published.chfs),
                    partial(figures.chf_against, quantity=each, published=published),
                )
                for each in quantities
            }
            | (_TRENDS if points[1:] or self._draws_all else {})
        )
        onsets = partial(onsets_figure, runs, self._part.surfaces)
        caption = "A bar spans the two steps between which a run began to boil."
        self._figure("onset", f"{caption} A smooth, well-wetted wall is late to boil.", onsets)
        cases = [each[0] for each in alike_runs([run for run in runs if run.seeks_chf])]
        drops = partial(pressure_drop_figures.drops_figure, cases, names_of(cases))
        caption = (
            f"At the highest steady step of each case's first run. {pressure_drop_figures.CAPTION}"
        )
        self._figure("pressure-drop", caption, drops)

    def models(self, comparisons: Sequence[Comparison]) -> None:
        def parity() -> Figure:
            if not any(each.pairs for each in comparisons):
                raise NotApplicable("no run has a CHF that a model predicts")
            return parity_figure(comparisons)

        page = self._page
        page.heading(f"The models{self._suffix}")
        self._figure("parity", "Predicted against measured CHF, for each run.", parity)
        summaries = [each.summary() for each in comparisons]
        rows = [
            _score_row(model, group)
            for model in summaries
            for group in GROUPS
            if group == "all" or 0 < model[group]["count"] < model["all"]["count"]
        ]
        if rows:
            page.table(rows)
            page.text(
                "With e = predicted/measured − 1: MAE is the mean of |e|, RMSE the root mean of "
                "e², bias the mean of e, and ξ30 and ξ50 the shares within ±30 % and ±50 %.",
                "aside",
            )
        self._figures_of_points(_OF_MODELS | {"gravity": (gravity.CAPTION, gravity.gravity_figure)})
        if f"{self._prefix}gravity" in page.figures:
            gravity.add_tables(page, self._part.points)

    def methods_and_runs(self) -> None:
        page, part = self._page, self._part
        if part.groups:
            middle = sorted(part.groups, key=lambda each: each.chf.mean)[len(part.groups) // 2]
            whose = f"These are for one run in the middle of the range: {middle.name}. "
            add_budgets(page, middle.runs[0], f"Uncertainty{self._suffix}", whose)
        if paragraphs := methods_of(part):
            page.heading(f"Methods{self._suffix}")
            for paragraph in paragraphs:
                page.text(paragraph)
        page.heading(f"Runs{self._suffix}")
        page.table([_run_row(each) for each in part.runs])
        page.text(
            "Conditions are those of the last steady step below CHF. A run with no CHF gives a "
            "lower bound (>), which is drawn but never scored.",
            "aside",
        )
        if left_out := len(part.runs) - len(list(points_of(part.runs))):
            page.text(
                f"Trends and scores leave out {left_out} of these runs: those that were cut short, "
                "did not look for CHF, or have no measured conditions.",
                "aside",
            )


def _score_row(model: ModelScores, group: Group) -> dict[str, str]:
    scores, remarks = model[group], []
    if group == "all" and not model["confirmed"]:
        remarks.append("unconfirmed form")
    if group == "all" and model["unanswered"]:
        remarks.append(f"no CHF for {model['unanswered']} more: {'; '.join(model['reasons'][:2])}")
    if group == "all" and model["meant_for"]:
        remarks.append(f"meant for {model['meant_for']} CHF")
    names = {"MAE": "mae", "RMSE": "rmse", "Bias": "bias", "ξ30": "xi30", "ξ50": "xi50"}
    return {
        "Model": model["model"] if group == "all" else "",
        "CHF": group,
        "Cases": Number(scores["count"]),
        "Untested": Number(scores["out_of_range"]),
        **{f"{name} (%)": number(scores.get(key), 1, unit=0.01) for name, key in names.items()},
        "Remarks": "; ".join(remarks),
    }


def _run_row(each: Measured) -> dict[str, str]:
    result, c, record = each.result, each.conditions, each.run.record
    chf = flux(result.chf_W_m2, result.chf_uncertainty_W_m2)
    if not result.chf_W_m2 and each.seeks_chf:
        if high := result.chf_high_W_m2:
            chf = Number(f"< {flux(high)}")
        elif low := result.chf_low_W_m2:
            chf = Number(f"> {flux(low)}")
    remarks = [result.cause, None if each.seeks_chf else each.setup and each.setup.plan.procedure]
    remarks += [f"Doubt: {doubt}" for doubt in result.doubts]
    is_old_swing = result.ending == "swing" and not result.doubts  # from before there were doubts
    remarks += ["ended on a swing: true CHF may be higher"] * is_old_swing
    remarks += [f"{len(result.warnings)} warning(s)"] * bool(result.warnings)
    return {
        "Run": each.name,
        "Outcome": each.outcome,
        "CHF (W/cm²)": chf,
        "Heated walls": number(c and c.heated_walls, 0),
        "Mass velocity (kg/m²s)": number((c and c.mass_velocity) or None, 0),
        "Pressure (kPa)": number(c and c.pressure, 1, unit=1e3),
        "Inlet (°C)": number(c and c.inlet_temperature - ZERO_CELSIUS, 1),
        "Inlet quality": number(c and c.inlet_quality, 3),
        "Angle (°)": number(c and c.orientation_deg, 0),
        "Surface": record.get("surface", ""),
        "Fluid batch": record.get("fluid_batch", ""),
        "Operator": record.get("operator", ""),
        "Labels": ", ".join(f"{k} {text}" for k, text in record.items() if k not in RECORD_KEYS),
        "Notes": "; ".join(note["text"] for note in each.run.notes),
        "Remarks": "; ".join(str(remark) for remark in remarks if remark),
    }


def _provenance_row(each: Measured) -> dict[str, str]:
    about = each.run.about
    return {
        "Run": each.name,
        "File": each.run.path.name,
        "Started": about.get("started") or "",
        "Rig": each.setup.rig.name if each.setup else "imported log",
        "Recorded by": f"boilrig {about['software_version']}",
    }
