"""Draws the figures of docs/how-to/report-and-export.md and the README from simulated runs.

python scripts/make_doc_figures.py [FOLDER]

FOLDER keeps the runs, which take some minutes, for the next time.
"""

import io
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import rig
from rig.reports.folder_report import folder_report
from rig.reports.measured import Measured, read_runs
from rig.reports.run_report import run_report
from rig.reports.study import Study
from rig.reports.style import render

IMAGES = Path(__file__).parents[1] / "docs" / "images"
# For each shipped plan: the figures of its folder's report.
CAMPAIGNS = {
    "fbce-iss": (
        "mass-velocity",
        "subcooling",
        "inlet-quality",
        "boiling-number",
        "parity",
        "sweep-mass-velocity",
    ),
    "purdue-2016": ("gravity",),
    "michigan": ("orientation", "over-zuber"),
    "unist": ("labels",),
    str(IMAGES.parent / "examples" / "surface-study.toml"): ("surfaces", "boiling-curves"),
}


def save(figure: Figure, name: str, dpi: int = 110) -> None:
    image = Image.open(io.BytesIO(render(figure, "png", dpi))).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(IMAGES / f"{name}.png", optimize=True)


def runs_of(plan: str, folder: Path) -> list[Measured]:
    if not (out := folder / Path(plan).stem).exists():
        rig.run(plan, sim=True, out=out)
    return read_runs([out], Measured)[0]


def main(folder: Path) -> None:
    IMAGES.mkdir(exist_ok=True)
    for name, drawn in run_report(runs_of("fbce", folder)[0]).figures.items():
        save(drawn.figure, name if name == "boiling-curve" else f"report-{name}")
    for plan, names in CAMPAIGNS.items():
        page, _ = folder_report(plan, Study(runs_of(plan, folder)))
        for name in names:
            save(page.figures[name].figure, f"report-{name}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
