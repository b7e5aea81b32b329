"""The report of a folder of runs. Simulated and real runs share no figure and no score."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.metadata import version

from matplotlib.figure import Figure

from rig.config.plan import RECORD_KEYS
from rig.prediction.scores import GROUPS, Comparison, Group, ModelScores, compare
from rig.reports import folder_figures as figures
from rig.reports import gravity, pressure_drop_figures, sweeps
from rig.reports.measured import Measured
from rig.reports.onset_figures import onsets_figure
from rig.reports.page import Number, Page, flux, number
from rig.reports.parity import parity_figure
from rig.reports.run_report import SIMULATED
from rig.reports.series import Point, points_of
from rig.reports.style import NotApplicable
from rig.reports.vapour_layer_figures import layers_figure
from rig.units import ZERO_CELSIUS

_Draw = Callable[[Sequence[Point]], Figure]
_TRENDS: dict[str, tuple[str, _Draw]] = {
    **{
        each.name.replace(" ", "-"): (
            f"CHF against {each.name}.",
            partial(figures.chf_against, quantity=each),
        )
        for each in (figures.MASS_VELOCITY, figures.SUBCOOLING, figures.INLET_QUALITY)
    },
    "outlet-quality": (
        "CHF against the outlet quality at CHF, by the energy balance at the inlet pressure.",
        figures.chf_against_outlet_quality,
    ),
    "boiling-number": (
        "Bo = CHF / (mass velocity × latent heat), against the same outlet quality.",
        figures.boiling_number_figure,
    ),
    "collapse": ("Bo²We_D at CHF, against the same outlet quality.", figures.collapse_figure),
    "orientation": ("CHF against the first heated wall's orientation.", figures.polar_figure),
    "over-zuber": ("Pools and slow flows, against orientation.", figures.over_zuber_figure),
    "labels": ("CHF for each set of the plan's labels.", figures.labels_figure),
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


def folder_report(
    title: str, runs: Sequence[Measured], errors: Sequence[str]
) -> tuple[Page, list[ModelScores]]:
    """The page, and each model's scores."""
    page, (runs, copies) = Page(title), _without_copies(runs)
    outcomes = Counter(each.outcome for each in runs)
    counts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items())
    page.text(f"{len(runs)} run{'s' * (len(runs) > 1)}: {counts}", "lead")
    for problem in (*errors, *copies):
        page.text(f"Left out: {problem}", "alert")
    kinds = sorted({each.result.simulated for each in runs})
    scores: list[ModelScores] = []
    for simulated in kinds:
        part = _Part(page, simulated, named=len(kinds) > 1)
        chosen = [each for each in runs if each.result.simulated == simulated]
        points = list(points_of(chosen))
        part.table_of_runs(chosen, len(points))
        part.trends(chosen, points)
        comparisons = compare([(p.conditions, p.flux) for p in points if p.is_sound_chf])
        part.scores(comparisons)
        part.against_models(points)
        scores += [{**each.summary(), "simulated": simulated} for each in comparisons]
    page.heading("Provenance")
    page.text(f"Reported by boilrig {version('boilrig')}.", "aside")
    page.table([_provenance_row(each) for each in runs], "The run files")
    return page, scores


def _without_copies(runs: Sequence[Measured]) -> tuple[list[Measured], list[str]]:
    """A copied or recovered file must not count twice. The one that goes furthest stands."""
    same: dict[object, list[Measured]] = {}
    for each in runs:
        about = each.run.about
        identity = (about["started"], each.name, str(about.get("case"))) if each.setup else each
        same.setdefault(identity, []).append(each)
    kept, copies = [], []
    for files in same.values():
        best = max(files, key=lambda each: (not each.result.interrupted, len(each.steps)))
        kept.append(best)
        copies += [f"{m.run.path}: the same run as {best.run.path}" for m in files if m is not best]
    return kept, copies


class _Part:
    """The simulated runs' part of the page, or the real ones'."""

    def __init__(self, page: Page, simulated: bool, named: bool) -> None:
        self._page, self._simulated = page, simulated
        self._prefix = "simulated-" if named and simulated else ""
        self._suffix = (" (simulated)" if simulated else " (measured)") if named else ""

    def _figures(self, drawings: Mapping[str, tuple[str, Callable[[], Figure]]]) -> None:
        for name, (caption, draw) in drawings.items():
            self._page.figure(self._prefix + name, caption, draw, self._simulated)
        self._page.say_left_out(*(self._prefix + name for name in drawings))

    def table_of_runs(self, runs: Sequence[Measured], plotted: int) -> None:
        page = self._page
        page.heading(f"Runs{self._suffix}")
        if self._simulated:
            page.text(SIMULATED, "alert")
        page.table([_run_row(each) for each in runs])
        page.text(
            "Conditions are those of the last steady step below CHF. A run with no CHF gives a "
            "lower bound (>), which is drawn but never scored.",
            "aside",
        )
        if left_out := len(runs) - plotted:
            page.text(
                f"Trends and scores leave out {left_out} of these runs: those that were cut short, "
                "did not look for CHF, or have no measured conditions, as imported logs have not.",
                "aside",
            )

    def _figures_of(
        self, points: Sequence[Point], drawings: Mapping[str, tuple[str, _Draw]]
    ) -> None:
        def of_points(draw: _Draw) -> Figure:
            if not points:
                raise NotApplicable("no run has a CHF or a lower bound at known conditions")
            return draw(points)

        self._figures({k: (text, partial(of_points, draw)) for k, (text, draw) in drawings.items()})

    def trends(self, runs: Sequence[Measured], points: Sequence[Point]) -> None:
        self._page.heading(f"Trends{self._suffix}")
        self._figures_of(points, _TRENDS)
        drop = f"At each run's highest steady step. {pressure_drop_figures.CAPTION}"
        self._figures(
            {
                "boiling-curves": ("Steady steps.", partial(figures.curves_figure, runs)),
                "onset": (
                    "A smooth, well-wetted wall is late to boil.",
                    partial(onsets_figure, runs),
                ),
                "pressure-drop": (drop, partial(pressure_drop_figures.drops_figure, runs)),
            }
        )

    def against_models(self, points: Sequence[Point]) -> None:
        self._figures_of(points, _OF_MODELS)
        self._page.heading(f"Independence of gravity{self._suffix}")
        self._figures_of(points, {"gravity": (gravity.CAPTION, gravity.gravity_figure)})
        if f"{self._prefix}gravity" in self._page.figures:
            gravity.add_tables(self._page, points)

    def scores(self, comparisons: Sequence[Comparison]) -> None:
        def parity() -> Figure:
            if not any(each.pairs for each in comparisons):
                raise NotApplicable("no run has a CHF that a model predicts")
            return parity_figure(comparisons)

        page = self._page
        page.heading(f"The models{self._suffix}")
        self._figures({"parity": ("Predicted against measured CHF.", parity)})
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
