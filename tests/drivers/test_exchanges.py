"""The exact bytes each way, with no simulator. Frames are the manuals' where those give one."""

import math
import struct
from collections import deque
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from pymodbus.framer import FramerRTU

from drivers import InstrumentError, LinkError, SupplyState
from rig.acquisition.binding import make_driver
from simulators.memory import MemoryConnector
from tests.drivers.kit import NAME, SPECIMENS, Stand, rig_with

NO_ERROR = b'+0,"No error"\n'


@contextmanager
def scripted(name, script, **settings):
    """A driver whose instrument expects exactly these writes, and gives these replies."""
    left = deque(script)

    def receive(received):
        request, reply = left.popleft()
        assert bytes(received) == request
        received.clear()
        return reply

    keys = (
        {"address": "TCPIP::unused::SOCKET"}
        if name.startswith(("key", "rig", "scpi", "magna", "yoko"))
        else {}
    )
    given = {f"instruments.{NAME}.{key}": value for key, value in (keys | settings).items()}
    device = SimpleNamespace(receive=receive, disconnected=lambda: None)
    connector = MemoryConnector(device, SimpleNamespace(now=lambda: 0.0))
    yield make_driver(rig_with(SPECIMENS[name] | given), NAME, connector)
    assert not left


def checked(*commands):
    return [each for c in commands for each in (*unanswered(c), (b"SYST:ERR?\n", NO_ERROR))]


def unanswered(*commands, ending=b"\n"):
    return [(command + ending, b"") for command in commands]


def introduced(identity):
    return [(b"*IDN?\n", identity + b"\n"), (b"*CLS\n", b"")]


def row(driver):
    return driver.read().values[0].tolist()


def cycle(driver, port):
    """Open, heat, read, switch off and read back."""
    driver.open()
    driver.write(port, 12.5)
    driver.switch_on(port)
    values = row(driver)
    driver.switch_off(port)
    assert driver.is_off(port)
    return values


def test_keysight_n5700():
    script = [
        *introduced(b"Agilent Technologies,N5770A,US1,A.05.05"),
        *checked(b"OUTP:PON:STAT RST", b"VOLT:LIM:LOW 0", b"VOLT:PROT:LEV 27.84", b"CURR 1.862"),
        *checked(b"VOLT 12.500", b"OUTP ON"),
        (b"MEAS:VOLT?\n", b"1.25E+01\n"),
        (b"MEAS:CURR?\n", b"0.833\n"),
        (b"STAT:QUES:COND?\n", b"+0\n"),
        (b"STAT:OPER:COND?\n", b"+1024\n"),
        *unanswered(b"OUTP OFF", b"VOLT:LIM:LOW 0", b"VOLT 0"),
        (b"OUTP?\n", b"0\n"),
    ]
    with scripted("keysight-n5700", script) as driver:
        assert cycle(driver, "1") == [12.5, 0.833, SupplyState.CONSTANT_CURRENT]


@pytest.mark.parametrize(("model", "limit"), [(b"N6702C", b"CURR"), (b"N7953A", b"CURR:LIM")])
def test_keysight_n6700(model, limit):
    script = [
        *introduced(b"Keysight Technologies," + model + b",MY1,E.02"),
        *checked(b"VOLT:PROT:LEV 27.84,(@2)", limit + b" 1.862,(@2)"),
        *checked(b"VOLT 12.500,(@2)", b"OUTP ON,(@2)"),
        (b"MEAS:VOLT? (@2)\n", b"+1.25E+01\n"),
        (b"MEAS:CURR? (@2)\n", b"+8.33E-01\n"),
        (b"STAT:QUES:COND? (@2)\n", b"+0\n"),
        (b"STAT:OPER:COND? (@2)\n", b"+1\n"),
        *unanswered(b"OUTP OFF,(@2)", b"VOLT 0,(@2)"),
        (b"OUTP? (@2)\n", b"0\n"),
        (b"STAT:QUES:COND? (@2)\n", b"+2048\n"),
        *checked(b"OUTP OFF,(@2)", b"OUTP:PROT:CLE (@2)"),
        *checked(b"OUTP:PROT:WDOG:DEL 2", b"OUTP:PROT:WDOG ON", b"OUTP:PROT:WDOG OFF"),
    ]
    with scripted("keysight-n6700", script) as driver:
        assert cycle(driver, "2") == [12.5, 0.833, SupplyState.CONSTANT_VOLTAGE]
        assert driver.arm_watchdog() == 2
        driver.disarm_watchdog()


