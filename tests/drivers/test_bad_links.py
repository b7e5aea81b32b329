"""Late, partial, garbled and echoed replies, and the other known ways a link goes wrong."""

import math
import socket
import sys
import threading
import time
from contextlib import suppress
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers import Connector, InstrumentError, LinkError, VisaSettings
from drivers.links import Wire
from simulators.memory import MemoryLink
from tests.drivers.kit import BYTE_DRIVERS, NAME, BadLine, Stand, live, on_pty
from tests.support import wait_for

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pty")
DAMAGE = {
    "partial": lambda reply: reply[: len(reply) // 2],
    "garbled": lambda reply: reply[:1] + b"\xfe" + reply[2:],
}


def sensing(stand, value):
    """From now on, every sensor gives this number."""
    outputs = getattr(stand.device, "channels", {}).values()
    stand.world.distortions[:] = [lambda values: values.fill(value / 100 if outputs else value)]
    for output in outputs:
        output.on, output.set_volts = True, value / 100


def first_reading(stand):
    return stand.driver.read().values[0, 0]


@pytest.mark.parametrize("damage", [*DAMAGE, "late"])
@pytest.mark.parametrize("name", BYTE_DRIVERS)
def test_a_spoilt_reply_answers_nothing(name, damage):
    """Pitfalls: an old answer after a time-out, and data that a flush leaves behind."""
    stand, healthy = Stand(name), Stand(name)
    line = BadLine(stand.device)
    for each in (stand, healthy):
        each.driver.open()
    sensing(stand, 300.0)
    stand.wait(0.2)
    line.next.append(DAMAGE.get(damage, line.late))
    with pytest.raises(LinkError):
        stand.driver.read()
    for each in (stand, healthy):
        sensing(each, 900.0)
        each.wait(1.0)
    assert first_reading(stand) == first_reading(healthy)


@needs_pty
@pytest.mark.parametrize("name", ["keysight-34970", "tdk-genesys", "micro-motion", "alicat"])
def test_a_late_reply_on_a_real_serial_line(name):
    healthy = Stand(name)
    healthy.driver.open()
    sensing(healthy, 900.0)
    healthy.wait(0.2)
    with live(name, pty=True, timeout_s=0.3) as stand:
        line = BadLine(stand.device)
        retried(stand.driver.open)
        line.next.append(line.late)
        with pytest.raises(LinkError, match="no reply"):
            stand.driver.read()
        sensing(stand, 900.0)
        assert retried(stand.driver.read).values[0, 0] == first_reading(healthy)


def retried(call):
    """As a poller does; and a loaded machine can miss a short time-out."""

    def attempt():
        with suppress(LinkError):
            return call()

    return wait_for(attempt, 30)


@pytest.mark.parametrize("name", BYTE_DRIVERS)
def test_echoes_are_passed_over(name):
    """Pitfall: some RS-485 adapters echo requests."""
    stand, healthy = Stand(name), Stand(name)
    BadLine(stand.device).echoes = True
    for each in (stand, healthy):
        each.driver.open()
        for port in each.driver.outputs:
            each.driver.switch_off(port)
            assert each.driver.is_off(port)
    assert stand.read() == healthy.read()


@pytest.mark.parametrize("name", BYTE_DRIVERS)
def test_noise_raises_nothing_but_an_instrument_error(name):
    stand = Stand(name)
    line = BadLine(stand.device)
    stand.driver.open()

    @settings(max_examples=25)
    @given(st.binary(max_size=8), st.integers(0, 30), st.integers(0, 3))
    def check(noise, place, cut):
        line.next.append(lambda reply: reply[:place] + noise + reply[place + cut :])
        with suppress(InstrumentError):
            stand.driver.read()
        stand.clock.advance_to(stand.clock.now() + 0.5)
        assert all(map(math.isfinite, stand.read().values()))

    check()


def test_an_extra_line_on_a_socket_does_not_shift_the_replies():
    with live("keysight-n5700") as stand:
        BadLine(stand.device).next.append(lambda reply: reply + b"+7.7E+01\n" * 3)
        assert stand.driver.is_off("1")
        assert stand.read()["wall1_voltage"] == 0


def test_an_endless_reply_meets_the_deadline():
    """Pitfall: a socket's reply has no end but its terminator."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET"
        link = Connector().visa(VisaSettings(address=address, timeout_s=0.1), b"\n")
        peer, _ = server.accept()

        def babble():
            with peer, suppress(OSError):
                while True:
                    peer.sendall(b"7")
                    time.sleep(0.002)

        peer.sendall(b"1.5\n")
        assert link.read_line(b"\n") == b"1.5\n"
        threading.Thread(target=babble, daemon=True).start()
        with pytest.raises(LinkError, match="reply"):
            link.read_line(b"\n")
        link.close()


def test_threads_sharing_a_supply_get_their_own_answers():
    """Pitfall: threads collide unless each exchange is locked."""
    with live("keysight-n5700") as stand:
        stand.driver.open()
        stand.heat(15.0)
        seen = []
        reader = threading.Thread(target=lambda: [seen.append(stand.read()) for _ in range(15)])
        reader.start()
        for _ in range(30):
            stand.driver.write("1", 15.0)
        reader.join()
        assert [each["wall1_voltage"] for each in seen] == [15.0] * 15


def test_an_off_overtakes_a_query_whose_reply_never_comes():
    with live("keysight-n5700", timeout_s=30) as stand:
        stand.driver.open()
        stand.heat()
        line = BadLine(stand.device)
        line.next.append(line.late)
        (reader := threading.Thread(target=stand.driver.is_off, args=("1",))).start()
        wait_for(lambda: not line.next)
        stand.driver.cut_ahead("1")
        wait_for(lambda: stand.volts == 0, 10)
        assert reader.is_alive()
        stand.driver.scpi.interject("OUTP?")  # brings the late reply
        reader.join()


def test_a_waiting_command_goes_before_the_next_read():
    wire, order = Wire(lambda: MemoryLink(None)), []

    def command():
        with wire:
            order.append("off")

    with wire:
        (thread := threading.Thread(target=command)).start()
        wait_for(wire._next_turn.locked)
    with wire:
        order.append("read")
    thread.join()
    assert order == ["off", "read"]


def test_a_slow_supply_is_given_its_pause(mocker):
    """Pitfall: a bench supply needs 10 ms between write and read."""
    stand = Stand("scpi-supply", {f"instruments.{NAME}.write_delay_s": 0.01})
    steps = mocker.Mock()
    steps.attach_mock(mocker.spy(stand.driver.connector, "sleep"), "sleep")
    steps.attach_mock(mocker.spy(stand.device, "receive"), "receive")
    stand.driver.open()
    assert all(
        b == mocker.call.sleep(0.01) for a, b in pairwise(steps.mock_calls) if a[0] == "receive"
    )
    assert stand.device.receive.call_count > 3


@needs_pty
def test_an_unplugged_adapter_is_released_and_found_again(tmp_path):
    """Pitfalls: unplugging raises termios.error, and a port left open makes the name change."""
    path = tmp_path / "by-id"
    with live("micro-motion", pty=True) as stand:
        driver = stand.connect(address=str(path))
        for _ in range(2):
            with on_pty(stand.device) as address:
                path.symlink_to(address)
                driver.open()
                assert driver.read().values.size == 2
                port = driver._bus.wire.link._port
            path.unlink()
            with pytest.raises(LinkError, match="the link failed"):
                driver.read()
            assert not port.is_open
            with pytest.raises(LinkError, match="the port is missing"):
                driver.open()


@needs_pty
def test_a_second_program_cannot_steal_the_port():
    """Pitfall: a second process on the port steals bytes."""
    with live("alicat", pty=True) as stand:
        stand.driver.open()
        with pytest.raises(LinkError, match="the port is busy"):
            stand.connect().open()


def test_a_closed_socket_is_reported():
    with live("keysight-n5700", timeout_s=0.2) as stand:
        retried(stand.driver.open)
        stand.unplug()
        for _ in range(2):
            with pytest.raises(LinkError):
                stand.driver.read()


def test_a_word_that_is_no_visa_address():
    with pytest.raises(LinkError, match="not a VISA address"):
        Connector().visa(VisaSettings(address="supply"), b"\n")
