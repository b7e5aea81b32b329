"""A study of two surfaces with repeats: its numbers, its report and its data package."""

import hashlib
import json
import shutil
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from rig.config.case_table import ColumnNames
from rig.config.loading import load_setup
from rig.errors import InputError
from rig.reports import surface_figures
from rig.reports.folder_figures import MASS_VELOCITY, chf_against
from rig.reports.folder_report import folder_report
from rig.reports.group_tables import headline
from rig.reports.measured import Measured, read_runs
from rig.reports.methods import methods_of
from rig.reports.published import read_published
from rig.reports.repeats import Sample, drift_of, ratio_of, summary_of
from rig.reports.study import Study
from tests.support import rig_like, simulate

TRUTHS = {"plain": 20.0, "sanded, 600 grit": 26.0}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Both surfaces are twice on one rig, whose width is known to 4 %."""
    folder = tmp_path_factory.mktemp("study")
    path = rig_like(tmp_path_factory.mktemp("rig"), "fbce", {"geometry.width": "2.5 ± 0.1 mm"})
    for seed, (surface, repeat) in enumerate((s, n) for s in TRUTHS for n in (1, 2)):
        truth = TRUTHS[surface]
        settings = {"surface": surface, "labels.repeat": repeat, "name": f"case {seed}"}
        settings |= {"sim.chf": f"{truth} W/cm2", "ramp.expected_chf": f"{1.22 * truth} W/cm2"}
        simulate(folder, settings, rig=path, seed=seed)
    return folder


@pytest.fixture(scope="module")
def part(folder):
    return Study(read_runs([folder], Measured)[0], "plain").parts[0]


def test_repeats_have_a_mean_a_deviation_and_an_interval():
    sample = Sample([120.1, 124.8, 118.9], {"geometry.width": 0.04}, load_setup("fbce"))
    assert (sample.mean, sample.deviation) == pytest.approx((121.27, 3.118), abs=0.004)
    assert sample.interval == pytest.approx(7.75, abs=0.005)
    many = sample._replace(values=sample.values * 100)
    assert many.uncertainty == pytest.approx(0.04 * 121.27, rel=0.01)  # it does not shrink


def test_an_error_cancels_in_a_ratio_only_if_it_is_shared(tmp_path):
    base = Sample([100.0], {"geometry.width": 0.04}, load_setup("fbce"))
    assert ratio_of(base._replace(values=[150.0]), base)[:2] == (1.5, 0.0)
    other = load_setup("fbce", rig_like(tmp_path, "fbce", {"geometry.width": "2.6 mm"}))
    apart = ratio_of(base._replace(values=[150.0], setup=other), base)
    assert apart.uncertainty == pytest.approx(1.5 * 0.04 * 2**0.5)


def test_a_surface_that_ages_shows_a_drift():
    def group(*values):
        return SimpleNamespace(runs=values, chf=Sample(list(values), {}, None))

    ageing = drift_of([group(104.1, 101.9, 100.0, 98.1, 95.9)])
    assert ageing.is_clear and ageing.per_repeat == pytest.approx(-0.02, abs=0.001)
    assert not drift_of([group(100, 103, 98, 102, 99)]).is_clear
    assert drift_of([group(100, 90)]) is None


def test_the_ratio_is_the_simulators_within_its_uncertainty(part):
    plain, sanded = map(summary_of, part.groups)
    assert (plain["surface"], plain["runs"], plain["over_baseline"]) == ("plain", 2, 1.0)
    assert abs(sanded["over_baseline"] - 26 / 20) <= sanded["over_baseline_uncertainty"] < 0.05
    assert sanded["uncertainty_W_m2"] > 0.04 * 26e4 > abs(sanded["chf_W_m2"] - 26e4)
    assert sanded["h_compared_at_W_m2"] < 20e4 and sanded["h_over_baseline"] > 0.9
    assert len(part.points) == 2
    assert "CHF on sanded, 600 grit is 1.3" in headline(part)[0]


def test_curves_are_named_by_what_differs_and_mark_chf(part):
    figure = surface_figures.curves_figure(part)
    names = [text.get_text().strip() for text in figure.legends[0].get_texts()]
    assert names[:2] == list(TRUTHS) and "CHF" in names
    stars = [line.get_ydata() for line in figure.axes[0].lines if line.get_marker() == "*"]
    assert [y[0] for y in stars if len(y)] == pytest.approx([20, 20, 26, 26], rel=0.02)


def test_the_methods_say_what_the_files_do(part):
    text = " ".join(methods_of(part))
    for words in ("simulated", "2.5 ± 0.1 mm wide", "nPFH", "7 type E", "2 K/min", "122 °C"):
        assert words in text
    assert "±4 % in heat flux" in text and "width" not in text.partition("as exact")[2]


def test_published_points_are_laid_over_ours(part, tmp_path):
    (cases := tmp_path / "a.csv").write_text("Source,G (kg/m2s),CHF (kW/m2)\nA,800,150\nA,x,1\n")
    (curve := tmp_path / "curve.csv").write_text("Wall superheat (K),q (W/cm2)\n10,5\nTotal,5\n")
    published = read_published([cases, curve], "nPFH", ColumnNames())
    assert "a.csv: row 2 is left out" in published.warnings[0]
    for figure, name, place in (
        (chf_against(part.points, MASS_VELOCITY, published), " A", [800, 15]),
        (surface_figures.curves_figure(part, published), " curve", [10, 5]),
    ):
        (line,) = [line for line in figure.axes[0].lines if line.get_label() == name]
        assert line.get_xydata().tolist() == [pytest.approx(place)]


def test_a_baseline_must_be_a_surface(folder):
    with pytest.raises(InputError, match="did you mean 'plain'"):
        Study(read_runs([folder], Measured)[0], "plane")


def overprinted(figure):
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw(renderer)
    texts = [*figure.texts, *(text for key in figure.legends for text in key.get_texts())]
    for axes in figure.axes:
        texts += [axes.title, axes._left_title, axes.xaxis.label, axes.yaxis.label]
        texts += [t.label1 for axis in (axes.xaxis, axes.yaxis) for t in axis._update_ticks()]
    boxes = [(t.get_text(), t.get_window_extent(renderer)) for t in texts if t.get_text().strip()]
    outside = [a for a, box in boxes if box.x0 < -1 or box.x1 > figure.bbox.x1 + 1]
    return outside + [(a, b) for (a, x), (b, y) in combinations(boxes, 2) if x.overlaps(y)]


@pytest.mark.long
@pytest.mark.parametrize("draws_all", [False, True])
def test_a_report_shows_what_was_varied_with_no_text_overprinted(folder, tmp_path, draws_all):
    shutil.copytree(folder, runs := tmp_path / "runs")
    simulate(runs, {"procedure": "watch", "parameters.duration": "3 s"}, base={})
    study = Study(read_runs([runs], Measured)[0])
    page, _ = folder_report("study", study, draws_all=draws_all)
    assert next(iter(page.figures)) == "surfaces"
    assert {"ratios", "run-order", "boiling-curves", "h"} <= set(page.figures)
    assert ("sweep-mass-velocity" in page.figures) == ("gravity" in page.figures) == draws_all
    assert not any(overprinted(each.figure) for each in page.figures.values())
    html = page.html()
    assert "4 runs: 4 CHF" in html and "Taken as exact" in html and "geometry.width" in html


def test_a_package_passes_its_standards_validator(folder, rig_command, tmp_path):
    frictionless = pytest.importorskip("frictionless")
    some = sorted(folder.glob("*.h5"))[:2]
    done = rig_command("export", *some, "--package", "--out", "deposit", "--json")
    out = tmp_path / done.json["folder"]
    report = frictionless.validate(out / "datapackage.json")
    assert report.valid, report.flatten(["type", "note"])
    listed = dict(line.split("  ")[::-1] for line in (out / "SHA256SUMS").read_text().splitlines())
    files = {p.relative_to(out).as_posix(): p for p in out.rglob("*.*")}
    assert listed == {n: hashlib.sha256(p.read_bytes()).hexdigest() for n, p in files.items()}
    assert "2.5 ± 0.1 mm" in next(out.glob("rigs/*.toml")).read_text("utf-8")
    tables = json.loads((out / "datapackage.json").read_text())["resources"]
    fields = {
        f["name"]: f for t in tables if t["path"] == "steps.csv" for f in t["schema"]["fields"]
    }
    assert fields["superheat [K]"]["unit"] == "K"
    assert "saturation" in fields["superheat [K]"]["description"]
    assert pd.read_csv(out / "repeats.csv")["chf [W/m2]"].tolist() == [
        pytest.approx(20e4, rel=0.02)
    ]
    (changed := out / "results.csv").write_bytes(changed.read_bytes().replace(b"plain", b"plane"))
    assert not frictionless.validate(out / "datapackage.json", name="results-csv").valid
    assert rig_command("export", *some, "--package", "--out", "deposit").returncode == 2
    assert Path(out, "README.txt").is_file()


def test_check_names_each_surface_and_asks_how_it_is_changed(rig_command, tmp_path):
    plan = (Path(__file__).parents[2] / "docs" / "examples" / "surface-study.toml").read_text()
    (tmp_path / "plan.toml").write_text(plan.replace("by_hand.surface", "# by_hand.surface"))
    said = rig_command("check", "plan.toml").stdout
    assert ", sanded" in said and "never stops for a change" in said
