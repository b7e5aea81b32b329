"""Runs as scripts and notebooks get them."""

import warnings
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from rig.errors import InputError, suggest
from rig.reports.export import result_row
from rig.reports.measured import Measured, read_runs
from rig.reports.summary import facts, summary, verdict
from rig.storage import reader

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run(reader.Run):
    """A run as it was when loaded. Values are SI; `units` names each channel's."""

    def __repr__(self) -> str:
        about = summary(self)
        parts = [about["conditions"], verdict(about), "simulated" * self.result.simulated]
        return f"<Run {about['name']!r}: {'; '.join(filter(None, parts))}>"

    def _repr_html_(self) -> str:
        def cell(tag: str, text: str) -> str:
            return f'<{tag} style="text-align: left">{escape(text)}</{tag}>'

        rows = "".join(f"<tr>{cell('th', k)}{cell('td', text)}</tr>" for k, text in facts(self))
        # The classes keep a notebook from taking a $ for mathematics.
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'

    def plot(self, figure: str | None = None) -> "Figure":
        """Return one of the report's figures, such as "boiling-curve", "history" or "wall".

        The default is the boiling curve, or the history of a run that has no curve.
        """
        from rig.reports import style
        from rig.reports.run_report import FIGURES

        if figure is not None and figure not in FIGURES:
            raise InputError(f"plot: no figure is named {figure!r}; {suggest(figure, FIGURES)}")
        for name in [figure] if figure else ["boiling-curve", "history"]:
            try:
                return style.finished(FIGURES[name].draw(Measured(self)), self.result.simulated)
            except style.NotApplicable as reason:
                problem = f"{self.path}: no {name} figure: {reason}"
        raise InputError(problem)


def results_table(folder: Path) -> pd.DataFrame:
    """Return a row for each run, oldest first. A file that cannot be read is named in a warning."""

    def row(run: reader.Run) -> dict[str, object]:
        return {
            **result_row(run, whole_inlet=True),
            "file": str(run.path),
            "simulated": run.result.simulated,
        }

    rows, errors = read_runs([folder], row)
    for error in errors:
        warnings.warn(f"left out: {error}", stacklevel=3)
    table = pd.DataFrame(rows).sort_values("started", kind="stable", ignore_index=True)
    numbers = [
        each for each in table.columns if each.endswith("]") and not each.startswith("label_")
    ]
    # `chf [W/m2]` becomes `chf_W_m2`, as in a result.
    keys = {each: each[:-1].replace(" [", "_").replace("/", "_") for each in numbers}
    return table.astype(dict.fromkeys(numbers, float)).rename(columns=keys)
