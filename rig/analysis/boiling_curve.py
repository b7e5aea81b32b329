"""The boiling curve of a run, with its CHF bracket and the model's value."""

from pathlib import Path

from matplotlib.figure import Figure

from rig.storage.reader import Run

_W_CM2 = 1e4


def boiling_curve(run: Run) -> Figure:
    figure = Figure(figsize=(6.8, 4.8), layout="constrained")
    axes, steps, result = figure.subplots(), run.steps, run.result
    for ending, style, colour, label in (
        ("steady", "o-", "#1f5fa8", "Steady step"),
        ("unsettled", "x", "#b36b00", "Did not settle"),
    ):
        if len(chosen := steps[steps["ending"] == ending]):
            flux = chosen["heat_flux_W_m2"] / _W_CM2
            axes.plot(chosen["superheat_K"], flux, style, color=colour, ms=4, lw=1, label=label)
    low, high = result.chf_low_W_m2, result.chf_high_W_m2
    if result.chf_W_m2 and low and high:
        label = f"CHF {result.chf_W_m2 / _W_CM2:.2f} ({low / _W_CM2:.2f} to {high / _W_CM2:.2f})"
        axes.axhspan(low / _W_CM2, high / _W_CM2, color="#c62828", alpha=0.35, lw=0, label=label)
    elif low:
        label = f"No CHF up to {low / _W_CM2:.2f}"
        axes.axhline(low / _W_CM2, color="#c62828", linestyle=":", label=label)
    if predicted := result.predicted_W_m2:
        model = run.about["estimate"]["model"]
        label = f"{model.upper() if model == 'ilm' else model} {predicted / _W_CM2:.2f}"
        axes.axhline(predicted / _W_CM2, color="0.25", linestyle="--", linewidth=1.2, label=label)
    axes.set(xlabel="Mean wall temperature less saturation (K)", ylabel="Heat flux (W/cm²)")
    axes.set_ylim(bottom=0)
    title = f"{run.about['name']}: {result.outcome.replace('_', ' ').replace('chf', 'CHF')}"
    axes.set_title(title, loc="left", parse_math=False)
    if result.simulated:
        axes.set_title("SIMULATED", loc="right", color="#b36b00", fontweight="bold")
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", framealpha=0.95)
    return figure


def save_boiling_curve(run: Run) -> Path | None:
    """As a PNG beside the run file; None if there is no step to show."""
    if run.steps.empty:
        return None
    path = run.path.with_suffix(".png")
    with path.open("xb") as file:
        boiling_curve(run).savefig(file, format="png", dpi=150)
    return path
