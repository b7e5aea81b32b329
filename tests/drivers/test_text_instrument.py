"""An instrument described wholly in the rig file, against replies typed from real ones' manuals."""

import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import InstrumentError, LinkError, SupplyState
from drivers.text_instrument.templates import Reply
from drivers.units import find_unit
from rig.errors import InputError
from tests.drivers.kit import NAME, TEXT_SUPPLY, BadLine, Stand, opened, successor
from tests.drivers.test_exchanges import cycle, obeyed, scripted

KEY = f"instruments.{NAME}"


def read(template, text, unit="V", **how):
    reply = Reply(template, **how)
    found = re.fullmatch(reply.pattern, text, re.ASCII)
    return found and [reply.value(found, name, find_unit(unit), 1.0) for name in reply.names]


@pytest.mark.parametrize(
    ("template", "text", "values"),
    [
        ("{v}", "12.000V", [12.0]),
        ("{v}V", "-0.006V", [-0.006]),
        ("{v}", "+1.25E+03 mV", [1.25]),
        ("{v}", "12 VDC", [12.0]),
        ("V1 {v}", "V1   1.350", [1.35]),
        ("{a},{b}", "1.5 , +2.5e0", [1.5, 2.5]),
        ("{a} {b}", "1.5\t  25", [1.5, 25.0]),
        ("{} CH1={a},{},{b}", "12:00:01 CH1= 3,junk,4", [3.0, 4.0]),
        ("{},{a}", "2026-01-01,123", [123.0]),
        ("{a}", "-9.9E+37", [math.inf]),
        ("{a} {b}", "125", None),
        ("{a},{b}", "1.5", None),
        ("{a},{b}", "1,2,3", None),
        ("{v}", "1.2.3", None),
        ("{v}", "OPEN", None),
    ],
)
def test_replies(template, text, values):
    assert read(template, text) == values


def test_text_that_may_vary_takes_no_digits_from_a_number():
    assert read("{} {a}", "CH 12 345") == [345.0]
    assert read("{}:{a}", "T1:-12.5") == [-12.5]


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
@pytest.mark.parametrize("template", ["{t}", "{t} °F"])
def test_a_degree_sign_in_either_encoding(encoding, template):
    text = "212,0 °F".encode(encoding).decode("latin-1")
    unit = "F" if "F" in template else "C"  # the reply's own unit overrules the rig file's
    assert read(template, text, unit, decimal=",") == pytest.approx([373.15])


def test_a_word_for_an_open_sensor_and_a_unit_of_another_kind():
    assert read("{a};{b}", "----;2", words=["----"]) == [math.inf, 2.0]
    with pytest.raises(ValueError, match="'A' is not a known unit here"):
        read("{v}", "0.83A")


@given(
    st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=6),
    st.sampled_from([",", ";", " ", ", ", " | ", "\t", ":"]),
    st.sampled_from(["{:.3f}", "{:+.5E}", "{:9.2f}", "{:.1f}V", "{:.0f}"]),
)
def test_numbers_in_any_ordinary_layout_are_read_back(numbers, separator, form):
    texts = [form.format(number) for number in numbers]
    template = separator.join(f"{{n{n}}}" for n in range(len(numbers)))
    assert read(template, separator.join(texts).strip()) == [float(t.rstrip("V")) for t in texts]


@given(st.text("{}ab 1,.\\()[*", max_size=10), st.text("ab 1,.E+", max_size=12))
def test_any_template_is_refused_or_stays_text(template, text):
    try:
        reply = Reply(template)
    except ValueError:
        return
    if (found := re.fullmatch(reply.pattern, text)) and not reply.fields:
        assert found[0].replace(" ", "") == template.replace(" ", "")


