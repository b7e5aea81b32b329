"""The maker's two libraries, `mcculw` on Windows and `uldaq` elsewhere, behind one link."""

import math
import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any, ClassVar, TypeVar

from drivers.errors import BrokenLink, InstrumentError, LinkError

T = TypeVar("T")
# Both libraries name their ranges so. A board has only some of them.
_INPUT_RANGES = {
    **{"BIPPT078VOLTS": 0.078125, "BIPPT156VOLTS": 0.15625, "BIPPT312VOLTS": 0.3125},
    **{"BIPPT625VOLTS": 0.625, "BIP1VOLTS": 1, "BIP1PT25VOLTS": 1.25, "BIP2VOLTS": 2},
    **{"BIP2PT5VOLTS": 2.5, "BIP4VOLTS": 4, "BIP5VOLTS": 5, "BIP10VOLTS": 10, "BIP20VOLTS": 20},
}
_OUTPUT_RANGES = {"UNI4VOLTS": 4, "UNI5VOLTS": 5, "UNI10VOLTS": 10, "BIP10VOLTS": 10}
_NO_TEMPERATURE_C = -8000.0  # -9999 is open, and -8888 beyond the common-mode range
_CONNECT_WITHIN_S = 10.0
_OPEN_DRAIN = ("2408", "2416")  # on these boards, a 1 turns on a transistor that pulls the line low
_NO_SUCH_RANGE = -5


def _is_lost(code: str) -> bool:
    return any(sign in code for sign in ("DEAD", "CONNECTED", "USB"))


class _Board:
    """Each public method is a request of the link. Its arguments come as text."""

    module: ClassVar[str]
    remedy: ClassVar[str]

    def __init__(self, address: str, input_mode: str) -> None:
        self._ul = self.library()
        self._address, self._mode = address, input_mode.upper().replace("-", "_")
        self._ranges: dict[tuple[str, str], str] = {}
        self._driven: set[str] = set()
        self._name, self._is_turned_over = "", True

    @classmethod
    def library(cls) -> Any:
        try:
            return import_module(cls.module)
        except (ImportError, OSError, AttributeError):  # the last, if it finds no C library
            raise InstrumentError(f"the maker's library is not installed; {cls.remedy}") from None

    def code_of(self, error: Exception) -> str:
        """Return the library's name for an error."""
        raise NotImplementedError

    def _in_a_range(self, key: tuple[str, str], most: str, call: Callable[[str], T]) -> T:
        """Make the call with the narrowest range of the board that reaches `most` volts."""
        if key in self._ranges:
            return call(self._ranges[key])
        for name, volts in (_INPUT_RANGES if key[0] == "in" else _OUTPUT_RANGES).items():
            if volts >= float(most):
                try:
                    found = call(name)
                except Exception as error:
                    if self.code_of(error) not in ("BADRANGE", "BAD_RANGE"):
                        raise
                else:
                    self._ranges[key] = name
                    return found
        raise InstrumentError(f"channel {key[1]} has no range that reaches {most} V")

    def _temperature(self, read: Callable[[], float]) -> float:
        try:
            return celsius if (celsius := read()) > _NO_TEMPERATURE_C else math.inf
        except Exception as error:
            if any(sign in self.code_of(error) for sign in ("OPEN", "OUT_OF_RANGE", "OUTOFRANGE")):
                return math.inf
            raise

    def name(self) -> str:
        return f"name {self._name}"

    def read_bit(self, bit: str) -> int:
        """Return the level at the pin."""
        raise NotImplementedError

    def _make_output(self, bit: str) -> None:
        raise NotImplementedError

    def _put_bit(self, bit: str, value: int) -> None:
        raise NotImplementedError

    def write_bit(self, bit: str, level: str) -> None:
        """Set a digital line.

        An open-drain pin is read back, since a library may or may not invert the bit.
        """
        if bit not in self._driven:
            with suppress(Exception):  # a line that is only an output; else the write says so
                self._make_output(bit)
            self._driven.add(bit)
        if not any(model in self._name for model in _OPEN_DRAIN):
            return self._put_bit(bit, int(level))
        usual = self._is_turned_over
        for is_turned_over in (usual, not usual, usual):
            self._put_bit(bit, int(level) ^ is_turned_over)
            if self.read_bit(bit) == int(level):
                self._is_turned_over = is_turned_over
                return None
        raise InstrumentError(f"the line does not go to {level}; check its load and its pull-up")

    def release(self) -> None:
        """Release the board, and leave its outputs as they are."""


