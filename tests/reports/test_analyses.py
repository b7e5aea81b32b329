"""The figures of the papers' analyses, against the simulator's truth or made-up points."""

import re
from pathlib import Path

import numpy as np
import pytest

from rig.config.loading import load_setup
from rig.physics.models import predict_chf
from rig.reports import folder_figures, gravity, sweeps
from rig.reports.boiling_curve import boiling_curve
from rig.reports.measured import Measured
from rig.reports.onset_figures import onset_in_words, onset_of, onsets_figure
from rig.reports.page import Page
from rig.reports.pressure_drop_figures import drops_of
from rig.reports.series import Point
from rig.reports.style import NotApplicable
from rig.reports.vapour_layer_figures import layer_figure
from rig.storage.reader import Run
from simulators.plants.wall import Traits
from tests.support import simulate


@pytest.fixture(scope="module")
def curve(tmp_path_factory):
    steps = [f"{watts} W" for watts in (3, 6, 8, 10, 12, 14, 20, 40)]
    settings = {
        "mass_velocity": "800 kg/m2s",
        "inlet_pressure": "150 kPa",
        "inlet_temperature": "60 C",
    }
    run = simulate(tmp_path_factory.mktemp("onset"), {**settings, "ramp.steps": steps})
    return Measured(Run(run.result.file))


def labelled(axes):
    return {line.get_label().split(" (")[0].strip(): line.get_xydata() for line in axes.lines}


def point(flux, plan="fbce", **settings):
    setup = load_setup(plan, None, settings)
    return Point("a run", setup, setup.conditions, flux, 0.01 * flux, True)


def test_the_onset_is_where_the_simulated_wall_began_to_boil(curve):
    before, after = onset_of(curve)
    still_liquid = (before["superheat_K"] + 9.2) * after["power_W"] / before["power_W"] - 9.2
    assert before["superheat_K"] < Traits().onset_superheat < still_liquid
    assert f"between {before['heat_flux_W_m2'] / 1e4:.2f} and" in onset_in_words(curve)
    ((low, high),) = onsets_figure([curve]).axes[0].collections[0].get_segments()
    assert low[0] < low[1] < high[1] == after["heat_flux_W_m2"] / 1e4


def test_the_reference_curves_lie_beside_the_measured_one(curve):
    lines = labelled(boiling_curve(curve).axes[0])
    superheat, fluxes = lines["Onset of boiling"].T
    assert np.interp(5.0, fluxes, superheat) == pytest.approx(3.15, rel=0.02)
    assert lines["Single-phase"][0, 0] == pytest.approx(-curve.conditions.subcooling, abs=0.1)
    assert lines["Nucleate boiling"][-1, 0] == pytest.approx(
        curve.steady[-1]["superheat_K"], rel=0.3
    )


def test_the_measured_pressure_drop_is_inlet_less_outlet_and_orbit_has_no_head(curve):
    first, *_, last = drops_of(curve, curve.steady)
    channels = last.step["channels"]
    assert last.measured == pytest.approx(channels["inlet_pressure"] - channels["outlet_pressure"])
    assert first.predicted.acceleration < 1 < last.predicted.acceleration
    assert last.predicted.gravity == 0


def test_the_vapour_layer_lifts_off_where_the_authors_of_the_model_have_it(curve):
    ((along, thickness),) = labelled(layer_figure(curve).axes[0])["First wetting front"]
    assert (along, thickness) == pytest.approx((0.70 + 4.93, 0.52), rel=0.1)  # their case 242


def test_a_sweep_has_a_panel_for_each_set_of_other_conditions():
    points = [
        point(2e5 + flow * 50, mass_velocity=f"{flow} kg/m2s", inlet_subcooling=f"{cold} K")
        for flow in (400, 800, 1600)
        for cold in (10, 30)
    ]
    warm, cold = sweeps.sweep_of_flow(points).axes
    assert "10 K" in warm.get_title("left") and "30 K" in cold.get_title("left")
    lines = labelled(cold)
    assert lines["Measured"] == pytest.approx(np.array([[400, 22], [800, 24], [1600, 28]]))
    at_800 = predict_chf(points[3].conditions, "darges").chf / 1e4
    assert np.interp(800, *lines["darges"].T) == pytest.approx(at_800, rel=0.002)
    assert len(sweeps.sweep_of_inlet(points).axes) == 3
    with pytest.raises(NotApplicable, match="no gravity"):
        sweeps.sweep_of_angle(points)


def test_a_sweep_of_a_pool_s_angle_is_faint_where_the_model_is_untested():
    points = [point(9e5, "water-block", orientation=f"{angle} deg") for angle in (0, 90, 150)]
    angles, chfs = labelled(sweeps.sweep_of_angle(points).axes[0])["kandlikar"].T
    assert angles[np.isfinite(chfs)].max() == 90
    assert chfs[0] == pytest.approx(126.9, rel=0.01)


def test_errors_and_the_collapse_of_an_iss_case():
    case = point(23.8e4, inlet_pressure="150.9 kPa", inlet_temperature="59.9 C")
    errors = [line.get_xydata() for line in sweeps.error_figure([case]).axes[0].lines[1:]]
    published = [(800, 100 * (18.8 / 23.8 - 1)), (800, 100 * (22.23 / 23.8 - 1))]
    assert np.vstack(errors) == pytest.approx(np.array(published), abs=0.6)
    sat = case.conditions.saturation
    (drawn,) = folder_figures.collapse_figure([case]).axes[0].lines[1].get_xydata()
    assert drawn[1] == pytest.approx(23.8e4**2 * (0.01 / 3) / (sat.rho_f * sat.sigma * sat.h_fg**2))


def test_an_orientation_matrix_gives_the_flow_from_which_gravity_does_not_matter():
    points = [
        point(
            2e5 * (1 + swing * side),
            gravity="1 g",
            mass_velocity=f"{flow} kg/m2s",
            orientation=f"{angle} deg",
        )
        for flow, swing in ((400, 0.5), (800, 0.2), (1200, 0.08), (1600, 0.02))
        for angle, side in ((0, 1), (90, 0), (180, -1))
    ]
    (family,) = gravity.families(points)
    assert np.array(family.departures) == pytest.approx(
        np.array([(1600, 0.02), (1200, 0.08), (800, 0.2), (400, 0.5)])
    )
    gravity.add_tables(page := Page("gravity"), points)
    rows = [re.findall(r">([^<]+)</td>", row) for row in page.html().split("<tr>")]
    assert next(row for row in rows if "ilm" in row)[1] == "1200"
    published = [row for row in rows if len(row) == 5]
    assert [row[2] for row in published] == [
        "1230",
        "800",
        "800",
        "400",
        "800",
        "800",
        "400",
        "400",
    ]
    manual = (Path(__file__).parents[2] / "docs/reference/models.md").read_text("utf-8")
    assert all(f"| {' | '.join(row)} |" in manual for row in published)
