import json
import re
import shutil
from base64 import b64decode
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

from rig.config.loading import load_setup
from rig.control.requests import Request
from rig.physics.models import MODELS
from rig.reduction.profiles import wall_profile
from rig.reports import folder_figures, time_history
from rig.reports.boiling_curve import boiling_curve
from rig.reports.measured import Measured
from rig.reports.run_figures import energy_balance
from rig.reports.run_report import run_report, run_report_html
from rig.reports.series import Point, into_series
from rig.reports.style import NotApplicable, finished, render
from rig.storage.reader import Run
from tests.support import QUICK, WALL_AREA, finish, session_for, simulate, when

HOSTILE = '<script src="//x">$\\frac{$ _&'


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)
        self.svgs = [b64decode(link.split(",")[1]).decode() for link in self.links]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(autouse=True)
def _small_pngs(mocker):
    mocker.patch("rig.reports.report_files.render", lambda figure, kind: render(figure, kind, 20))


@pytest.fixture(scope="module")
def measured(short_run):
    return Measured(Run(short_run.result.file))


@pytest.fixture(scope="module")
def no_chf_file(tmp_path_factory):
    settings = {"name": HOSTILE, "ramp.max_power": "40 W", "mass_velocity": "1600 kg/m2s"}
    session = session_for(tmp_path_factory.mktemp("weak"), {**settings, "heated_walls": 2})
    when(
        session,
        lambda: session.core.logbook.steps,
        lambda: session.submit(Request("note", HOSTILE)),
    )
    return finish(session).result.file


def point(flux=2e5, is_chf=True, **settings):
    setup = load_setup("fbce", None, {**QUICK, **settings})
    return Point("a run", setup, setup.conditions, flux, 0.01 * flux, is_chf)


def drawn(figure):
    """The points of each line that has any."""
    return [line.get_xydata() for line in figure.axes[0].lines if len(line.get_xydata())]


def test_a_run_has_every_figure_in_one_page_and_beside_it(rig_command, short_run, tmp_path):
    done = rig_command("report", short_run.result.file, "--out", "out", "--json")
    assert done.returncode == 0 and list(done.json["left_out"]) == ["onset"]  # a fast flow hides it
    stem = Path(short_run.result.file).stem
    names = ("history", "boiling-curve", "wall", "energy-balance", "models")
    names += ("pressure-drop", "vapour-layer")
    expected = {f"{stem}-{name}.{kind}" for name in names for kind in ("png", "svg")}
    assert {path.name for path in (tmp_path / "out").iterdir()} == {f"{stem}.html", *expected}
    page = Parsed((tmp_path / done.json["report"]).read_text("utf-8"))
    assert len(page.svgs) == 7 and all(link.startswith("data:") for link in page.links)
    assert all("SIMULATED" in svg for svg in page.svgs)
    chf, spread = map(float, re.search(r"CHF ([\d.]+) ± ([\d.]+) W/cm²", page.text).groups())
    assert abs(chf - 20) <= spread < 0.5
    assert "katto-ohno" in page.text and "zuber" not in page.text
    assert "N8740A" in page.text and "[limits]" in page.text


def test_names_and_notes_stay_text_and_no_chf_is_a_bound(no_chf_file):
    page = Parsed(run_report_html(Run(no_chf_file)))
    assert "script" not in page.tags and f"note: {HOSTILE}" in page.text
    bound = float(re.search(r"No CHF up to ([\d.]+) W/cm², a lower bound", page.text)[1])
    assert bound == pytest.approx(40 / WALL_AREA / 1e4, rel=0.01)


def test_a_run_with_no_steps_says_why_figures_are_missing_and_overwrites_nothing(
    rig_command, tmp_path
):
    session = session_for(tmp_path)
    when(
        session,
        lambda: session.core.logbook.time > 1,
        lambda: session.submit(Request("trip", "a leak")),
    )
    path = Path(finish(session).result.file)
    (folder := tmp_path / f"{path.stem}-report").mkdir()
    (mine := folder / f"{path.stem}-history.svg").write_text("mine")
    done = rig_command("report", path, "--json")
    assert mine.read_text() == "mine" and done.json["report"].endswith("-2.html")
    assert set(done.json["left_out"]) == {
        "boiling-curve",
        "wall",
        "energy-balance",
        "onset",
        "pressure-drop",
    }
    text = Parsed(Path(done.json["report"]).read_text("utf-8")).text
    assert "Tripped" in text and "a leak" in text and "No value for CHF" in text
    assert "No wall figure: there is no heated steady step" in text