def test_rigol_dp800():
    script = [
        *introduced(b"RIGOL TECHNOLOGIES,DP832,DP8A1,00.01.16"),
        *checked(b":OUTP:OVP:VAL CH2,27.84", b":OUTP:OVP CH2,ON", b":SOUR2:CURR 1.862"),
        *checked(b":SOUR2:VOLT 12.500", b":OUTP CH2,ON"),
        *[(b":MEAS:ALL? CH2\n", b"2.0000,0.0500,0.100\n")] * 2,
        (b":OUTP:OVP:QUES? CH2\n", b"NO\n"),
        (b":OUTP:OCP:QUES? CH2\n", b"NO\n"),
        (b":OUTP? CH2\n", b"ON\n"),
        (b":OUTP:MODE? CH2\n", b"CC\n"),
        (b":OUTP CH2,OFF\n", b""),
        (b":SOUR2:VOLT 0\n", b""),
        (b":OUTP? CH2\n", b"OFF\n"),
    ]
    with scripted("rigol-dp800", script) as driver:
        assert cycle(driver, "2") == [2.0, 0.05, SupplyState.CONSTANT_CURRENT]


def test_generic_supply():
    commands = {"set_voltage": "V{channel} {value}", "set_current": "I{channel} {value}"}
    commands |= {"on": "OP1 1", "off": "OP1 0", "is_on": "OP1?", "set_ovp": "", "errors": ""}
    script = [
        (b"SYST:REM\r\n", b""),
        (b"*IDN?\r\n", b"ACME,PS-9,1,1\r\n"),
        *[(each + b"\r\n", b"") for each in (b"SYST:REM", b"I1 1.862", b"V1 12.500", b"OP1 1")],
        (b"MEAS:VOLT?\r\n", b"12.500V\r\n"),
        (b"MEAS:CURR?\r\n", b"800 mA\r\n"),
        (b"OP1?\r\n", b"0\r\n"),
        *unanswered(b"OP1 0", b"V1 0.000", ending=b"\r\n"),
        (b"OP1?\r\n", b"0\r\n"),
    ]
    settings = {"commands": commands, "fault_bits": 0, "line_ending": "\r\n", "model": "PS-9"}
    with scripted("scpi-supply", script, **settings, setup=["SYST:REM"]) as driver:
        assert cycle(driver, "1") == [12.5, 0.8, SupplyState.FAULT]
        assert driver.notices == ["output 1: it switched itself off"]


def obeyed(*commands):
    return [(command + b"\r", b"OK\r") for command in commands]


def test_genesys():
    script = [
        *obeyed(b"ADR 6"),
        (b"IDN?\r", b"LAMBDA,GEN60-12.5\r"),
        *obeyed(b"AST 0", b"UVL 0", b"OVP 29.28", b"PC 1.862", b"PV 12.500"),
        (b"STT?\r", b"MV(45.201),PV(45),MC(4.3257),PC(10),SR(30),FR(00)\r"),
        *obeyed(b"OUT 1"),
        (b"STT?\r", b"!06\rMV(45.201), PV(45), MC(4.3257), PC(10), SR(32), FR(00)\r"),
        *obeyed(b"OUT 0", b"UVL 0", b"PV 0"),
        (b"OUT?\r", b"OFF\r"),
    ]
    with scripted("tdk-genesys", script, checksum=False) as driver:
        assert cycle(driver, "6") == [45.201, 4.3257, SupplyState.CONSTANT_CURRENT]


def test_genesys_checksum():
    script = [(b"ADR 6$2D\r", b"OK$9A\r"), (b"OUT?$37\r", b"OFF$9D\r")]  # 9D is that of ON
    with scripted("tdk-genesys", script) as driver, pytest.raises(LinkError, match="checksum"):
        driver.is_off("6")


