"""Temperatures from volts and ohms, and the keys of a channel."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import Readings
from rig.acquisition.assembly import Assembler
from rig.acquisition.binding import check_instruments
from rig.acquisition.samples import Quality
from rig.acquisition.scaling import Scaler
from rig.config.channels import Channel, Compensated
from rig.errors import InputError
from tests.drivers.kit import NAME, SPECIMENS, TURBINE, rig_with, wired

PT100 = Channel(**wired("a", "rtd", r0="100 ohm"))
NIST_MV = {  # at −100, 25, 100, 200 and 300 °C
    "E": [-5.237, 1.495, 6.319, 13.421, 21.036],
    "K": [-3.554, 1.000, 4.096, 8.138, 12.209],
    "T": [-3.379, 0.992, 4.279, 9.288, 14.862],
    "J": [-4.633, 1.277, 5.269, 10.779, 16.327],
}


def compensated(letter, **keys):
    keys |= {"type": letter, "cold_junction": "cj", "junction_column": 1}
    return [Compensated(**wired("b", "thermocouple", **keys)), PT100]


@pytest.mark.parametrize("letter", NIST_MV)
def test_nist_tables(letter):
    channel = Channel(**wired("a", "thermocouple", type=letter, cold_junction="0 C"))
    kelvin = Scaler([channel])(np.array(NIST_MV[letter])[:, None] / 1e3)[:, 0]
    assert kelvin - 273.15 == pytest.approx([-100, 25, 100, 200, 300], abs=0.02)


def test_pt100():
    kelvin = Scaler([PT100])(np.array([[60.2558], [138.5055], [175.8560]]))[:, 0]
    assert kelvin - 273.15 == pytest.approx([-100, 100, 200], abs=0.001)


def test_the_junction_is_compensated_in_volts():
    values = Scaler(compensated("E"))(np.array([[4.824e-3, 109.7347]]))
    assert values[0] - 273.15 == pytest.approx([100, 25], abs=0.02)  # not 102.6


@given(st.sampled_from("EKTJ"), st.floats(180, 660), st.floats(273, 330))
def test_the_inverse_comes_back(letter, hot, cold):
    channels, values = compensated(letter, offset="0.3 K"), np.array([[hot, cold]])
    assert Scaler(channels)(Scaler(channels, inverse=True)(values)) == pytest.approx(values)


@pytest.mark.parametrize("ohms", [math.inf, math.nan, 0.0, 300.0])
def test_a_bad_junction_spoils_its_thermocouples(ohms):
    assembler = Assembler(compensated("K"), [1.0, 1.0])
    block = assembler.rows(np.arange(2), Readings([0.0], np.array([[1e-3, ohms]])))
    assert Quality.GOOD not in block["quality"]


def modbus(**keys):
    return SPECIMENS["modbus"] | {f"instruments.{NAME}.{k}": value for k, value in keys.items()}


def scpi(**keys):
    return SPECIMENS["scpi-supply"] | {f"instruments.{NAME}.{k}": v for k, v in keys.items()}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channels.wall1_tc.cold_junction": "nobody"}, "cold_junction: no channel is named"),
        ({"channels.wall1_tc.cold_junction": "inlet_pressure"}, "measures pressure"),
        ({"channels.wall1_tc.cold_junction": "wall1_tc1"}, "needs a cold junction itself"),
        ({"channels.wall1_tc.cold_junction": "preheater_surface"}, "is a group"),
        ({"channels.wall1_tc.cold_junction": "25"}, "has no unit"),
        ({"channels.wall1_tc.r0": "100 ohm"}, 'goes with sensor = "rtd"'),
        ({"channels.inlet_pressure.density": "1 kg/m3"}, "goes with a volume flow"),
        (
            {"channels.mass_flow": wired("x/y", "transducer", **TURBINE | {"density": "0 kg/m3"})},
            "above zero",
        ),
        ({"channels.mass_flow.port": "density"}, "is for density, not mass flow"),
        ({"outputs.pump.active_low": True}, 'goes with kind = "digital"'),
        ({"instruments.coriolis.driver": "promass"}, "give the unit that the meter is set to"),
        (modbus(**{"registers.mass_flow.unit": "furlong"}), "not a known unit"),
        (modbus(**{"registers.mass_flow.unit": "kPa"}), "is for pressure, not mass flow"),
        (scpi(setup=["OUTP:STAT 1"]), "switches nothing on"),
        (scpi(**{"commands.off": "OUTP OFF\nOUTP ON"}), "one line of ASCII"),
        (scpi(**{"commands.set_voltage": "VOLT {value.real}"}), "in braces"),
        (scpi() | {"outputs.wall1_power.port": 2}, r"needs \{channel\}"),
    ],
)
def test_mistakes_in_the_wiring(changes, message):
    with pytest.raises(InputError, match=message):
        check_instruments(rig_with(changes), need_addresses=False)
