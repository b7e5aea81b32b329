"""Uncertainty budgets, against a published one and against Monte Carlo."""

import math
import re

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import rig
from rig.config.documents import KeyProblem, with_settings
from rig.config.loading import load_rig, load_setup, make_setup, parse_rig, parse_toml
from rig.config.tolerances import take_tolerances
from rig.errors import InputError
from rig.reduction.budget import budgets_at, exact_keys, expected_readings
from rig.reduction.gauges import Gauges
from rig.reduction.steps import derive, reduce_window
from tests.support import simulate

DEPTHS_MM = (13.18, 10.64, 8.10, 5.56)


def changed(name, keys):
    """A shipped plan's case, on its rig with these keys changed."""
    usual = load_setup(name)
    text = tomli_w.dumps(with_settings(usual.rig_file.document, keys))
    return make_setup(parse_rig(text, name), parse_toml(usual.plan_text, name), name)


OWN = {"channels.block_tc.uncertainty": "1.0 K"}
CONDUCTIVITY = {"walls.block.conductivity": "392 W/mK ± 4 %"}


@pytest.mark.parametrize(
    ("keys", "flux_W_cm2", "surface_K"),
    [  # after the NED3 laboratory's block
        (OWN, 6.90, 1.724),
        (CONDUCTIVITY, 11.12, 0),
        (OWN | CONDUCTIVITY, 13.09, 1.724),
        ({"walls.block.depth": [f"{x} +- 0.2 mm" for x in DEPTHS_MM]}, 9.79, 2.44),
        ({"shared_errors.junction": {"channels": "block_tc", "uncertainty": "1 K"}}, 0, 1.0),
    ],
)
def test_a_published_blocks_budget(keys, flux_W_cm2, surface_K):
    setup = changed("water-block", {"channels.block_tc.uncertainty": "0 K"} | keys)
    values = expected_readings(setup, 277.96e4, 25.0)
    step = reduce_window(setup, Gauges(setup), np.array([values]))
    assert step["heat_flux_W_m2"] == pytest.approx(277.96e4)
    assert step["heat_flux_uncertainty_W_m2"] / 1e4 == pytest.approx(flux_W_cm2, abs=0.01)
    assert step["wall_uncertainty_K"] == pytest.approx(surface_K, abs=0.005)


SECTIONS = {  # a flux, and the share by which each key is unsure
    "fbce": (25e4, {"geometry.width": 0.02, "geometry.height": 0.02, "WALL.depth": 0.2}),
    "water-block": (150e4, {"WALL.depth": 0.005, "WALL.conductivity": 0.03}),
    "copper-rod": (100e4, {"WALL.conductivity": 0.03, "WALL.side_loss": 0.3}),
    "joule-tube": (80e4, {"geometry.diameter": 0.02, "WALL.wall_thickness": 0.05}),
    "microchannel": (100e4, {"geometry.height": 0.03, "geometry.fin_thickness": 0.05}),
    "wire": (100e4, {"geometry.diameter": 0.03, "geometry.heated_length": 0.01}),
}


def each_quantity(written, change):
    if isinstance(written, list):
        return [each_quantity(each, change) for each in written]
    number, unit = written.split(maxsplit=1)
    return change(float(number), unit)