def test_scanner():
    script = [
        *introduced(b"HEWLETT-PACKARD,34970A,0,13-2-2"),
        *checked(b"ABOR", b"CONF:TEMP TC,E,(@103)", b"TEMP:TRAN:TC:RJUN:TYPE INT,(@103)"),
        *checked(b"TEMP:TRAN:TC:CHEC ON,(@103)", b"UNIT:TEMP C,(@103)", b"TEMP:NPLC 0.02,(@103)"),
        *checked(b"CONF:TEMP FRTD,85,(@101)", b"UNIT:TEMP C,(@101)", b"TEMP:NPLC 0.02,(@101)"),
        *checked(b"CONF:VOLT:DC 5,(@102)", b"VOLT:DC:NPLC 0.02,(@102)"),
        *checked(b"ROUT:SCAN (@101,102,103)", b"FORM:READ:CHAN ON"),
        *checked(b"TRIG:SOUR IMM", b"TRIG:COUN 1"),
        (b"READ?\n", b"+2.61400000E+01,101,+1.20000000E+00,102,-9.90000000E+37,103\r\n"),
        (b"READ?\n", b"+2.61400000E+01,101,+1.20000000E+00,102\n"),
    ]
    with scripted("keysight-34970", script) as driver:
        driver.open()
        assert row(driver) == pytest.approx([math.inf, 299.29, 1.2])
        with pytest.raises(LinkError, match="not the channels"):
            driver.read()


def rtu(*pairs):
    """With the checksums of another Modbus library."""

    def framed(text):
        return (data := bytes.fromhex(text)) + FramerRTU.compute_CRC(data).to_bytes(2)

    return [(framed(request), framed(reply)) for request, reply in pairs]


def test_micro_motion():
    script = rtu(
        ("01 03 0208 0001", "01 03 02 0001"),
        ("01 03 0026 0001", "01 03 02 0046"),
        ("01 03 0028 0001", "01 03 02 0021"),
        ("01 03 00F6 0006", "01 03 0C 851F4145 00000000 00004296"),
    )
    with scripted("micro-motion", script) as driver:
        driver.open()
        assert row(driver) == pytest.approx([12.345e-3, 297.0389])  # g/s, and 75 °F


def test_promass():
    script = rtu(
        ("F7 03 1332 0001", "F7 03 02 0000"),
        ("F7 03 07D6 000C", "F7 03 18 00009642" + 16 * "00" + "0000C841"),
        ("F7 03 07D6 000C", "F7 83 02"),
    )
    with scripted("promass", script) as driver:
        driver.open()
        assert row(driver) == pytest.approx([75 / 3600, 298.15])
        with pytest.raises(InstrumentError, match="register 2007 was refused: illegal data add"):
            driver.read()


def test_generic_modbus():
    script = [
        (bytes.fromhex("01 03 00 F6 00 02 24 39"), bytes.fromhex("01 03 04 85 1F 41 45 13 5A")),
        *rtu(
            ("01 03 0009 0001", "01 03 02 FE70"),
            ("01 10 0014 0002 04 00004296", "01 10 0014 0002"),
            ("01 0F 0000 0001 01 01", "01 0F 0000 0001"),
            ("01 01 0000 0001", "01 01 01 01"),
        ),
    ]
    with scripted("modbus", script) as driver:
        assert row(driver) == pytest.approx([12.345e-3, 233.15])  # −40 °F
        driver.write("setpoint", 0.075)
        driver.write("shutter", 1.0)
        assert not driver.is_off("shutter")


def test_bronkhorst():
    script = [
        (bytes.fromhex(f"1002 {request} 1003"), bytes.fromhex(f"1002 {reply} 1003"))
        for request, reply in (
            ("01 80 06 04 017F 017F 00", "01 03 0C 02 017F 00" + b"g/min  \0".hex()),
            ("02 80 05 04 014D 014D", "02 03 07 02 014D" + struct.pack(">f", 3600).hex()),
            ("03 80 05 04 2140 2140", "03 03 07 02 2140 42 1010 03 00"),  # 10 03 within the data
            ("04 80 05 04 2147 2147", "04 03 07 02 2147 41C80000"),
            ("05 80 07 01 2143 44160000", "05 03 03 00 00 07"),
            ("06 80 04 01 0104 00", "06 03 03 00 00 04"),
            ("07 80 05 01 0121 0000", "07 03 03 00 0D 02"),
        )
    ]
    with scripted("bronkhorst", script) as driver:
        driver.open()
        assert row(driver) == pytest.approx([36.00293e-3 / 60, 298.15])
        driver.write("setpoint", 0.01)
        with pytest.raises(InstrumentError, match="outside its 0 to 60 g/s"):
            driver.write("setpoint", 0.07)
        with pytest.raises(InstrumentError, match="status 13"):
            driver.switch_off("setpoint")