class Mcculw(_Board):
    module, remedy = "mcculw.ul", "install InstaCal"

    def __init__(self, address: str, input_mode: str) -> None:
        super().__init__(address, input_mode)
        self._enums = import_module("mcculw.enums")
        if not address.isdecimal():
            raise InstrumentError(f'{address!r} is no board number; give InstaCal\'s, such as "0"')
        self._board = int(address)
        self._name = self._ul.get_board_name(self._board)
        if not self._name:
            raise InstrumentError(f"InstaCal has no board {address}; open it to list the boards")

    def code_of(self, error: Exception) -> str:
        names = {each.value: each.name for each in self._enums.ErrorCode}
        return str(names.get(getattr(error, "errorcode", None), ""))

    def _take_fixed_range(self, key: tuple[str, str], most: str, item: str) -> None:
        """Use the board's fixed range, if it has one.

        A board whose range is set by a switch or in InstaCal ignores the range that it is given.
        """
        enums = self._enums
        try:
            where = enums.InfoType.BOARDINFO, self._board, int(key[1]), enums.BoardInfo[item]
            code = self._ul.get_config(*where)
        except self._ul.ULError as error:
            if _is_lost(self.code_of(error)):
                raise
            return
        if code >= 0:
            if (fixed := enums.ULRange(code)).range_max < float(most) or "VOLT" not in fixed.name:
                raise InstrumentError(
                    f"its range is {fixed.name}; set {most} V or more in InstaCal"
                )
            self._ranges[key] = fixed.name

    def thermocouple(self, channel: str, letter: str) -> None:
        enums = self._enums
        item = enums.InfoType.BOARDINFO, self._board, int(channel), enums.BoardInfo.CHANTCTYPE
        if self._ul.get_config(*item) != enums.TcType[letter]:
            self._ul.set_config(*item, enums.TcType[letter])

    def celsius(self, channel: str) -> float:
        how = self._enums.TempScale.CELSIUS, self._enums.TInOptions.NOFILTER
        return self._temperature(lambda: self._ul.t_in(self._board, int(channel), *how))

    def volts(self, channel: str, most: str) -> float:
        if not self._ranges:
            try:
                self._ul.a_input_mode(self._board, self._enums.AnalogInputMode[self._mode])
            except self._ul.ULError as error:
                if self.code_of(error) != "BADBOARDTYPE":  # which has no such choice
                    raise
        if ("in", channel) not in self._ranges:
            self._take_fixed_range(("in", channel), most, "RANGE")
        ranges = self._enums.ULRange
        read = partial(self._ul.v_in, self._board, int(channel))
        return self._in_a_range(("in", channel), most, lambda name: float(read(ranges[name])))

    def write_volts(self, channel: str, most: str, value: str) -> None:
        def write(name: str) -> None:
            self._ul.v_out(self._board, int(channel), self._enums.ULRange[name], float(value))

        if ("out", channel) not in self._ranges:
            self._take_fixed_range(("out", channel), most, "DACRANGE")
        if ("out", channel) not in self._ranges:
            self._check_that_ranges_count(channel)
        self._in_a_range(("out", channel), most, write)

    def _check_that_ranges_count(self, channel: str) -> None:
        try:
            self._ul.v_out(self._board, int(channel), _NO_SUCH_RANGE, 0.0)
        except self._ul.ULError:
            return
        raise InstrumentError("it has a fixed range, and does not say which; set it in InstaCal")

    def _line(self, bit: str) -> tuple[int, Any, int]:
        return self._board, self._enums.DigitalPortType.AUXPORT, int(bit)

    def read_bit(self, bit: str) -> int:
        return int(self._ul.d_bit_in(*self._line(bit)))

    def _make_output(self, bit: str) -> None:
        self._ul.d_config_bit(*self._line(bit), self._enums.DigitalIODirection.OUT)

    def _put_bit(self, bit: str, value: int) -> None:
        self._ul.d_bit_out(*self._line(bit), value)


