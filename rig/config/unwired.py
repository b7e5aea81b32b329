"""A rig file with no instruments, for logs that another program writes.

It is given stand-ins for its wiring, so that it is checked and reduced as any other. No driver
answers to them, so it can never be run.
"""

import copy

from rig.config.documents import Document

NO_DRIVER = "(none)"
_STAND_IN = "log"
_SPANS = {"voltage": ["0 V", "1 V"], "current": ["0 A", "1 A"]}


def wired(document: Document) -> Document:
    """Return a rig file's document with stand-ins for its wiring, if it has no instruments."""
    if document.get("instruments") or not isinstance(document.get("channels"), dict):
        return document
    document = copy.deepcopy(document)
    document.pop("camera", None)
    document |= {"instruments": {}, "outputs": {}, "loops": {}}
    for name, channel in _tables(document["channels"]):
        if "formula" not in channel:
            # An instrument each, so that no two ports clash. A range of ports still makes a group.
            channel["instrument"] = _stand_in(document, name)
            channel.setdefault("port", "1")
            channel.setdefault("sensor", "meter")
            if channel["sensor"] == "thermocouple" and "cold_junction" not in channel:
                channel.setdefault("type", "K")  # its readings come converted
    preheater = {"preheater": document.get("preheater")}
    for name, heater in (*_tables(document.get("walls")), *_tables(preheater)):
        heater.pop("relay", None)
        if heater.get("by_hand"):
            heater["cannot_be_cut"] = True
            continue
        heater["output"] = f"{name}_power"
        output = {"instrument": _stand_in(document, f"{name} supply"), "kind": "digital"}
        if span := _SPANS.get(str(heater.get("control", "voltage"))):
            output |= {"kind": "analog", "signal": _SPANS["voltage"], "range": span}  # type: ignore[dict-item]
            if not (heater.get("voltage") or heater.get("resistivity")):
                heater.setdefault("resistance", "1 ohm")  # only a supply's setting needs it
        document["outputs"][heater["output"]] = output
        if heater is preheater["preheater"]:
            document["loops"]["temperature"] = {"band": "1 K"}
    return document


def _tables(table: object) -> list[tuple[str, Document]]:
    """Return the entries that are tables. The rig file's own checks name any other."""
    entries = table.items() if isinstance(table, dict) else ()
    return [(name, each) for name, each in entries if isinstance(each, dict)]


def _stand_in(document: Document, name: str) -> str:
    document["instruments"][f"{_STAND_IN} {name}"] = {"driver": NO_DRIVER}
    return f"{_STAND_IN} {name}"