def test_px409():
    script = [
        (b"PS\r", b""),
        *[(b"SNR\r", b"SERIAL NUMBER = 487740\r\n>")] * 2,
        (b"P\r", b"14.696 PSI A\r\n>"),
        (b"P\r", b"101.325 kPa\r\n>"),
        (b"P\r", b"101.325 KPA\r\n>"),
        (b"P\r", b"-0.016 PSIG\r\n>"),
    ]
    with scripted("omega-px409", script) as driver:
        assert "487740" in driver.open()
        assert row(driver) + row(driver) + row(driver) == pytest.approx([101_325] * 3, abs=1)
        with pytest.raises(InstrumentError, match="gauge sensor"):
            driver.read()


def test_alicat():
    script = [
        (b"A??D*\r", b"A D00 ID_ NAME\r"),
        (b"A\r", b"A D01 700 Unit ID\rA +014.70 +014.70\r"),
        (b"A\r", b"A +014.70 +014.70 LCK\r"),
        (b"A\r", b"A +128.00 +014.70 POV\r"),
        (b"AS5.4400\r", b"A +014.70 +005.44 HLD\r"),
        (b"AC\r", b"A +014.70 +005.44\r"),
        (b"AS900.0000\r", b"A +014.70 +005.44\r"),
        (b"AHC\r", b"?\r"),
    ]
    with scripted("alicat", script) as driver:
        driver.open()
        assert row(driver) + row(driver) == pytest.approx([101_353, math.inf], abs=1)
        driver.write("setpoint", 5.44 * 6894.757)
        with pytest.raises(InstrumentError, match=r"holds \+005.44"):
            driver.write("setpoint", 900 * 6894.75729)
        with pytest.raises(InstrumentError, match="AHC was refused"):
            driver.switch_off("setpoint")


def test_bk_1685b():
    """Its manual's examples. The rating gives this model two decimals in set amps."""

    script = [
        *[(b"GMAX\r", b"605550\rOK\r")] * 2,
        *obeyed(b"SOVP278", b"CURR186", b"VOLT125", b"SOUT0"),
        (b"GETD\r", b"030201450\rOK\r"),
        *obeyed(b"SOUT1", b"VOLT010"),
        (b"GETD\r", b"030201450\rOK\r"),
        (b"GETD\r", b"000300000\rOK\r"),
    ]
    with scripted("bk-1685b", script) as driver:
        assert cycle(driver, "1") == [3.02, 1.45, SupplyState.CONSTANT_VOLTAGE]
    script = [*[(b"GMAX\r", b"362110\rOK\r")] * 2, *obeyed(b"SOVP278", b"CURR019")]
    with scripted("bk-1685b", script) as driver:
        assert driver.open().endswith("36.2 V, 11 A")  # a 1687B


def test_magna_power():
    script = [
        *unanswered(b"CONF:SETPT 3"),
        *introduced(b"Magna-Power Electronics Inc., SL60-25, S/N:1161-0001"),
        *checked(
            b"CONF:SETPT 3", b"VOLT:PROT 27.844", b"CURR 1.862", b"VOLT 12.500", b"OUTP:START"
        ),
        (b"MEAS:VOLT?\n", b"12.49\r\n"),
        (b"MEAS:CURR?\n", b"0.83\r\n"),
        (b"OUTP?\n", b"1\r\n"),
        (b"MEAS:CURR?\n", b"0.83\r\n"),
        *unanswered(b"OUTP:STOP", b"VOLT 0.000"),
        (b"OUTP?\n", b"0\r\n"),
    ]
    with scripted("magna-power", script) as driver:
        assert cycle(driver, "1") == [12.49, 0.83, SupplyState.CONSTANT_VOLTAGE]


