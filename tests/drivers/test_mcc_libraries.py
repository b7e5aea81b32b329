"""The calls into the maker's libraries. Their Python halves are real, and the C half is a mock."""

import math
import sys
import threading

import pytest

from drivers import InstrumentError, LinkError
from tests.drivers.mcc_boards import LinuxBoard, WindowsBoard, driver_at


def test_windows_library(mocker):
    cbw, driver = WindowsBoard(mocker, "USB-TEMP-AI").library, driver_at("3")
    assert driver.open() == "Measurement Computing USB-TEMP-AI"
    cbw.cbSetConfig.assert_called_once_with(2, 3, 0, 347, 4)  # the board's channel 0 is type E
    assert driver.read().values.tolist() == [[298.65, 1.25]]
    cbw.cbTIn.side_effect = lambda *_: 145  # open
    assert driver.read().values[0, 0] == math.inf
    driver.write("ao0", 2.5)
    assert cbw.cbVOut.call_args.args[:4] == (3, 0, 101, 2.5)  # 0 to 5 V
    driver.switch_off("dio1")
    cbw.cbDBitOut.assert_called_with(3, 1, 1, 0)
    assert driver.is_off("dio1")
    cbw.cbTIn.side_effect = lambda *_: 161  # unplugged
    with pytest.raises(LinkError, match="the link failed"):
        driver.read()


def test_a_call_that_hangs_meets_its_deadline(mocker):
    cbw, released = WindowsBoard(mocker).library, threading.Event()
    (driver := driver_at("0", timeout_s=0.3)).open()
    cbw.cbTIn.side_effect = lambda *_: released.wait(30) and 0
    with pytest.raises(LinkError, match="no reply"):
        driver.read()
    released.set()


@pytest.mark.skipif(sys.platform == "win32", reason="uldaq is not for Windows")
def test_linux_library(mocker):
    board = LinuxBoard(mocker, "USB-TEMP-AI")
    lib = board.library
    with pytest.raises(InstrumentError, match=r"attached: 01F2 \(USB-TEMP-AI\)"):
        driver_at("0").open()
    driver = driver_at("01F2")
    assert driver.open() == "Measurement Computing USB-TEMP-AI"
    assert lib.ulAISetConfig.call_args.args[2:] == (0, 4)  # channel 0 is type E
    assert driver.read().values.tolist() == [[298.65, 1.25]]
    board.is_open = True
    assert driver.read().values[0, 0] == math.inf
    driver.write("ao0", 2.5)
    assert lib.ulAOut.call_args.args[-1] == 2.5
    driver.switch_off("dio1")
    assert lib.ulDBitOut.call_args.args[1:] == (1, 1, 0)
    assert driver.is_off("dio1")
    driver.close()


def test_a_library_that_is_not_installed_is_named():
    with pytest.raises(InstrumentError, match=r"library is not installed; (install|build) "):
        driver_at("0").open()
