"""The calls into the maker's libraries. Their Python halves are real, and the C half is a mock."""

import ctypes
import math
import sys
import threading

import pytest

from drivers import Connector, InstrumentError, LinkError
from drivers.mcc import boards
from rig.acquisition.binding import make_driver
from tests.drivers.kit import NAME, SPECIMENS, rig_with


def driver_at(address, **settings):
    keys = {f"instruments.{NAME}.{k}": v for k, v in {"address": address, **settings}.items()}
    return make_driver(rig_with(SPECIMENS["mcc"] | keys), NAME, Connector())


def giving(value):
    """A C function that puts its result in its pointer."""

    def call(*arguments):
        next(each._obj for each in arguments if hasattr(each, "_obj")).value = value
        return 0

    return call


def load(mocker, package, loader, board):
    library = mocker.MagicMock()
    mocker.patch.dict(sys.modules)
    for name in [each for each in sys.modules if each.startswith(package)]:
        del sys.modules[name]
    mocker.patch.object(ctypes, loader, return_value=library, create=True)
    mocker.patch("ctypes.util.find_library", return_value="library")
    mocker.patch.object(boards, "board_class", return_value=board)
    return library


@pytest.fixture
def cbw(mocker):
    mocker.patch.object(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, create=True)
    library = load(mocker, "mcculw", "WinDLL", boards.Mcculw)
    for name in (
        "cbSetConfig",
        "cbAInputMode",
        "cbVOut",
        "cbDConfigBit",
        "cbDBitOut",
        "cbGetErrMsg",
    ):
        getattr(library, name).return_value = 0
    library.cbGetBoardName.side_effect = lambda board, name: (
        setattr(name, "value", b"USB-2408") or 0
    )
    library.cbGetConfig.side_effect = giving(2)  # type K
    library.cbTIn.side_effect = giving(25.5)
    library.cbDBitIn.side_effect = giving(0)
    library.cbVIn.side_effect = lambda *call: 30 if call[2] != 1 else giving(1.25)(*call)  # ±10 V
    return library


def test_windows_library(cbw):
    driver = driver_at("3")
    assert driver.open() == "Measurement Computing USB-2408"
    cbw.cbSetConfig.assert_called_once_with(2, 3, 0, 347, 4)  # the board's channel 0 is type E
    assert driver.read().values.tolist() == [[298.65, 1.25]]
    cbw.cbTIn.side_effect = lambda *_: 145  # open
    assert driver.read().values[0, 0] == math.inf
    driver.write("ao0", 2.5)
    assert cbw.cbVOut.call_args.args[:4] == (3, 0, 101, 2.5)  # 0 to 5 V
    driver.switch_off("dio1")
    cbw.cbDBitOut.assert_called_once_with(3, 1, 1, 0)
    assert driver.is_off("dio1")
    cbw.cbTIn.side_effect = lambda *_: 161  # unplugged
    with pytest.raises(LinkError, match="the link failed"):
        driver.read()


def test_a_call_that_hangs_meets_its_deadline(cbw):
    driver, released = driver_at("0", timeout_s=0.1), threading.Event()
    driver.open()
    cbw.cbTIn.side_effect = lambda *_: released.wait(30) and 0
    with pytest.raises(LinkError, match="no reply"):
        driver.read()
    released.set()


@pytest.mark.skipif(sys.platform == "win32", reason="uldaq is not for Windows")
def test_linux_library(mocker):
    lib = load(mocker, "uldaq", "CDLL", boards.Uldaq)

    def describe(board):
        board._product_name, board._unique_id, board._dev_interface = b"USB-2408", b"01F2", 1
        return 0

    def inventory(interface, descriptors, count):
        count._obj.value = 1
        return describe(descriptors[0])

    for name in ("ulConnectDaqDevice", "ulAISetConfig", "ulAOut", "ulDConfigBit", "ulDBitOut"):
        getattr(lib, name).return_value = 0
    lib.ulDisconnectDaqDevice.return_value = lib.ulReleaseDaqDevice.return_value = 0
    lib.ulGetErrMsg.return_value = 0
    lib.ulGetDaqDeviceDescriptor.side_effect = lambda handle, found: describe(found._obj)
    lib.ulCreateDaqDevice.return_value = 7
    lib.ulGetDaqDeviceInventory.side_effect = inventory
    for call, value in (
        ("ulDevGetInfo", 1),
        ("ulAIGetConfig", 2),
        ("ulTIn", 25.5),
        ("ulDBitIn", 0),
    ):
        getattr(lib, call).side_effect = giving(value)
    lib.ulIsDaqDeviceConnected.side_effect = giving(0)
    lib.ulAIn.side_effect = giving(1.25)
    with pytest.raises(InstrumentError, match=r"attached: 01F2 \(USB-2408\)"):
        driver_at("0").open()
    driver = driver_at("01F2")
    assert driver.open() == "Measurement Computing USB-2408"
    assert lib.ulAISetConfig.call_args.args[2:] == (0, 4)  # channel 0 is type E
    assert driver.read().values.tolist() == [[298.65, 1.25]]
    lib.ulTIn.side_effect = lambda *_: 85  # open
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