def test_a_calibration_reports_its_findings_and_claims_no_bound(tmp_path):
    path = simulate(tmp_path, {"procedure": "thermocouple-offsets"}).result.file
    text = Parsed(run_report(Measured(Run(path))).html()).text
    assert "offsets_K.wall1_tc1" in text and "did not look for CHF" in text
    assert "No CHF up to" not in text


def test_the_liquid_takes_up_the_simulated_walls_heat(measured):
    last = energy_balance(measured)[-1]
    assert last.supplied_W == pytest.approx(20e4 * WALL_AREA, rel=0.04)
    assert last.taken_up_W == pytest.approx(last.supplied_W, rel=0.1)
    # Two thermocouples of ±0.5 K on 30 g/s of a liquid of about 1050 J/kgK.
    assert last.uncertainty_W == pytest.approx(0.03 * 1050 * 0.5 * 2**0.5, rel=0.05)


def test_local_values_along_the_wall(measured):
    step = measured.steady[-1]
    profile = wall_profile(measured.setup, step, "wall1")
    assert profile.position_m[[0, 3]] == pytest.approx([0.1146 / 14, 0.1146 / 2])
    read = step["channels"]
    middle = (read["inlet_temperature"] + read["outlet_temperature"]) / 2
    by_hand = read["wall1_voltage"] * read["wall1_current"] / WALL_AREA
    by_hand /= profile.wall_K[0, 3] - middle
    assert profile.coefficient_W_m2K[0, 3] == pytest.approx(by_hand, rel=0.01)
    assert profile.wall_K[1] == pytest.approx(0.5, rel=0.01)


def test_the_curve_tells_falling_flux_from_rising(short_run):
    measured = Measured(Run(short_run.result.file))
    measured.steps += [{**measured.steps[0], "superheat_K": 3.0}]
    series = {each.get_label(): each[0] for each in boiling_curve(measured).axes[0].containers}
    assert list(series["Flux falling"].get_xdata()) == [3.0]
    assert len(series["Flux rising"].get_xdata()) == len(measured.steady)


def test_thinning_keeps_a_peak_of_one_sample_and_shows_a_dead_sensor(short_run, tmp_path, mocker):
    with h5py.File(path := shutil.copy(short_run.result.file, tmp_path), "r+") as file:
        rows = file["samples"][()]
        rows["value"][501, 0], rows["quality"][700:900, 0] = 999.0, 2
        file["samples"][...] = rows
    mocker.patch.object(time_history, "_BINS", 30)
    trace = time_history.Trace("first", "K", lambda values: values[:, 0])
    [(times, values)] = time_history.thin(Run(path), [trace])
    assert len(times) <= 64 and times[np.nanargmax(values)] == rows["time"][501]
    assert np.nanmax(values) == 999.0 and np.isnan(values).any()


def test_a_folder_scores_only_chf_and_keeps_real_and_simulated_apart(
    rig_command, short_run, no_chf_file, tmp_path, mocker
):
    mocker.patch("rig.prediction.scores.MODELS", {"darges": MODELS["darges"]})
    (folder := tmp_path / "runs").mkdir()
    for name in ("a.h5", "copy.h5", "real.h5"):
        shutil.copy(short_run.result.file, folder / name)
    shutil.copy(no_chf_file, folder / "weak.h5")
    with h5py.File(folder / "real.h5", "r+") as file:
        about = {**json.loads(file["about"][()]), "simulated": False, "name": "real"}
        del file["about"]
        file["about"] = np.bytes_(json.dumps(about).encode())
    (folder / "cut.h5").write_bytes((folder / "a.h5").read_bytes()[:3000])
    done = rig_command("report", "runs", "--json")
    assert done.returncode == 2 and "cut.h5" in done.stderr
    scored = [(each["simulated"], each["all"]["count"]) for each in done.json["scores"]]
    assert scored == [(False, 1), (True, 1)]
    svgs = [tmp_path / path for path in done.json["figures"] if path.endswith(".svg")]
    for path in svgs:
        assert ElementTree.parse(path).getroot().tag.endswith("svg")
        assert ("SIMULATED" in path.read_text("utf-8")) == ("-simulated-" in path.name)
    assert {"runs-parity.svg", "runs-simulated-mass-velocity.svg"} <= {path.name for path in svgs}
    page = Parsed((folder / "report" / "runs.html").read_text("utf-8"))
    assert "script" not in page.tags and HOSTILE in page.text
    assert "cut.h5" in page.text and "copy.h5: the same run as" in page.text