class Uldaq(_Board):
    module, remedy = "uldaq", "build libuldaq, from github.com/mccdaq/uldaq"

    def __init__(self, address: str, input_mode: str) -> None:
        super().__init__(address, input_mode)
        attached = self._ul.get_daq_device_inventory(self._ul.InterfaceType.USB)
        if not (found := [each for each in attached if each.unique_id == address]):
            listed = ", ".join(f"{each.unique_id} ({each.product_name})" for each in attached)
            raise InstrumentError(f"no board has that serial number; attached: {listed or 'none'}")
        self._name, self._device = found[0].product_name, self._ul.DaqDevice(found[0])
        self._device.connect()

    def code_of(self, error: Exception) -> str:
        return str(getattr(getattr(error, "error_code", None), "name", ""))

    def thermocouple(self, channel: str, letter: str) -> None:
        """Set a channel up as a thermocouple input.

        Some boards start as voltage inputs that see no open sensor, and others cannot be
        configured.
        """
        ul, config = self._ul, self._device.get_ai_device().get_config()
        for get, put, wanted, is_needed in (
            (config.get_chan_type, config.set_chan_type, ul.AiChanType.TC, False),
            (config.get_chan_otd_mode, config.set_chan_otd_mode, ul.OtdMode.ENABLED, False),
            (config.get_chan_tc_type, config.set_chan_tc_type, ul.TcType[letter], True),
        ):
            try:
                if get(int(channel)) != wanted:
                    put(int(channel), wanted)
            except ul.ULException as error:
                if is_needed or self.code_of(error) != "CONFIG_NOT_SUPPORTED":
                    raise

    def celsius(self, channel: str) -> float:
        inputs = self._device.get_ai_device()
        return self._temperature(lambda: inputs.t_in(int(channel), self._ul.TempScale.CELSIUS))

    def volts(self, channel: str, most: str) -> float:
        ul, inputs = self._ul, self._device.get_ai_device()
        mode, flags = ul.AiInputMode[self._mode], ul.AInFlag.DEFAULT
        read = partial(inputs.a_in, int(channel), mode)
        return self._in_a_range(("in", channel), most, lambda r: float(read(ul.Range[r], flags)))

    def write_volts(self, channel: str, most: str, value: str) -> None:
        def write(name: str) -> None:
            how = self._ul.Range[name], self._ul.AOutFlag.DEFAULT
            self._device.get_ao_device().a_out(int(channel), *how, float(value))

        self._in_a_range(("out", channel), most, write)

    def read_bit(self, bit: str) -> int:
        lines = self._device.get_dio_device()
        return int(lines.d_bit_in(self._ul.DigitalPortType.AUXPORT, int(bit)))

    def _make_output(self, bit: str) -> None:
        line = self._ul.DigitalPortType.AUXPORT, int(bit)
        self._device.get_dio_device().d_config_bit(*line, self._ul.DigitalDirection.OUTPUT)

    def _put_bit(self, bit: str, value: int) -> None:
        self._device.get_dio_device().d_bit_out(self._ul.DigitalPortType.AUXPORT, int(bit), value)

    def release(self) -> None:
        self._device.disconnect()
        self._device.release()


def board_class() -> type[_Board]:
    return Mcculw if sys.platform == "win32" else Uldaq


class BoardLink:
    """The library is called on a thread of its own, as a call into it can hang."""

    def __init__(self, address: str, input_mode: str, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._requests: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[str | Exception] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, args=(address, input_mode), daemon=True)
        self._thread.start()
        try:
            self._next_reply(_CONNECT_WITHIN_S)
        except InstrumentError:
            self.close()
            raise

    def _work(self, address: str, input_mode: str) -> None:
        try:
            board = board_class()(address, input_mode)
        except Exception as error:
            self._replies.put(error)
            return
        self._replies.put("")
        while (request := self._requests.get()) is not None:
            method, *arguments = request.split()
            try:
                reply = getattr(board, method)(*arguments)
                self._replies.put("done" if reply is None else str(reply))
            except Exception as error:
                lost = _is_lost(board.code_of(error))
                said = " ".join(f"refused {request}: {error}".split())
                self._replies.put(BrokenLink(f"the link failed ({error})") if lost else said)
        with suppress(Exception):  # it is being dropped either way
            board.release()

    def _next_reply(self, within_s: float) -> str:
        try:
            reply = self._replies.get(timeout=within_s)
        except queue.Empty:
            raise LinkError("no reply") from None
        if isinstance(reply, Exception):
            raise reply if isinstance(reply, InstrumentError) else InstrumentError(str(reply))
        return reply

    def write(self, data: bytes) -> None:
        self._requests.put(data.decode())

    def read_line(self, terminator: bytes) -> bytes:
        return self._next_reply(self._timeout_s).encode("ascii", "replace") + terminator

    def read(self, count: int) -> bytes:
        raise LinkError("it answers in lines")

    def read_waiting(self) -> bytes:
        return b""

    def discard_input(self) -> None:
        """Do nothing, since a late reply is flushed by asking for the board's name."""

    def close(self) -> None:
        self._requests.put(None)
        self._thread.join(self._timeout_s)
