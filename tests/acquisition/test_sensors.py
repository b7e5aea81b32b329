"""Sensors against their makers' tables, and channels that are worked out from others."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rig
from drivers import Readings
from rig.acquisition.assembly import Assembler
from rig.acquisition.derived import derivations
from rig.acquisition.samples import Quality
from rig.acquisition.scaling import Scaler
from rig.config.channels import Channel
from rig.config.formulas import Formula
from rig.config.loading import load_rig
from tests.support import rig_like, simulate

C, PSI = 273.15, 6894.757
PAGE = Path(__file__).parents[2] / "docs" / "how-to" / "add-sensors.md"
EXAMPLES = tomllib.loads(re.search(r"```toml\n(.*?)```", PAGE.read_text("utf-8"), re.S)[1])[
    "channels"
]


def value_of(raw, **keys):
    return Scaler([Channel(instrument="daq", port="a", **keys)])(np.array([[raw]], float))[0, 0]


@pytest.mark.parametrize(
    ("letter", "celsius", "millivolts"),  # NIST Monograph 175
    [
        *(("B", 1000, 4.834), ("E", 100, 6.319), ("J", 100, 5.269), ("K", 100, 4.096)),
        *(("N", 300, 9.341), ("R", 1000, 10.506), ("S", 1000, 9.587), ("T", 100, 4.279)),
    ],
)
def test_every_letter_type(letter, celsius, millivolts):
    found = value_of(millivolts / 1e3, sensor="thermocouple", type=letter, cold_junction="0 C")
    assert found == pytest.approx(celsius + C, abs=0.06)


def test_thermistors():
    # A 10 kohm of the 44006 series: 29,490 ohm at 0 C, and 816.8 at 100 C.
    keys = {"sensor": "thermistor", "steinhart_hart": [1.032e-3, 2.387e-4, 1.580e-7]}
    assert value_of(29_490, **keys) == pytest.approx(C, abs=0.1)
    assert value_of(816.8, **keys) == pytest.approx(100 + C, abs=0.15)
    keys = {"sensor": "thermistor", "r25": "10 kohm", "beta": "3950 K"}
    assert value_of(1e4 * np.exp(3950 * (1 / 358.15 - 1 / 298.15)), **keys) == pytest.approx(358.15)


@pytest.fixture
def read(tmp_path):
    """The manual's examples on a water rig, from raw signals to values and qualities."""
    changes = {f"channels.{name}": channel for name, channel in EXAMPLES.items()}
    rig_file = load_rig(rig_like(tmp_path, "wire", changes))
    inputs = rig_file.rig.inputs

    def read(**raw):
        derived = derivations(rig_file.rig, rig_file.fluid)
        assembler = Assembler(list(inputs.values()), [1.0] * len(inputs), derived)
        readings = Readings([0.0], np.array([list(raw.values())], float))
        row = assembler.rows(np.array(rig_file.rig.columns(*raw)), readings)[0]
        return (dict(zip(inputs, row[key], strict=True)) for key in ("value", "quality"))

    return read


def test_the_manuals_examples(read):
    values, _ = read(amps=0.1, air=2.5, pressure=0.012, drop=4, flow=2, inlet=50 + C, outlet=80 + C)
    assert values["amps"] == pytest.approx(25)
    assert values["pressure"] == pytest.approx(95e3 + 50 * PSI)
    assert values["drop"] == pytest.approx(2 * PSI)
    assert values["outlet"] == pytest.approx(-0.3 + 1.002 * 80 + 0.064 + C, abs=1e-4)
    assert values["flow"] == pytest.approx(1.14e-3 / 60 * 988.0, rel=1e-4)
    assert values["taken_up"] == pytest.approx(values["flow"] * 4190 * (79.924 - 49.95), rel=1e-4)


def test_a_value_is_no_better_than_its_sources(read):
    _, qualities = read(air=7.0, pressure=0.012, flow=2, inlet=np.inf, outlet=80 + C, drop=4)
    assert qualities["pressure"] == Quality.OUT_OF_RANGE and qualities["drop"] == Quality.GOOD
    assert qualities["flow"] == qualities["taken_up"] == Quality.OPEN


KINDS = {"inlet": "temperature", "outlet": "temperature", "flow": "mass flow", "t1": "temperature"}


def formula(text, measures="temperature"):
    return Formula(text, measures, KINDS, lambda name: ["t1", "inlet"] if name == "t" else [name])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("inlet + flow", "units do not agree"),
        ("inlet + 3", "give each constant its unit"),
        ("inlet * flow", "it gives"),
        ("inlett", "did you mean 'inlet'"),
        ("t", r"write mean\(t\)"),
        ("inlet +", "cannot be read"),
        ("'20 C'", "names no channel"),
        ("inlet + '3 apples'", "not a number with a unit"),
        ("inlet.real", "not arithmetic"),
        ("open('x')", "no function here"),
        ("[inlet][0]", "not arithmetic"),
    ],
)
def test_a_bad_formula_says_why(text, words):
    with pytest.raises(ValueError, match=words):
        formula(text)


WORDS = [*KINDS, "t", "max(", "sqrt(", "log(", "(", ")", ",", "+", "-", "*", "/", "**", "0", "9e99"]


@given(st.lists(st.sampled_from([*WORDS, "'2 K'", "'", "0.5", "9" * 400]), max_size=9))
def test_any_formula_is_refused_or_gives_numbers(words):
    try:
        found = formula(" ".join(words))
    except ValueError:
        return
    assert found([np.array([300.0, 0.0])] * len(found.sources)).shape == (2,)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"trip_above": "12 K"}, "rise reached 12"),
        ({"trip_below": "500 K"}, "rise fell to"),
    ],
)
def test_a_derived_channel_is_logged_and_trips(tmp_path, keys, message):
    rise = {"formula": "mean(wall1_tc) - inlet_temperature", "measures": "temperature difference"}
    session = simulate(tmp_path, rig=rig_like(tmp_path, "fbce", {"channels.rise": rise | keys}))
    assert session.result.cause.startswith(f"channel-limit: {message}")
    samples = rig.load(session.result.file).samples
    assert samples.wall1_voltage.max() > 1  # a floor waits for the heat
    expected = samples.filter(regex=r"wall1_tc\d").mean(axis=1) - samples.inlet_temperature
    assert list(samples.rise) == pytest.approx(list(expected))


def test_a_flow_from_an_orifice_can_be_rehearsed(tmp_path):
    orifice = {"instrument": "daq", "port": "Mod9/ai0", "sensor": "transducer"}
    orifice |= {"signal": ["0 V", "10 V"], "range": ["0 psid", "10 psid"], "uncertainty": "2 %"}
    flow = {"formula": "'4 mm2' * sqrt(2 * abs(orifice) * '1680 kg/m3')", "measures": "mass flow"}
    changes = {
        "channels.orifice": orifice,
        "channels.by_orifice": flow,
        "sensors.flow": "by_orifice",
    }
    session = simulate(tmp_path, rig=rig_like(tmp_path, "fbce", changes))
    assert session.result.outcome == "chf"
    channels = session.core.logbook.steps[0]["channels"]
    assert channels["orifice"] == pytest.approx((0.030 / 4e-6) ** 2 / 3360, rel=0.03)
    column, row = session.setup.rig.column["by_orifice"], list(channels.values())
    spread = session.core.gauges.uncertainties(row, [column])[column]
    assert spread == pytest.approx(0.01 * 0.030, rel=0.03)