def test_a_log_with_no_steady_step_is_traced_as_logged(rig_command, tmp_path):
    rows = "".join(f"{n},{100 + n / 10},{n},1\n" for n in range(50))
    (tmp_path / "log.csv").write_text(f"time [s],_$T$ [C],q [W/cm2],other [V]\n{rows}")
    (tmp_path / "map.toml").write_text('wall = ["_$T$"]\nheat_flux = "q"\n')
    assert rig_command("import", "log.csv", "--map", "map.toml", "--out", "a.h5").returncode == 0
    page = run_report(Measured(Run(tmp_path / "a.h5")))
    assert set(page.left_out) == {
        "wall",
        "energy-balance",
        "models",
        "onset",
        "pressure-drop",
        "vapour-layer",
    }
    trace = drawn(page.figures["boiling-curve"].figure)[0]
    assert trace[[0, -1]] == pytest.approx(np.array([[100, 0], [104.9, 49]]))
    parsed = Parsed(page.html())
    assert "_$T$" in parsed.svgs[0] and "Channels not shown: 1" in parsed.text
    assert not any("SIMULATED" in each for each in (parsed.text, *parsed.svgs))


def test_lines_join_only_points_that_differ_in_nothing_else():
    flows = ("200 kg/m2s", "800 kg/m2s")
    points = [point(mass_velocity=g, heated_walls=n) for g in flows for n in (1, 2)]
    found = into_series(points, ["mass velocity"])
    assert list(found.series) == ["one wall", "two walls"] and not found.mixed
    points[0] = point(mass_velocity="200 kg/m2s", inlet_pressure="150 kPa")
    figure = folder_figures.chf_against(points, folder_figures.MASS_VELOCITY)
    assert figure.axes[0].get_title("left") == "Also varied: pressure"
    assert {each[0].get_linestyle() for each in figure.axes[0].containers} == {"None"}


def test_a_lower_bound_is_hollow_and_off_the_line():
    points = [point(1e5, mass_velocity="200 kg/m2s"), point(3e5, is_chf=False)]
    axes = folder_figures.chf_against(points, folder_figures.MASS_VELOCITY).axes[0]
    assert axes.containers[0][0].get_xydata().tolist() == [[200, 10]]
    hollow = [line for line in axes.lines if line.get_mfc() == "white" and len(line.get_xdata())]
    assert [line.get_xydata().tolist() for line in hollow] == [[[2400, 30]]]


def test_polar_and_boiling_number_values():
    points = [point(1e5, orientation="90 deg"), point(2e5, orientation="180 deg")]
    assert drawn(folder_figures.polar_figure(points))[0] == pytest.approx(
        np.array([[np.pi / 2, 10], [np.pi, 20]])
    )
    c = points[0].conditions
    latent = c.saturation.h_fg
    quality = c.inlet_quality + 1e5 * WALL_AREA / (2400 * 0.0025 * 0.005 * latent)
    first = drawn(folder_figures.boiling_number_figure(points))[0][0]
    assert first == pytest.approx([quality, 1e3 * 1e5 / (2400 * latent)])
    with pytest.raises(NotApplicable, match="do not differ in subcooling"):
        folder_figures.chf_against(points, folder_figures.SUBCOOLING)


def test_labels_stay_text_in_a_figure():
    points = [point(**{"labels.grid": text}) for text in (HOSTILE, "a\x01b")]
    figure = finished(folder_figures.labels_figure(points), simulated=False)
    assert ElementTree.fromstring(render(figure, "svg")).tag.endswith("svg")
    names = [each.get_text().replace("\n", " ") for each in figure.axes[0].get_xticklabels()]
    assert names == [HOSTILE, "a b"]


@pytest.mark.parametrize(
    ("source", "said"), [("gone.h5", "no such file"), (".", "no run file"), ("a.txt", "not a run")]
)
def test_bad_input_is_one_message(rig_command, tmp_path, source, said):
    (tmp_path / "a.txt").write_text("text")
    done = rig_command("report", source)
    assert done.returncode == 2 and said in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a.txt"]
