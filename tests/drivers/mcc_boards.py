"""The C halves of Measurement Computing's two libraries, with a board behind each.

The numbers are those of the libraries' own enums. What a board does is as uldaq's source has it,
and as mcculw's `ao_info.py` tests for.
"""

import ctypes
import sys

from drivers import Connector
from drivers.mcc import boards
from rig.acquisition.binding import make_driver
from tests.drivers.kit import NAME, SPECIMENS, rig_with

BIP10, BIP5, UNI10, UNI5, UNI4 = 1, 0, 100, 101, 114
SPANS = {BIP10: (-10, 10), BIP5: (-5, 5), UNI10: (0, 10), UNI5: (0, 5), UNI4: (0, 4)}
RANGE, DACRANGE, CHANTCTYPE, BADRANGE, BADCONFIGITEM = 6, 114, 347, 30, 105
TC_TYPE, CHAN_TYPE, OTD_MODE = 2, 1, 11


def driver_at(address, **settings):
    keys = {f"instruments.{NAME}.{k}": v for k, v in {"address": address, **settings}.items()}
    return make_driver(rig_with(SPECIMENS["mcc"] | keys), NAME, Connector())


def give(arguments, value):
    """Put a C function's result in its pointer."""
    next(each._obj for each in arguments if hasattr(each, "_obj")).value = value
    return 0


def giving(value):
    return lambda *arguments: give(arguments, value)


class Board:
    def __init__(self, mocker, name, package, loader, kind, plain_calls):
        self.library, self.name, self.latch, self.volts = mocker.MagicMock(), name, {}, None
        self.inverts = "24" in name
        mocker.patch.dict(sys.modules)
        for module in [each for each in sys.modules if each.startswith(package)]:
            del sys.modules[module]
        mocker.patch.object(ctypes, loader, return_value=self.library, create=True)
        mocker.patch("ctypes.util.find_library", return_value="library")
        mocker.patch.object(boards, "board_class", return_value=kind)
        for call in plain_calls.split():
            getattr(self.library, call).return_value = 0

    def pin(self, bit):
        """A line that has not been written is pulled up."""
        return self.latch[bit] ^ self.inverts if bit in self.latch else 1

    def _bit_out(self, board, port, bit, value):
        self.latch[bit] = int(value)
        return 0

    def _bit_in(self, board, port, bit, found):
        return give([found], self.pin(bit))


class WindowsBoard(Board):
    """With a `fixed` range it takes any other with no error, and only scales by it."""

    def __init__(self, mocker, name="USB-2408", fixed=None):
        mocker.patch.object(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, create=True)
        plain = "cbSetConfig cbAInputMode cbDConfigBit cbGetErrMsg"
        super().__init__(mocker, name, "mcculw", "WinDLL", boards.Mcculw, plain)
        self.fixed, self.config = fixed, {CHANTCTYPE: 2, RANGE: -1}  # type K
        self.config |= {} if fixed is None else {DACRANGE: fixed, RANGE: fixed}
        cbw = self.library
        cbw.cbGetBoardName.side_effect = lambda _, text: setattr(text, "value", name.encode()) or 0
        cbw.cbGetConfig.side_effect = self._get_config
        cbw.cbTIn.side_effect = giving(25.5)
        cbw.cbDBitOut.side_effect, cbw.cbDBitIn.side_effect = self._bit_out, self._bit_in
        cbw.cbVIn.side_effect, cbw.cbVOut.side_effect = self._v_in, self._v_out

    def _get_config(self, kind, board, channel, item, found):
        return give([found], self.config[item]) if item in self.config else BADCONFIGITEM

    def _v_in(self, board, channel, given, found, options):
        if self.fixed is None:
            return give([found], 1.25) if given == BIP10 else BADRANGE
        return give([found], _rescaled(1.25, self.fixed, given))

    def _v_out(self, board, channel, given, volts, options):
        if self.fixed is None and given != UNI5:
            return BADRANGE
        self.volts = volts if self.fixed is None else _rescaled(volts, given, self.fixed)
        return 0


def _rescaled(volts, one, other):
    (low, high), (least, most) = SPANS.get(one, (0, 1)), SPANS.get(other, (0, 1))
    return least + (volts - low) / (high - low) * (most - least)


class LinuxBoard(Board):
    """A USB-2408's channels start as voltage inputs. Other boards' cannot be set."""

    def __init__(self, mocker, name="USB-2408"):
        plain = "ulConnectDaqDevice ulAOut ulDConfigBit ulDisconnectDaqDevice ulReleaseDaqDevice"
        super().__init__(mocker, name, "uldaq", "CDLL", boards.Uldaq, f"{plain} ulGetErrMsg")
        self.config = {TC_TYPE: 1} | ({CHAN_TYPE: 1, OTD_MODE: 1} if self.inverts else {})
        self.is_open, lib = False, self.library
        lib.ulGetDaqDeviceDescriptor.side_effect = lambda _, found: self._describe(found._obj)
        lib.ulCreateDaqDevice.return_value = 7
        lib.ulGetDaqDeviceInventory.side_effect = self._inventory
        lib.ulDevGetInfo.side_effect = giving(1)
        lib.ulIsDaqDeviceConnected.side_effect = giving(0)
        lib.ulAIn.side_effect, lib.ulTIn.side_effect = giving(1.25), self._t_in
        lib.ulAIGetConfig.side_effect, lib.ulAISetConfig.side_effect = self._get, self._set
        lib.ulDBitOut.side_effect, lib.ulDBitIn.side_effect = self._bit_out, self._bit_in

    def _describe(self, board):
        board._product_name, board._unique_id, board._dev_interface = self.name.encode(), b"01F2", 1
        return 0

    def _inventory(self, interface, descriptors, count):
        count._obj.value = 1
        return self._describe(descriptors[0])

    def _get(self, board, item, channel, found):
        return give([found], self.config[item]) if item in self.config else 24  # not supported

    def _set(self, board, item, channel, value):
        if item not in self.config:
            return 24
        self.config[item] = value
        return 0

    def _t_in(self, *arguments):
        if self.config.get(CHAN_TYPE, 2) != 2:
            return 26  # the wrong type of channel
        is_seen = self.is_open and self.config.get(OTD_MODE, 2) == 2
        return 85 if is_seen else give(arguments, 25.5)
