"""Says what was done about each cause of a trip, and what the operator should do next."""

from rig.records.status import Cause

_REMEDIES = {
    "wall-temperature": "Let the wall cool, and inspect the heater before it is heated again.",
    "wall-sensors": "Check the wall's thermocouples and their plugs.",
    "preheater-fluid": "Check the flow through the preheater, and its supply.",
    "preheater-surface": "Check that the preheater is full, and the flow through it.",
    "preheater-sensors": "Check the preheater's thermometers and their plugs.",
    "over-pressure": "Look for a closed valve, and check the condenser and the vent.",
    "pressure-sensors": "Check the pressure transducers and their supply.",
    "low-flow": "Check the pump, the valves and the filter.",
    "flow-sensor": "Check the flow meter and its cable.",
    "channel-limit": "Find out why that channel has passed its limit.",
    "power-mismatch": "Check the heater's resistance, its leads and its meters.",
    "heater-not-off": "Switch the supply off by hand, now.",
    "supply-fault": "Read the supply's panel, and check its cable.",
    "emergency-stop": "Release the emergency stop once it is safe to, or check its wiring.",
    "link": "Check that instrument's cable, its earthing and its port.",
    "watchdog": "Check the link to that instrument, and the computer's load.",
    "guardian": "Look for what ended or froze the guardian, such as a virus scanner.",
    "backlog": "Close other programs, or lower the sample rate.",
    "sleep": "Keep the computer from sleeping, and its lid open.",
}


def explained(cause: str, message: str, watching: bool = False) -> Cause:
    if cause == "heater-not-off":
        done = "Every heater was told to go off, and any relay to open."
    elif watching:
        done = "Outputs that could make it worse were put to rest. Logging goes on."
    else:
        done = "The heaters were switched off."
    remedy = _REMEDIES.get(cause, "Put the cause right.")
    return Cause(cause=cause, message=message, done=done, remedy=remedy)
