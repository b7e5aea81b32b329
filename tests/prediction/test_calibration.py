import math
from dataclasses import replace
from random import Random

import pytest

import rig
from benchmarks.calibration import leave_one_out
from rig.physics.calibration import Calibration, Origin, Point
from rig.physics.fluid_names import find_fluid
from rig.physics.models import predict_chf
from tests.physics.operating_points import channel, iss_points
from tests.prediction import made_up_labs as labs
from tests.support import ISS_CASES, QUICK

CASE = {"mass_velocity": "1200 kg/m2s", "inlet_pressure": "140 kPa", "inlet_subcooling": "18 K"}
HERE = channel(1200, 140e3, subcooling=18)


def taught(points, **arguments):
    calibration = Calibration(**arguments)
    assert not any(calibration.add(Point(*point)) for point in points)
    return calibration


def corrected(calibration, conditions=HERE):
    return calibration.correct(conditions, predict_chf(conditions))


def test_it_learns_a_smooth_bias_with_an_honest_interval():
    random = Random(1)

    def measure():
        flow, subcooling = 200 * 16 ** random.random(), random.uniform(3, 40)
        c = channel(flow, 150e3, subcooling=subcooling, walls=random.choice([1, 2]))
        bias = 0.2 + 0.15 * math.log(flow / 800) - 0.5 * c.inlet_quality
        return c, predict_chf(c).chf * math.exp(bias + random.gauss(0, 0.05))

    calibration = taught(measure() for _ in range(40))
    trials = [(corrected(calibration, c), chf) for c, chf in (measure() for _ in range(200))]
    assert sum(abs(found.chf / chf - 1) for found, chf in trials) / 200 < 0.06
    assert 0.82 < sum(found.low < chf < found.high for found, chf in trials) / 200 < 0.99


def test_left_out_iss_cases_are_predicted_better_than_by_the_plain_model():
    scores = leave_one_out()
    assert scores["calibrated MAE %"] < scores["plain MAE %"]
    assert scores["inside the 90 % interval"] >= 11


@pytest.mark.parametrize("count", [0, 1, 2])
def test_few_points_give_the_plain_model_and_a_wide_interval(count):
    plain = predict_chf(HERE).chf
    found = corrected(taught([(HERE, 2.5 * plain)] * count))
    assert found.chf == plain
    assert found.low < 0.6 * plain and found.high > (2.5 if count else 1.7) * plain
    assert "not calibrated" in found.warning


@pytest.mark.parametrize(
    "change",
    [
        {"gravity": 9.81, "orientation_deg": 270.0},
        {"width": 0.01, "height": 0.02},
        {"fluid": find_fluid("R-113"), "inlet_temperature": 310.0},
        {"inlet_quality": 0.65, "mass_velocity": 300.0},
    ],
)
def test_distant_points_give_the_plain_model_and_a_wide_interval(change):
    far = replace(HERE, **change)
    found = corrected(taught(iss_points().values()), far)
    assert found.chf == predict_chf(far).chf
    assert found.high / found.low > 3
    assert "not calibrated" in found.warning


def test_each_added_point_counts_and_a_large_set_is_no_trouble():
    plain, calibration = predict_chf(HERE).chf, taught(iss_points().values())
    before = corrected(calibration)
    for _ in range(100):
        calibration.add(Point(HERE, 1.1 * plain))
    after = corrected(calibration)
    assert after.chf == pytest.approx(1.1 * plain, rel=0.01)
    assert after.high - after.low < before.high - before.low


@pytest.mark.parametrize(
    ("make", "model"), [(labs.pool_point, "zuber"), (labs.channel_point, "ilm")]
)
def test_five_runs_a_surface_predict_the_rest(make, model):
    error, coverage = labs.surface_labs(make, model, labs=15)
    assert error < 0.06 and 0.85 <= coverage <= 0.95


