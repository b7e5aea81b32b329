"""Streams, checksums, binary frames, Modbus ASCII and adapters, all from the rig file alone."""

import math
import re
import sys
import time
from contextlib import nullcontext, suppress
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import Connector, InstrumentError, LinkError, Output, SupplyState
from drivers.adapters import serial_port, visa_address
from drivers.text_instrument.checksums import Checksum, LineChecksum
from drivers.text_instrument.hex_templates import HexReply, check_command, fill
from rig.acquisition.binding import driver_inputs, make_driver
from rig.config.loading import driver_class
from rig.errors import InputError
from simulators.memory import MemoryConnector
from tests.drivers.kit import (
    BINARY_SUPPLY,
    NAME,
    REGISTERS,
    BadLine,
    Stand,
    live,
    meter,
    opened,
    rig_with,
)
from tests.drivers.test_exchanges import row, scripted

KEYS = f"instruments.{NAME}"
LOGGER = {"driver": "text", "queries": [{"reply": "{a},{b}", "unit": "C"}], "open_sensor": ["nan"]}
TWO = {"channels.inlet_temperature": meter("a", "temperature")}
TWO |= {"channels.outlet_temperature": meter("b", "temperature")}
GENESYS_LIKE = {"kind": "sum8", "mark": "$"}


def frames(*pairs):
    return [tuple(map(bytes.fromhex, pair)) for pair in pairs]


def test_the_frames_of_a_ps_2000_b():
    """Objects 2, 38, 50, 51, 54 and 71. Each frame ends with the sum of its bytes."""
    done, rating = "80 00 FF 00 01 7F", ("73 00 02 00 75", "83 00 02 42 28 00 00 00 EF")
    status = "75 00 47 00 BC", "85 00 47 01 01 64 00 1E 00 01 50"  # on, at 42 V and 1.8 A
    script = frames(
        *(("F1 00 36 10 10 01 47", done), rating, rating),
        *(("F1 00 26 42 4C 01 A5", done), ("F1 00 33 1F 08 01 4B", done)),
        *(("F1 00 32 32 00 01 55", done), ("F1 00 36 01 01 01 29", done), status, status),
        ("F1 00 32 64 00 01 87", "80 00 FF 30 01 AF"),  # over its upper limit
    )
    with scripted("binary", script) as driver:
        driver.open()
        driver.write("1", 21.0)
        driver.switch_on("1")
        assert row(driver) == pytest.approx([42, 1.8, SupplyState.CONSTANT_VOLTAGE])
        with pytest.raises(InstrumentError, match="refused: '< 80 00 FF 30'"):
            driver.write("1", 42.0)


CHILLER = {
    "driver": "binary",
    "checksum": {"kind": "inverted-sum8", "skip": 1},
    "length": {"at": 4, "add": 6},
    "acknowledgement": "CA 00 01 F0 03 11 ?? ?? | CA 00 01 81 01 ??",
    "queries": [
        {"ask": "CA 00 01 20 00", "reply": "CA 00 01 20 03 11 {t:i16}", "unit": "C", "scale": 0.1}
    ],
    "outputs": {
        "setpoint": {
            "set": {"send": "CA 00 01 F0 02 {value:i16}", "unit": "C", "scale": 0.1},
            "on": "CA 00 01 81 01 01",
            "off": "CA 00 01 81 01 00",
        }
    },
}
AS_CHILLER = {KEYS: CHILLER, "channels.inlet_temperature": meter("t", "temperature")}


def test_the_frames_of_a_neslab_chiller():
    """The readings are the worked examples of its manuals. It answers an on by repeating it."""
    ask, on = "CA 00 01 20 00 DE", "CA 00 01 81 01 01 7B"
    left = frames(
        (ask, "CA 00 01 20 03 11 FF 97 34"),
        (ask, "CA 00 01 20 03 11 02 71 57"),
        ("CA 00 01 F0 02 00 DC 30", "CA 00 01 F0 03 11 00 DC 1E"),
        (on, on),
        (ask, "CA 00 01 20 03 12 02 71 56"),  # in °F
    )

    def receive(received):
        request, reply = left.pop(0)
        assert bytes(received) == request
        received.clear()
        return reply

    driver = driver_on(AS_CHILLER, receive=receive)
    assert row(driver) + row(driver) == pytest.approx([262.65, 335.65])
    driver.write("setpoint", 295.15)
    with pytest.raises(LinkError, match="garbled"):
        driver.read()


def driver_on(changes, **device):
    """A driver whose instrument is these functions, with a clock that a test can set."""
    clock = SimpleNamespace(time=0.0, now=lambda: clock.time)
    rig = rig_with(changes).rig
    keys, kind = dict(changes[KEYS]), driver_class(changes[KEYS]["driver"])
    del keys["driver"]
    outputs = [Output(port, "setpoint", measures="temperature") for port in keys.get("outputs", ())]
    connector = MemoryConnector(SimpleNamespace(disconnected=lambda: None, **device), clock)
    driver = kind(kind.Settings(**keys), driver_inputs(rig, NAME), outputs, connector, 10.0)
    driver.clock = clock
    return driver