def test_julabo():
    version = (b"VERSION\r", b"JULABO CF41 VERSION 3.0\r\n")
    panel = (b"IN_SP_06\r", b"0\r\n"), (b"IN_MODE_01\r", b"0\r\n")
    script = [
        *((b"VERSION\r", b""), version, version, version),
        *((b"STATUS\r", b"02 REMOTE STOP\r\n"), *panel),
        (b"IN_PV_00\r", b"\x13\x11-5.25\r\n"),
        *panel,
        *((b"OUT_SP_00 40.00\r", b""), (b"IN_SP_00\r", b"40.0\r\n"), (b"IN_MODE_05\r", b"0\r\n")),
        *((b"OUT_MODE_05 1\r", b""), (b"IN_MODE_05\r", b"1\r\n")),
        *panel,
        *((b"OUT_SP_00 41.00\r", b""), (b"IN_SP_00\r", b"41.0\r\n"), (b"IN_MODE_05\r", b"0\r\n")),
        (b"STATUS\r", b"-01 LOW LEVEL ALARM\r\n"),
        *(version, (b"STATUS\r", b"01 MANUAL START\r\n")),
    ]
    with scripted("julabo", script) as driver:
        driver.open()
        assert row(driver) == pytest.approx([267.9])
        driver.write("setpoint", 313.15)
        driver.write("setpoint", 313.16)
        with pytest.raises(InstrumentError, match="stopped: -01 LOW LEVEL"):
            driver.write("setpoint", 314.15)
        with pytest.raises(InstrumentError, match="choose remote"):
            driver.open()


def test_yokogawa():
    set_up = b":NUM:FORM ASC", b":NUM:HOLD OFF", b":HOLD OFF", b":NUM:NORM:NUM 2"
    set_up += b":NUM:NORM:ITEM1 U,1", b":NUM:NORM:ITEM2 I,1"
    script = [
        *unanswered(b":COMM:HEAD OFF"),
        *introduced(b"YOKOGAWA,WT310,C2QF,F1.03"),
        *(e for c in set_up for e in (*unanswered(c), (b":STAT:ERR?\n", b'0,"No error"\n'))),
        (b":NUM:NORM:VAL?\n", b"103.79E+00,1.0143E+00\n"),
        (b":NUM:NORM:VAL?\n", b"INF,NAN\n"),
    ]
    with scripted("yokogawa-wt310", script) as driver:
        driver.open()
        assert row(driver) + row(driver) == pytest.approx(
            [103.79, 1.0143, math.inf, math.nan], nan_ok=True
        )


def test_labjack():
    """Addresses 7000, 6, 1002, 2010, 2850 and 2800 of the maker's map."""
    script = [
        tuple(
            struct.pack(">HHHB", number, 0, len(data) + 1, 1) + data
            for data in map(bytes.fromhex, pair)
        )
        for number, pair in enumerate(
            (
                ("03 1B58 0002", "03 04 C61C3C00"),  # -9999
                ("03 0006 0002", "03 04 3FA00000"),
                ("10 03EA 0002 04 40200000", "10 03EA 0002"),
                ("10 07DA 0001 02 0000", "10 07DA 0001"),
                ("03 0B22 0002", "03 04 00000400"),
                ("03 0AF0 0002", "03 04 007FFBFF"),
            ),
            1,
        )
    ]
    with scripted("labjack-t7", script) as driver:
        assert row(driver) == [math.inf, 1.25]
        driver.write("DAC1", 2.5)
        driver.switch_off("EIO2")
        assert driver.is_off("EIO2")


def test_daqmx_requests(mocker):
    """Its wire is gRPC, so the fields of the messages stand in for bytes."""
    stand = Stand("ni-daqmx")
    spy = mocker.spy(stand.device, "call")
    stand.driver.open()
    stand.driver.switch_off("Dev1/ao0")
    sent = {call.args[0]: call.args[1] for call in spy.call_args_list}
    assert [name for name in sent if not name.startswith("Get")] == [
        *("CreateTask", "CreateAIThrmcplChan", "SetChanAttributeBool"),
        *("CfgSampClkTiming", "StartTask", "CreateAOVoltageChan", "WriteAnalogScalarF64"),
    ]
    channel, timing = sent["CreateAIThrmcplChan"], sent["CfgSampClkTiming"]
    assert (channel.thermocouple_type_raw, channel.cjc_source_raw) == (10055, 10200)  # E, built in
    assert (channel.min_val, channel.max_val) == pytest.approx((-100, 400))
    assert (timing.rate, timing.sample_mode_raw) == (10, 10123)  # continuous
    assert sent["WriteAnalogScalarF64"].value == 0


@pytest.mark.parametrize("name", ["keysight-n5700", "keysight-n6700", "rigol-dp800"])
def test_a_wrong_model_is_named(name):
    script = [(b"*IDN?\n", b"ACME,PS-9,1,1\n")]
    with scripted(name, script) as driver, pytest.raises(InstrumentError, match=r"wrong.*PS-9"):
        driver.open()
