"""A Yokogawa WT310."""

import math
from functools import partial
from typing import Any

from simulators.instruments.scpi import ScpiDevice, number, switch
from simulators.world import Terminals

_QUANTITIES = {"U": "voltage", "I": "current", "P": "power"}
_UPDATE_S = 0.25


class YokogawaWt310(ScpiDevice):
    identity = "YOKOGAWA,WT310,SIMULATED,F1.03"
    latency_s = 0.01

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self._headers, self._count = True, 10
        self._items = dict(enumerate(("U,1", "I,1", "P,1"), 1))
        self._update, self._values = -1, ""
        pop = self.handlers.pop("SYST:ERR?")
        self.handlers |= {
            **dict.fromkeys(("NUM:FORM", "NUM:HOLD", "HOLD"), lambda _: None),
            **{f"NUM:NORM:ITEM{n}": partial(self._items.__setitem__, n) for n in range(1, 10)},
            "COMM:HEAD": lambda text: setattr(self, "_headers", switch(text)),
            "STAT:ERR?": lambda text: ":STATUS:ERROR " * self._headers + str(pop(text)),
            "NUM:NORM:NUM": lambda text: setattr(self, "_count", int(number(text, 1, 255))),
            "NUM:NORM:VAL?": self._read,
        }

    def _read(self, _: str) -> str:
        if (update := math.floor(self.terminals.now() / _UPDATE_S + 1e-6)) > self._update:
            items = (self._items.get(n + 1, "").partition(",") for n in range(self._count))
            values = (self.terminals.read(f"{e}/{_QUANTITIES.get(f)}") for f, _, e in items)
            self._update, self._values = update, ",".join(f"{each:.4E}" for each in values)
        return self._values