def streaming(*pieces, **keys):
    left = list(pieces)
    driver = driver_on({KEYS: LOGGER | keys} | TWO, unasked=lambda: left.pop(0) if left else b"")
    driver.left = left
    return driver


def celsius(driver):
    return [round(each - 273.15, 6) for each in row(driver)]


def test_a_stream_gives_its_newest_whole_line_and_never_a_partial_first_one():
    driver = streaming(b"5.0,21\r\n", b"", b"Ready\r\n125.0,22\r\n126,23\r\n127,2", b"4\r\n")
    assert celsius(driver) == [126, 23]
    assert celsius(driver) == [127, 24]
    driver.left += [b"128,nan\r\n12\xfe,3\r\n"]
    assert celsius(driver) == [128, math.inf]


def test_a_stream_that_stops_is_lost_and_its_last_line_is_not_given_again():
    driver = streaming(b"\n20,21\n")
    driver.read()
    with pytest.raises(LinkError, match="no reply"):
        driver.read()


def test_a_stream_in_another_form_is_shown():
    with pytest.raises(LinkError, match="it sends '20;21'"):
        streaming(b"\n20;21\n").open()


def test_lines_that_have_waited_in_a_buffer_are_dropped():
    driver = streaming(b"\n20,21\n")
    driver.read()
    driver.clock.time += 30
    driver.left += [b"20,21\n20,2", b"0,99\n90,91\n"]  # the buffer ran over within a line
    assert celsius(driver) == [90, 91]


def test_a_streamed_line_with_a_wrong_checksum_is_passed_over():
    """As in NMEA, the exclusive or of all between $ and *."""
    keys = {"checksum": {"kind": "xor8", "mark": "*", "skip": 1}}
    keys["queries"] = [{"reply": "${a},{b}", "unit": "C"}]
    assert celsius(streaming(b"\n$20,21*2D\n$90,21*2D\n", **keys)) == [20, 21]


@given(st.lists(st.integers(1, 12), min_size=1, max_size=8), st.integers(0, 9))
def test_a_stream_cut_anywhere_gives_only_lines_that_were_sent(sizes, start):
    data, pieces = b"".join(b"%d,%d\r\n" % (n, n + 1) for n in range(100, 130))[start:], []
    while data:
        size = sizes[len(pieces) % len(sizes)]
        pieces, data = [*pieces, data[:size]], data[size:]
    driver, found = streaming(*pieces), []
    with suppress(LinkError):
        while True:
            found.append(celsius(driver))
    assert found[-1] == [129, 130] and found == sorted(found)
    assert all(first >= 100 and second == first + 1 for first, second in found)


STREAMING_SUPPLY = {
    f"{KEYS}.queries": [
        {"reply": "V={1/voltage} I={1/current}", "unit": "V", "units": {"1/current": "mA"}}
    ]
}


@pytest.mark.parametrize("scheme", ["socket://{}:{}", "TCPIP::{}::{}::SOCKET"])
def test_an_instrument_that_streams_also_takes_commands(scheme):
    changes = STREAMING_SUPPLY | {f"{KEYS}.checksum": GENESYS_LIKE, f"{KEYS}.poll_rate": "20 Hz"}
    with live("text", changes, timeout_s=1) as stand:
        driver = stand.connect(address=scheme.format(*stand.address.rpartition("/")[2].split(":")))
        driver.open()
        driver.write("1", 20.0)
        driver.switch_on("1")
        time.sleep(0.7)
        assert driver.read().values[0, 0] == pytest.approx(20, abs=0.1)
        driver.switch_off("1")
        assert driver.is_off("1") and stand.volts == 0


@pytest.mark.parametrize(
    ("keys", "message", "whole"),
    [
        (GENESYS_LIKE, b"STAT?", b"STAT?$7B"),  # the Genesys manual
        ({"kind": "negated-sum8"}, b"\x01\x03\x00\x6b\x00\x03", b"\x01\x03\x00\x6b\x00\x038E"),
        ({"kind": "CRC-16/XMODEM"}, b"123456789", b"12345678931C3"),  # the catalogue's check value
    ],
)
def test_checksums_of_lines(keys, message, whole):
    checksum = LineChecksum(**keys)
    assert (checksum.added_to(message), checksum.taken_off(whole)) == (whole, message)


@given(
    st.sampled_from(["sum8", "xor8", "sum16", "crc-16/modbus"]), st.binary(min_size=1), st.data()
)
def test_a_checksum_sees_any_one_changed_byte(kind, message, data):
    whole = bytearray((checksum := Checksum(kind=kind)).added_to(message))
    whole[data.draw(st.integers(0, len(whole) - 1))] ^= data.draw(st.integers(1, 255))
    assert checksum.taken_off(bytes(whole)) is None