def test_ten_runs_predict_a_water_tube():
    error, coverage = labs.tube_labs(20)
    assert error < 0.06 and 0.85 <= coverage <= 0.96


def test_a_new_surface_or_rig_starts_from_the_others_with_a_wide_interval():
    random = Random(3)
    points = [labs.pool_point(random, *each) for each in [*labs.SURFACES.items()] * 5]
    calibration, c = taught(points, model="zuber"), points[0].conditions
    plain, porous, new, elsewhere = (
        calibration.correct(c, predict_chf(c, "zuber"), origin)
        for origin in (Origin("", "Plain"), Origin("", "porous"), Origin("", "new"), Origin("", ""))
    )
    assert porous.chf / plain.chf == pytest.approx(2, rel=0.06)
    assert new.low < plain.chf < new.chf < porous.chf < new.high
    assert plain.high / plain.low < 1.2 and not plain.notes
    assert "of this surface" in new.notes[0] and "lacks a surface" in elsewhere.notes[0]
    named = taught((p._replace(origin=p.origin._replace(rig="a")) for p in points), model="zuber")
    same, other = (named.correct(c, predict_chf(c, "zuber"), Origin(r, "plain")) for r in "ab")
    assert same.chf == pytest.approx(plain.chf) == pytest.approx(other.chf, rel=0.15)
    assert other.high / other.low > 2 and "from this rig" in other.notes[0]


def test_a_surface_is_one_however_its_accents_are_stored():
    random = Random(3)
    points = [labs.pool_point(random, *each) for each in [("por\u00f6s", 2), ("glatt", 1)] * 3]
    calibration, c = taught(points, model="zuber"), points[0].conditions
    composed, decomposed = (
        calibration.correct(c, predict_chf(c, "zuber"), Origin("", name))
        for name in ("por\u00f6s", "Poro\u0308s")
    )
    assert decomposed == composed and not composed.notes


def test_intervals_widen_away_from_the_points():
    near = [channel(flow, 150e3, subcooling=10) for flow in (700, 800, 900, 1000, 750)]
    calibration = taught((c, 1.2 * predict_chf(c, "darges").chf) for c in near)
    found = [corrected(calibration, channel(g, 150e3, subcooling=10)) for g in (850, 1600, 3200)]
    widths = [each.high / each.low for each in found]
    assert widths == sorted(widths) and widths[-1] > 1.2 * widths[0]


@pytest.mark.parametrize("truth", ["ilm", "darges"])
def test_it_starts_from_the_model_that_the_points_support(truth):
    points = [(c, 1.1 * predict_chf(c, truth).chf) for c, _ in iss_points().values()]
    assert corrected(taught(points)).base.model == truth


def lab_table(path, heading, count=5):
    random = Random(4)
    points = [labs.pool_point(random, *each) for each in [*labs.SURFACES.items()] * count]
    rows = [
        f"{p.origin.surface},water,{p.conditions.pressure},{p.conditions.subcooling},{p.chf},<5"
        for p in points
    ]
    headings = "fluid,Pressure (Pa),subcooling [K],CHF (W/m2),Contact angle (deg)"
    path.write_text("\n".join([f"{heading},{headings}", *rows]))
    return path


@pytest.mark.parametrize("heading", ["surface", "Surface type", "coating"])
def test_a_table_s_surfaces_are_kept_apart_even_with_no_model_named(tmp_path, heading):
    table = lab_table(tmp_path / "lab.csv", heading)
    answers = rig.predict(table, calibrate_on=table)
    assert [each[heading] for each in answers[:3]] == list(labs.SURFACES)
    for each in answers:
        assert each["chf_W_m2"] == pytest.approx(each["measured_chf_W_m2"], rel=0.1)
        assert each["model"] == each["calibrated_from"] != "ilm"
        assert any("contact_angle" in text and "not used" in text for text in each["warnings"])


