import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.acquisition.scaling import Scaler
from rig.config.channels import Channel
from rig.config.documents import parse_settings
from rig.config.loading import load_setup, locate
from rig.errors import InputError


@given(
    st.sampled_from(
        ["inlet_pressure", "ramp", "ramp.fine_step", "limits.trip", "sim.chf.x", "rig"]
    ),
    st.text(max_size=12) | st.sampled_from(["nan", "inf", "[]", "{}", "true", "1e999 W"]),
)
def test_any_setting_loads_or_gets_a_message(key, text):
    try:
        assert load_setup("fbce", None, parse_settings([f"{key}={text}"])).limits.trip <= 403.15
    except InputError as error:
        assert str(error)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_saved_by_notepad(tmp_path, encoding):
    text = locate("fbce", "plans").read_text("utf-8").replace("60 C", "55 °C")
    (tmp_path / "plan.toml").write_text(text, encoding, newline="\r\n")
    assert load_setup(tmp_path / "plan.toml").conditions.inlet_temperature == pytest.approx(328.15)


def test_a_new_inlet_state_replaces_the_plans():
    settings = {"inlet_pressure": "150.9 kPa", "inlet_subcooling": "10 K"}
    inlet = load_setup("fbce", None, settings).conditions.inlet_temperature
    assert inlet == pytest.approx(273.15 + 69.42 - 10, abs=0.01)


def test_calibrations():
    loop = {"sensor": "transducer", "signal": ["4 mA", "20 mA"], "range": ["0 kPa", "400 kPa"]}
    points = [["0 C", "1 C"], ["50 C", "50 C"], ["100 C", "102 C"]]
    channels = [
        Channel(instrument="daq", port="a", **loop, offset="1 kPa"),
        Channel(instrument="daq", port="b", sensor="rtd", calibration=points),
    ]
    raw = np.array([[0.012, 298.15], [0.020, 398.15]])
    values = Scaler(channels)(raw)
    assert values == pytest.approx(np.array([[201e3, 298.65], [401e3, 401.15]]))
    assert Scaler(channels, inverse=True)(values) == pytest.approx(raw)


def test_check_lists_the_steps(rig_command):
    done = rig_command("check", "fbce", "--set", "ramp.expected_chf=20 W/cm2", "--json")
    powers = done.json["cases"][0]["powers_W"]
    assert powers[11] == pytest.approx(0.75 * 20 * 2.865)
    assert powers[-2] < 20 * 2.865 <= powers[-1]
