"""An instrument that speaks whatever binary frames the rig file says it does."""

import re
import struct
from collections.abc import Callable
from typing import Any

from drivers.text_instrument.hex_templates import bits_of, number_form
from drivers.text_instrument.settings import Query
from simulators.instruments.modbus_device import packed
from simulators.instruments.text_instrument import TextInstrument
from simulators.world import Terminals


def _as_text(data: bytes | bytearray) -> str:
    return data.hex(" ").upper()


def _size(word: str) -> int:
    return struct.calcsize(number[1]) if (number := number_form(word)) else int(word != "{}")


class BinaryInstrument(TextInstrument):
    """It knows a request's length from its first bytes, and drops bytes that begin no request."""

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self._checksum_size = settings.checksum.size if settings.checksum else 0
        requests = [*self._queries, *settings.setup]
        for output in settings.outputs.values():
            requests += [getattr(each, "send", each) for key, each in output if key != "confirm"]
        self._requests = [
            [int(w, 16) if len(w) == 2 else None for w in text.split() for _ in range(_size(w))]
            for text in filter(None, requests)
        ]

    def take_request(self, received: bytearray) -> bytes | None:
        while received:
            sizes = [
                len(form) + self._checksum_size
                for form in self._requests
                if all(byte in (None, got) for byte, got in zip(form, received, strict=False))
            ]
            if sizes and len(received) < min(sizes):
                return None
            request = bytes(received[: min(sizes, default=1)])
            del received[: len(request)]
            if sizes:
                return request
        return None

    def _text_of(self, request: bytes) -> str:
        checksum = self.settings.checksum
        return _as_text((checksum.taken_off(request) or b"") if checksum else request)

    def _on_the_wire(self, line: str) -> bytes:
        checksum, data = self.settings.checksum, bytes.fromhex(line)
        return bytes(checksum.added_to(data)) if checksum else data

    def _form_of(self, command: str) -> tuple[str, Callable[[str], float]]:
        word, (_, form) = next((w, n) for w in command.split() if (n := number_form(w)))
        pattern = re.escape(command).replace(re.escape(word), f"(.{{{3 * _size(word) - 1}}})")
        return pattern, lambda text: float(struct.unpack(form, bytes.fromhex(text))[0])

    def _filled(self, template: str, number_of: Callable[[str], float]) -> str:
        """Return a frame filled with numbers. Free bits are zero, except those of its length."""
        words, data, rule = template.partition("|")[0].split(), bytearray(), self.settings.length
        spare = rule.add - sum(map(_size, words)) - self._checksum_size
        for position, word in enumerate(words):
            if number := number_form(word):
                data += packed(number[1], number_of(number[0]))
            elif bits := bits_of(word):
                data.append(int(bits.replace("?", "0"), 2))
            elif position == words.index("{}"):
                stated = data[rule.at] & rule.mask if rule.at is not None and data[rule.at :] else 0
                data += bytes(max(spare + stated, 0))
        if rule.at is not None:
            data[rule.at] |= len(data) + self._checksum_size - rule.add
        return _as_text(data)

    def _fixed(self, template: str, text: str) -> str:
        return self._filled(template, lambda _: 0.0)

    def _refusal(self, text: str, in_place_of: str) -> str:
        """Return a refusal, which has the right length but another last fixed byte."""
        words = in_place_of.partition("|")[0].split()
        last = max(n for n, word in enumerate(words) if len(word) == 2 and word != "??")
        words[last] = f"{int(words[last], 16) ^ 0x30:02X}"
        return self._fixed(" ".join(words), "")

    def _readings(self, query: Query) -> str:
        """Return the frame of readings, which may also carry the state of an output."""
        data = bytes.fromhex(super()._readings(query))
        for port in self.terminals.outputs:
            confirm = self.settings.outputs[port].confirm
            if confirm and confirm.ask == query.ask and confirm.below is None:
                state = bytes.fromhex(self._confirm(port, confirm)).ljust(len(data), b"\0")
                data = bytes(one | other for one, other in zip(data, state, strict=False))
        return _as_text(data)