def test_a_changed_digit_is_seen_only_with_a_checksum():
    for changes, is_seen in (({}, False), ({f"{KEYS}.checksum": GENESYS_LIKE}, True)):
        stand = opened("text", changes)
        stand.heat(20.0)
        stand.wait(1.0)
        BadLine(stand.device).next.append(lambda reply: reply.replace(b"V=", b"V=9"))
        with pytest.raises(LinkError, match="checksum") if is_seen else nullcontext():
            assert stand.read()["wall1_voltage"] > 900


@given(st.sampled_from(["u16", "i16", "i32le", "f32", "u32"]), st.integers(0, 32767))
def test_a_binary_number_is_read_as_it_was_written(kind, number):
    template = f"0A {{value:{kind}}} 0B"
    reply = HexReply(template)
    found = re.fullmatch(reply.pattern, f"< {fill(check_command(template, True), number)}")
    assert reply.value(found, "value", None, 1.0) == number


@given(st.lists(st.sampled_from(["0A", "??", "{}", "|", "{a:u8}", "{b:x}", "0b1?", "{", "é", ""])))
def test_any_binary_template_is_taken_or_refused_in_words(words):
    for check in (HexReply, check_command, lambda text: check_command(text, True)):
        with suppress(ValueError):
            check(" ".join(words))


def without(table, key):
    return {each: value for each, value in table.items() if each != key}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"outputs": {"1": without(BINARY_SUPPLY["outputs"]["1"], "off")}},
            "1.off is missing: what",
        ),
        (
            {"outputs": {"1": without(BINARY_SUPPLY["outputs"]["1"], "confirm")}},
            "confirm is missing",
        ),
        ({"setup": ["F1 00 36 01 01"]}, "switches an output on"),
        ({"setup": ["F10036"]}, r"setup.1: .*hexadecimal bytes with blanks"),
        ({"checksum": {"kind": "crc16-modbus"}}, "checksum.kind: unknown.*CRC-16/MODBUS"),
        ({"acknowledgement": "80 OK"}, "'OK' is not a byte"),
        ({"decimal": ","}, 'goes with driver = "text"'),
    ],
)
def test_a_wrong_description_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Stand("binary", {f"{KEYS}.{key}": value for key, value in changes.items()})


SMALL = REGISTERS | {"setpoint": {"number": 21, "type": "uint16", "unit": "g/s", "scale": 0.1}}


@pytest.mark.parametrize("echoes", [False, True])
@pytest.mark.parametrize("framing", ["rtu", "ascii"])
def test_a_simple_modbus_controller_comes_back_after_any_spoilt_reply(framing, echoes):
    keys = {"framing": framing, "write_function": 6, "registers": SMALL}
    stand = Stand("modbus", {f"{KEYS}.{key}": value for key, value in keys.items()})
    line = BadLine(stand.device)
    line.echoes = echoes
    stand.driver.open()
    for grams, spoil in enumerate(
        (lambda reply: b"", lambda reply: reply[:3] + b"\xfe" + reply[4:])
    ):
        line.next.append(spoil)
        with pytest.raises(LinkError):
            stand.driver.write("setpoint", 0.02)
        stand.driver.write("setpoint", grams / 1e3)
        assert stand.plant.outputs["pump"] == pytest.approx(grams / 1e3)


def test_function_6_cannot_write_a_float():
    with pytest.raises(InputError, match="function 6 writes 16 bits, too few for setpoint"):
        Stand("modbus", {f"{KEYS}.write_function": 6})


@pytest.fixture
def attached(mocker):
    def plug(*ports):
        found = [SimpleNamespace(device=d, serial_number=n, location=None) for d, n in ports]
        mocker.patch("serial.tools.list_ports.comports", return_value=found)

    return plug


def test_an_adapter_is_found_by_its_serial_number(attached):
    attached(("COM1", None), ("COM7", "FT4ZK1ABA"), ("COM4", "A50285BI"))
    assert (serial_port("usb:ft4zk1ab"), serial_port("COM3")) == ("COM7", "COM3")
    assert visa_address("usb:A50285BI") == "ASRL4::INSTR"
    assert visa_address("USB::0x957::0x2007::MY1::INSTR") == "USB::0x957::0x2007::MY1::INSTR"
    with pytest.raises(LinkError, match=r"attached: usb:FT4ZK1ABA \(COM7\), usb:A50285BI"):
        serial_port("usb:A50285")
    attached(("/dev/ttyUSB1", "FT1"), ("/dev/ttyUSB0", "FT1"))
    with pytest.raises(LinkError, match="share that serial number"):
        serial_port("usb:FT1")
    assert serial_port("usb:FT1#2") == "/dev/ttyUSB1"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pty")
def test_adapters_that_change_places_are_followed(attached):
    with live("text", pty=True, timeout_s=0.2) as one, live("text", pty=True) as other:
        keys = {f"{KEYS}.address": "usb:ONE", f"{KEYS}.timeout_s": 2}
        driver = make_driver(rig_with(one.changes | keys), NAME, Connector())
        for own, spare, volts in ((one, other, 10.0), (other, one, 20.0)):
            attached((own.address, "ONE"), (spare.address, "TWO"))
            driver.write("1", volts)
            driver.close()
        assert [each.device.channels["1"].set_volts for each in (one, other)] == [10, 20]
