"""Every command passes it. It lets no heat through while a trip is latched or a hold lasts."""

from collections.abc import Collection
from typing import NamedTuple

from rig.acquisition.commands import Action, Command
from rig.config.rig_file import Rig
from rig.safety.modulator import Modulator


class Trip(NamedTuple):
    cause: str  # a short fixed name, such as "wall-temperature"
    message: str
    is_blind: bool = False  # a sensor is unread, and no limit is known to be passed


class Interlock:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.commands: list[Command] = []  # until they are taken
        self.trips: dict[str, Trip] = {}
        self.demand = dict.fromkeys(rig.heaters, 0.0)  # W that each heater should be taking
        self._held_off: Collection[str] = ()
        self._on: set[str] = set()
        self._at_zero: set[str] = set()
        self._modulators: dict[str, Modulator] = {}
        self.allowed_by_hand: set[str] = set()  # heaters that the operator may have on
        self.heat_outputs = rig.heat_outputs

    def take_commands(self) -> list[Command]:
        commands, self.commands = self.commands, []
        return commands

    def hold_off(self, heaters: Collection[str]) -> None:
        """Hold these heaters off, as at a prompt, in doubt or after the end. Release all others."""
        self._held_off = heaters

    def confirm_zero(self, name: str) -> None:
        """Record the operator's word that this hand-set wall's knob is at zero."""
        self._at_zero.add(name)

    def may_close_on(self, name: str) -> bool:
        """Return False for a hand-set wall whose open relay could close on its last power."""
        wall = self._rig.walls.get(name)
        is_open = wall and wall.by_hand and wall.relay and name not in self.allowed_by_hand
        return not is_open or name in self._at_zero

    def heat(self, name: str, setting: float, power: float) -> None:
        """Command a heater, unless a trip or a hold forbids it.

        `setting` is in volts, amps or duty, as the heater is controlled.
        """
        heater = self._rig.heaters[name]
        if not (0 <= setting <= heater.max_setting and 0 <= power <= heater.max_power):
            raise ValueError(
                f"{power:g} W at a {heater.control} of {setting:g} is beyond the rating of {name}"
            )
        if self.trips or name in self._held_off or not self.may_close_on(name):
            return
        self._at_zero.discard(name)
        if heater.relay and heater.relay not in self._on:
            self._on.add(heater.relay)
            self.commands.append(Command(heater.relay, Action.SET, 1.0))
        if heater.by_hand:
            self.allowed_by_hand.add(name)
            if heater.is_metered:
                return  # `follow` is told what it takes
        self.demand[name] = power
        if self._rig.is_switched(heater):
            self._modulators.setdefault(name, Modulator(heater.duty_period)).set(setting)
        elif heater.output:
            self.commands.append(Command(heater.output, Action.SET, setting))
            if heater.output not in self._on:
                self._on.add(heater.output)
                self.commands.append(Command(heater.output, Action.ON))

    def follow(self, name: str, power: float) -> None:
        """Take a hand-set heater's measured power as its demand, unless its relay is open."""
        if name in self.allowed_by_hand or self._rig.heaters[name].is_uncuttable:
            self.demand[name] = power

    def modulate(self, time: float) -> None:
        """Switch the heaters that have a duty cycle. Call this at every control tick."""
        for name, modulator in self._modulators.items():
            if (on := modulator.update(time)) is not None:
                self.commands.append(Command(self._rig.heaters[name].output, Action.SET, float(on)))

    def drive(self, output: str, value: float) -> None:
        """Set anything that is not a heater: a pump, a valve, a trigger."""
        if output in self.heat_outputs:
            raise ValueError(f"{output} powers a heater; set the heater's power instead")
        low, high = self._rig.outputs[output].span
        if not low <= value <= high:
            raise ValueError(f"{output} takes {low:g} to {high:g}, not {value:g}")
        self.commands.append(Command(output, Action.SET, value))

    def rest(self, output: str) -> None:
        self._on.discard(output)
        self.commands.append(Command(output, Action.OFF))

    def heater_off(self, name: str) -> None:
        heater = self._rig.heaters[name]
        self.allowed_by_hand.discard(name)
        self._modulators.pop(name, None)
        if not (heater.is_uncuttable and heater.is_metered):
            self.demand[name] = 0.0
        if switch := heater.output or heater.relay:
            self.rest(switch)

    def open_relay(self, relay: str) -> None:
        """Open a relay. From now on, power in any heater behind it is a fault."""
        for name, heater in self._rig.heaters.items():
            if heater.relay == relay:
                self.demand[name] = 0.0
                self.allowed_by_hand.discard(name)
        self.rest(relay)

    def all_heaters_off(self, but_relays_of: Collection[str] = ()) -> None:
        """Switch off the walls, then the preheater, and then the relays."""
        for name in self._rig.heaters:
            self.heater_off(name)
        kept = {self._rig.heaters[name].relay for name in but_relays_of}
        for relay in self._rig.relays:
            if relay not in kept:
                self.rest(relay)

    def trip(self, trip: Trip) -> bool:
        """Latch a trip and switch the heaters off. Return False if it was latched already."""
        if trip.cause in self.trips:
            return False
        self.trips[trip.cause] = trip
        self.all_heaters_off()
        return True

    def reset(self) -> None:
        """Clear the trips, which have been acknowledged."""
        self.trips.clear()