def test_surfaces_under_an_unknown_heading_bring_a_warning(tmp_path):
    table = lab_table(tmp_path / "lab.csv", "Probe")
    answer, *_ = rig.predict(table, model="zuber", calibrate_on=table)
    assert any("several surfaces" in text for text in answer["warnings"])


def test_an_answer_does_not_depend_on_those_asked_before():
    random = Random(5)
    points = [point for _ in range(3) for point in labs.tube_points(random, 25)]
    forwards, backwards = (
        [found for found, _ in labs.trials(points, asked, "katto-ohno")]
        for asked in (points[::30], points[::30][::-1])
    )
    assert forwards == backwards[::-1]


def test_the_command_gives_the_interval_and_the_plain_value_beside_it(rig_command, tmp_path):
    (tmp_path / "other.csv").write_text(
        "mass_velocity [kg/m2s],inlet_pressure [kPa],inlet_subcooling [K]\n1200,140,18\n"
    )
    arguments = "predict", "other.csv", "--rig", "fbce", "--calibrate-on", ISS_CASES
    (answer,) = rig_command(*arguments, "--json").json["cases"]
    assert answer["uncalibrated_chf_W_m2"] == pytest.approx(predict_chf(HERE).chf)
    assert answer["chf_low_W_m2"] < answer["chf_W_m2"] < answer["chf_high_W_m2"]
    assert 23.8e4 < answer["chf_W_m2"] < 47.9e4  # measured at 800 and 10 K, and at 2400 and 26 K
    assert (answer["calibrated"], answer["calibration_points"]) == (True, 14)
    assert "plain ilm" in rig_command(*arguments).stdout


def test_rows_that_are_simulated_or_not_chf_or_bad_are_left_out(tmp_path):
    heading, *rows = ISS_CASES.read_text().splitlines()
    rows = [
        f"{rows[0]},no_chf,",
        f"{rows[1]},chf,True",
        "9,1,fast",
        *(f"{r},chf,False" for r in rows[3:]),
    ]
    (table := tmp_path / "mine.csv").write_text("\n".join([f"{heading},outcome,simulated", *rows]))
    (answer,) = rig.predict(rig="fbce", set=CASE, calibrate_on=table)
    assert answer["calibration_points"] == 11
    for row, why in enumerate(("no_chf", "simulated", "mass_velocity"), 1):
        assert any(f"row {row}" in text and why in text for text in answer["warnings"])


def test_simulated_runs_calibrate_only_the_simulator(tmp_path, short_run):
    for number in range(3):
        (tmp_path / f"{number}.h5").write_bytes(short_run.recording.path.read_bytes())
    (tmp_path / "junk.h5").write_text("not a run")
    rig.run("fbce", sim=True, out=tmp_path, set={**QUICK, "ramp.max_power": "5 W"})
    case = {key: QUICK[key] for key in ("mass_velocity", "inlet_pressure", "inlet_temperature")}
    (real,) = rig.predict(rig="fbce", set=case, calibrate_on=tmp_path)
    assert (real["chf_W_m2"], real["calibration_points"]) == (real["uncalibrated_chf_W_m2"], 0)
    assert any("never calibrates a real rig" in text for text in real["warnings"])
    (simulated,) = rig.predict(rig="fbce", set=case, calibrate_on=tmp_path, sim=True)
    assert simulated["calibration_points"] == 3
    assert simulated["chf_W_m2"] == pytest.approx(20e4, rel=0.03)  # the simulator's truth
    assert any("no_chf" in text for text in simulated["warnings"])


def test_a_source_with_nothing_measured_is_refused(tmp_path):
    with pytest.raises(rig.InputError, match="no such table or folder"):
        rig.predict(rig="fbce", set=CASE, calibrate_on=tmp_path / "nowhere")
    (table := tmp_path / "t.csv").write_text(ISS_CASES.read_text().replace(",chf [", ",other ["))
    with pytest.raises(rig.InputError, match="no measured CHF"):
        rig.predict(rig="fbce", set=CASE, calibrate_on=table)