@pytest.mark.parametrize("name", SECTIONS)
def test_every_kind_of_section_against_monte_carlo(name):
    """Each draw is a rig file of its own, with plain values, read as any other."""
    usual, (flux, shares) = load_setup(name), SECTIONS[name]
    wall, document = usual.heated_walls[0], usual.rig_file.document
    tables = {"geometry": document["geometry"], "WALL": document["walls"][wall]}
    tables["WALL"].setdefault("side_loss", "0.1 W/mK")
    written = {key: tables[key.split(".")[0]][key.split(".")[1]] for key in shares}

    def with_each(change, more=None):
        keys = {
            key.replace("WALL", f"walls.{wall}"): each_quantity(
                value, lambda number, unit, key=key: change(number, unit, shares[key])
            )
            for key, value in written.items()
        }
        return changed(name, keys | (more or {}))

    shared = list(usual.rig.walls[wall].thermocouples)
    more = {"shared_errors.module": {"channels": shared, "uncertainty": "0.4 K"}} if shared else {}
    setup = with_each(lambda number, unit, share: f"{number} ± {share * number} {unit}", more)
    values, random = expected_readings(setup, flux, 25.0), np.random.default_rng(1)
    sensors = Gauges(setup).uncertainties(values, Gauges(setup).step_columns)
    assert not any(map(math.isnan, sensors.values()))
    count, found = 80, []
    # Draws with exactly the stated spread and no correlation let a small sample settle.
    draws = random.standard_normal((count // 2, 32))
    draws = np.linalg.qr(np.vstack([draws, -draws]))[0] * math.sqrt(count)
    for errors in map(iter, draws.tolist()):
        drawn = with_each(lambda x, unit, share, e=errors: f"{x * (1 + share * next(e))} {unit}")
        row, common = np.array(values), 0.4 * next(errors)
        row[list(sensors)] += [size * next(errors) for size in sensors.values()]
        row[drawn.rig.columns(*shared)] += common
        found.append(derive(drawn, Gauges(drawn), row.tolist())._asdict())
    budgets = budgets_at(setup, values)
    assert len(budgets) == 3
    for budget in budgets:
        spread = np.std([each[budget.quantity.key] for each in found])
        assert budget.total == pytest.approx(spread, rel=0.05), budget
        assert list(budget.parts.values()) == sorted(budget.parts.values(), reverse=True)


def test_a_heat_loss_is_one_error_and_what_has_none_is_named():
    loss = [["20 C", "0 W"], ["60 C", "2 W ± 10 %"], ["120 C", "5 ± 0.5 W"]]
    setup = changed("fbce", {"walls.wall1.heat_loss": loss})
    values = expected_readings(setup, 20e4, 25.0)
    lost_W = 0.05 * (np.mean([values[c] for c in setup.rig.columns("wall1_tc")]) - 293.15)
    part = budgets_at(setup, values)[0].parts["walls.wall1.heat_loss"]
    assert part == pytest.approx(0.1 * lost_W / setup.heated_area, rel=1e-3)
    exact = exact_keys(setup, values)
    assert {"geometry.width", "walls.wall1.conductivity"} <= set(exact)
    assert not {"walls.wall1.heat_loss", "walls.wall1.heat_capacity"} & set(exact)


def test_a_wires_coefficient_bears_on_its_rise_over_the_bath():
    wall = load_setup("wire").heated_walls[0]
    alpha = load_rig("wire").rig.walls[wall].temperature_coefficient
    setup = changed("wire", {f"walls.{wall}.temperature_coefficient": f"{alpha} /K ± 2 %"})
    superheat = budgets_at(setup, expected_readings(setup, 1e4, 25.0))[1]
    # T - T_bath = (R/R_bath - 1)(1/α + T_bath), in °C
    bath_C = setup.conditions.inlet_temperature - 273.15
    expected = 0.02 * (25 + setup.conditions.subcooling) / (1 + alpha * bath_C)
    part = superheat.parts[f"walls.{wall}.temperature_coefficient"]
    assert part == pytest.approx(expected, rel=0.01)


def test_a_run_gives_its_budget_and_check_foresees_it(edited_rig, tmp_path, rig_command):
    path = edited_rig(('width = "2.5 mm"', 'width = "2.5 ± 0.1 mm"'))
    result = simulate(tmp_path, rig=path).result
    parts = {each["source"]: each["W_m2"] for each in result.chf_budget}
    assert set(list(parts)[:2]) == {"bracket", "geometry.width"}
    assert parts["geometry.width"] == pytest.approx(0.04 * result.chf_W_m2, rel=0.01)
    assert math.hypot(*parts.values()) == pytest.approx(result.chf_uncertainty_W_m2, rel=1e-3)
    assert rig.load(result.file).result.chf_budget == result.chf_budget
    (case,) = rig_command("check", "fbce", "--rig", path, "--json").json["cases"]
    chf = case["budget"]["quantities"][0]
    assert chf["parts"][0]["source"] == "geometry.width"
    assert chf["parts"][0]["uncertainty"] == pytest.approx(0.04 * chf["value"], rel=0.01)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"geometry.width": "2.5 mm ± 3 m"}, "geometry.width: the tolerance"),
        ({"geometry.width": "2.5 mm ± 1 K"}, "geometry.width: 'K' is not a unit of length"),
        ({"geometry.width": "2.5 ± 2 %"}, "geometry.width: 2.5 has no unit"),
        ({"geometry.width": "2.5 mm ±"}, "geometry.width: '2.5 mm ±' is not a value with"),
        ({"limits.cutoff": "122 ± 1 C"}, "limits.cutoff: '122 ± 1 C': only a rig file's sizes"),
        ({"shared_errors.a": {"channels": "wal1_tc", "uncertainty": "1 K"}}, "no channel is named"),
        ({"shared_errors.a": {"channels": "wall1_tc", "uncertainty": "1 V"}}, "a.uncertainty"),
    ],
)
def test_a_bad_tolerance_names_its_key(keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        changed("fbce", keys)


@given(st.text("0123456789.e±+-/% mK", max_size=16))
def test_any_text_is_a_tolerance_or_is_refused(text):
    try:
        plain, found = take_tolerances({"geometry": {"width": text}})
    except KeyProblem as problem:
        assert problem.key == "geometry.width"
    else:
        assert "±" not in plain["geometry"]["width"]
        assert all(each.half_widths[0] >= 0 for each in found)
