"""`rig predict` and `rig assess`."""

import pytest

import rig
from rig.physics.models import MODELS
from rig.prediction.scores import Pair, score
from tests.support import ISS_CASES, set_flags

FLOW = {"mass_velocity": "800 kg/m2s", "inlet_pressure": "150 kPa"}
HEADING = "name,mass_velocity [kg/m2s],inlet_pressure [kPa],inlet_temperature [C],chf [W/cm2]"


def test_the_form_of_the_ilm_follows_the_conditions():
    cases = {
        "subcooled": ("fbce", {**FLOW, "inlet_subcooling": "10 K"}),
        "two-phase": ("fbce", {**FLOW, "inlet_quality": 0.1}),
        "pool": (None, {"fluid": "FC-72-1atm", "orientation": "90 deg"}),
    }
    for form, (name, case) in cases.items():
        (answer,) = rig.predict(rig=name, set=case, details=True)
        assert (answer["form"], answer["in_range"]) == (form, True)
        assert len(answer["profile"]["z_m"]) == len(answer["profile"]["thickness_m"]) > 20


def test_a_channel_or_a_tube_needs_no_rig():
    case = {**FLOW, "inlet_subcooling": "10 K", "gravity": "0 g"}
    duct = {"fluid": "nPFH", "width": "2.5 mm", "height": "5 mm", "heated_length": "114.6 mm"}
    (own,), (of_rig,) = rig.predict(set=case | duct), rig.predict(rig="fbce", set=case)
    assert own["chf_W_m2"] == pytest.approx(of_rig["chf_W_m2"])
    tube = {"fluid": "water", "diameter": "4 mm", "heated_length": "0.5 m"}
    (answer,) = rig.predict(model="katto-ohno", set=case | tube | {"gravity": "1 g"})
    assert answer["chf_W_m2"] > 0 and answer["in_range"]


def test_a_pool_model_needs_only_a_fluid(rig_command):
    done = rig_command("predict", "--model", "zuber", "--set", "fluid=water", "--json")
    assert done.json["cases"][0]["chf_W_m2"] == pytest.approx(1.11e6, rel=0.01)


@pytest.mark.parametrize("model", MODELS)
def test_every_model_answers_or_says_why_not(rig_command, model):
    flags = set_flags({**FLOW, "inlet_subcooling": "10 K", "gravity": "1 g"})
    done = rig_command("predict", "--rig", "fbce", "--model", model, "--details", *flags)
    assert done.returncode == 0
    assert f"{model}" in done.stdout and ("W/cm²" in done.stdout) != ("no CHF" in done.stdout)


def test_a_bad_row_is_reported_by_number_and_the_others_are_answered(rig_command, tmp_path):
    rows = ["a,800,150,60,24", "b,fast,150,60,24", "c,800,150,95,24", "d,5000,150,60,40"]
    (tmp_path / "t.csv").write_text("\n".join([HEADING, *rows]))
    done = rig_command("predict", "t.csv", "--rig", "fbce", "--json")
    cases = done.json["cases"]
    assert [(each["name"], each["chf_W_m2"] is None) for each in cases] == [
        *(("a", False), ("b", True), ("c", True), ("d", False))
    ]
    assert "row 2 (line 3)" in cases[1]["error"] and "above saturation" in cases[2]["error"]
    assert (cases[3]["in_range"], cases[3]["out_of_range"]) == (False, ["mass velocity"])
    assert done.returncode == 2 and "row 3" in done.stderr
    assessed = rig_command("assess", "t.csv", "--rig", "fbce", "--model", "ilm", "--json")
    assert (assessed.returncode, assessed.json["cases"], len(assessed.json["errors"])) == (2, 2, 2)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"fluid": "water", **FLOW}, "a flow needs a duct"),
        ({"fluid": "water", "inlet_quality": 0.2}, "a pool's quality cannot pass 0"),
        ({"fluid": "PF-5052", "inlet_pressure": "150 kPa"}, "not 150 kPa"),
        ({"fluid": "water", "diameter": "4 mm", "width": "2 mm"}, "a tube has no width"),
        ({"fluid": "nowhere.csv"}, "no file"),
        ({"orientation": "90 deg"}, "fluid: is missing"),
    ],
)
def test_a_case_that_cannot_be_used(settings, words):
    with pytest.raises(rig.InputError, match=words):
        rig.predict(set=settings)


def test_scores_by_hand():
    pairs = [Pair(100, predicted, "subcooled") for predicted in (110, 60, 100, 170)]
    found = score(pairs)
    assert [found[key] for key in ("mae", "rmse", "bias", "xi30", "xi50")] == pytest.approx(
        [0.3, 0.165**0.5, 0.1, 0.5, 0.75]
    )
    assert score([])["mae"] is None


def test_assess_splits_by_type_and_overwrites_no_plot(rig_command, tmp_path):
    (earlier := tmp_path / "iss_cases-parity.png").write_text("mine")
    found = rig_command("assess", ISS_CASES, "--rig", "fbce", "--json").json
    models = {each["model"]: each for each in found["models"]}
    assert list(models) == [
        name
        for name, model in MODELS.items()
        if model.boiling != "pool" and name not in ("groeneveld", "bowring", "biasi")
    ]
    assert [models["ilm"][group]["count"] for group in ("subcooled", "saturated")] == [10, 4]
    assert models["ilm"]["all"]["mae"] == pytest.approx(0.21, abs=0.01)  # the authors' own values
    assert models["celata"]["subcooled"]["mae"] == pytest.approx(0.433, abs=0.03)
    assert earlier.read_text() == "mine"
    assert (tmp_path / found["plot"]).read_bytes().startswith(b"\x89PNG")


def test_assess_takes_pool_models_for_a_pool(rig_command, tmp_path):
    (tmp_path / "pool.csv").write_text("fluid,chf [kW/m2]\nFC-72-1atm,135\n")
    done = rig_command("assess", "pool.csv")
    assert "darges" not in done.stdout and "el-genk-guo has no CHF" in done.stdout
    assert any(line.startswith("zuber") and "13.7" in line for line in done.stdout.splitlines())