def test_the_bytes_each_way():
    script = [
        *obeyed(b"REMOTE"),
        *[(b"ID?\r", b"ACME PS-9 v2\r")] * 2,
        *obeyed(b"OVP 27.844", b"I 1862", b"V01250", b"RUN"),
        (b"MEAS?\r", b"V=12.49 I=833\r"),
        (b"STATE?\r", b"RUNNING\r"),
        *obeyed(b"STOP", b"V00000"),
        (b"STATE?\r", b"STOPPED\r"),
        (b"V99900\r", b"E07\r"),
    ]
    with scripted("text", script) as driver:
        assert cycle(driver, "1") == [12.49, 0.833, SupplyState.CONSTANT_VOLTAGE]
        with pytest.raises(InstrumentError, match="V99900 was refused: 'E07'"):
            driver.write("1", 999.0)


def without(key):
    return {
        f"{KEY}.outputs": {"1": {k: v for k, v in TEXT_SUPPLY["outputs"]["1"].items() if k != key}}
    }


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (without("off"), "outputs.1.off is missing: what can heat must say how it is switched off"),
        (without("confirm"), "outputs.1.confirm is missing: what can heat"),
        (without("set_voltage"), "outputs.1.set_voltage is missing"),
        ({f"{KEY}.outputs.1.off": "RUN"}, "on and off are the same"),
        ({f"{KEY}.outputs.1.confirm.off": "RUNNING"}, "on and off are the same"),
        ({f"{KEY}.outputs.1.confirm.on": "{}"}, "would pass for the other"),
        ({f"{KEY}.outputs.1.off": "STOP\nRUN"}, "must be one line"),
        ({f"{KEY}.outputs.1.set_ovp": "OVP {value.__class__}"}, "nothing in braces but"),
        ({f"{KEY}.outputs.1.set_ovp": "OVP"}, "needs {value}"),
        ({f"{KEY}.outputs.1.set_current.unit": "V"}, "set_current.unit"),
        ({f"{KEY}.setup": ["REMOTE;RUN"]}, "switches an output on"),
        ({f"{KEY}.queries": [{"ask": "M?", "reply": "{a}{b}"}]}, "what separates two fields"),
        (
            {f"{KEY}.queries": [{"ask": "M?", "reply": "{1/voltage},{1/current}", "unit": "V"}]},
            "must give current",
        ),
    ],
)
def test_a_description_that_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Stand("text", changes)


def test_off_can_be_confirmed_by_a_measured_value():
    confirm = {"ask": "VOUT?", "reply": "{value}", "below": 0.5}
    stand = opened("text", {f"{KEY}.outputs.1.confirm": confirm})
    stand.heat()
    stand.faults.add("stuck-on")
    guardians = successor(stand)
    guardians.switch_off("1")
    assert not guardians.is_off("1")
    stand.faults.clear()
    guardians.switch_off("1")
    assert (guardians.is_off("1"), stand.volts) == (True, 0)


def test_with_nothing_to_identify_it_a_late_reply_still_answers_nothing():
    plain = {
        k: v for k, v in TEXT_SUPPLY.items() if k not in ("identify", "acknowledgement", "setup")
    }
    stand = opened("text", {KEY: {"driver": "text", **plain}})
    stand.heat(10.0)
    BadLine(stand.device).next.append(lambda reply: b"")
    with pytest.raises(LinkError):
        stand.read()
    stand.driver.write("1", 20.0)
    link = stand.driver._link.wire.link
    link._replies += b"V=10 I=667\r"
    link.discard_input = lambda: None  # it comes just after
    stand.wait(0.2)
    assert stand.read()["wall1_voltage"] == pytest.approx(20, abs=0.01)


def test_an_error_queue_is_read_after_each_command():
    plain = {k: v for k, v in TEXT_SUPPLY.items() if k != "acknowledgement"}
    errors = {"ask": "SYST:ERR?", "reply": "0,{}"}
    stand = opened("text", {KEY: {"driver": "text", **plain, "errors": errors}})
    with pytest.raises(InstrumentError, match="refused: '-100 command error'"):
        stand.heat(990.0)
