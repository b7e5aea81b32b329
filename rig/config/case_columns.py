"""Which key of a case each column of a table gives, however its heading is worded."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rig.config.case import INLET_KEYS, KEY_KINDS, Case
from rig.tables import Column
from rig.tables.columns import unit_in_name
from rig.units import pressure_reference
from rig.units.spellings import is_written_as_unit, spelled_unit

# Words that add nothing to a name, and words that make it some other quantity.
_FILLERS = re.compile(
    r"inlet|in|i|entry|entrance|system|sys|operating|working|test|section|abs|absolute|nominal|set"
    r"|exp|experimental|measured|meas|mean|avg|average|value|of|the|at|rate|degree|level|number|no"
    r"|pool|bath|chamber|vessel|bulk|local"
)
_OTHER_QUANTITY = re.compile(
    r"uncert\w*|unc|err\w*|std\w*|sd|sigma|dev\w*|tol\w*|±|pred\w*|calc\w*|model\w*|ilm|corr\w*|lut"
    r"|low(er)?|high(er)?|upper|min|max|drop|loss|diff\w*|dp|δp|contact|receding|advancing|ratio"
    r"|wall|surface|surf|tw|ts|superheat|ambient|amb|room|atm\w*|baro\w*|rough\w*|outer|od|reduced"
    r"|onb|onset|zuber|thickness|pitch"
)
_LIQUID = r"((liquid|liq|fluid|water|coolant|l|f|b)_)?"
_SUBCOOLING = (
    rf"{_LIQUID}((delta|δ|d)?_?[th]_?)?(sub_?(cool(ing|ed)?)?|sc)(_temp\w*|_enthalpy)?|unterkühlung"
)
_UNDER_SATURATION = (  # Tsat - Tpool, whose minus sign is no word
    rf"({_SUBCOOLING}|delta_t|[δd]_?t)?_?t_?sat\w*?_t_?(pool|bulk|bath|b|l|liq|liquid|f|in|inlet|inf)?"
)
_AT_CHF = r"(cr|crit|critical|c|chf|do|dry_?out|o|out|outlet|ex|exit|local)"
_QUALITY = r"(x_?(e|eq)?|((equilibrium|thermodynamic|vapou?r|steam)_)*quality)"
_DUCT = r"((tube|pipe|channel|wire|inner|inside|internal)_)*"
_NAMES = {  # that give each key
    "mass_velocity": r"mass_?(flux(_density)?|vel(ocity)?)|g|massenstromdichte",
    "mass_flow": r"(mass_?)?flow(rate)?|m(_?dot)?|ṁ|mfr|massenstrom",
    "volume_flow": r"(vol(um(e|etric))?_?)?flow(rate)?|[qv](_?dot)?|volumenstrom",
    "velocity": rf"{_LIQUID}(flow_)?(vel(ocity)?|speed)|[uv]|geschwindigkeit",
    "inlet_pressure": r"(sat(uration)?_)?(press?(ure|ion)?|druck|presión)|p_?(in|sys|sat|abs|0)?",
    "inlet_temperature": (
        rf"{_LIQUID}temp(erature?)?(_liquid|_fluid)?|t_?(in|inlet|bulk|b|pool|bath|liq|l|f|fluid)?"
    ),
    "inlet_subcooling": f"{_SUBCOOLING}|{_UNDER_SATURATION}",
    "inlet_enthalpy_subcooling": _SUBCOOLING,
    "inlet_quality": r"((equilibrium|thermodynamic|vapou?r|steam)_)*quality|x_?(e|eq)?(_?in)?",
    "heated_walls": r"(n_)?(heated_)?(walls|sides)",
    "orientation": r"((heater|surface)_)?(orientation|inclination|tilt)(_angle)?|angle|winkel",
    "gravity": r"gravity|g(ravitational)?(_accel\w*)?",
    "fluid": r"fluid(_name)?|coolant|liquid|refrigerant|medium",
    "diameter": rf"{_DUCT}(diam?(eter)?|bore|id|durchmesser)|d",
    "width": r"((channel|heater|heated)_)?width|w",
    "height": r"channel_(height|depth|gap)|height|h",
    "heated_length": r"((heated|heater|heating|tube|channel)_)*len(gth)?|l(_?h(eated)?)?|länge",
    "surface": r"((heater|boiling)_)?surface(_(name|type|id|label|finish|treatment))?|coating",
    "contact_angle": r"receding_(contact_)?angle|contact_angle(_receding)?",
    "chf_facing_up": r"(q_?)?chf_(facing_up|upward|horizontal)",
    "chf": r"(q_?)?chf|crit(ical)?_heat_flux(_chf)?|q_?(c|cr|crit)|chf_heat_flux",
}
_SUGGESTIVE = {  # words, in a name that gives no key
    "mass_velocity": r"^g$|mass_?flux",
    "mass_flow": r"flow",
    "volume_flow": r"flow",
    "velocity": r"veloc",
    "inlet_pressure": r"press|^p$|^p_?(out|ex)",
    "inlet_temperature": r"temp|^t$",
    "inlet_subcooling": r"sub_?cool",
    "inlet_enthalpy_subcooling": r"sub_?cool|enthalpy",
    "inlet_quality": r"quality",
    "orientation": r"angle|^(theta|θ)$",
    "gravity": r"gravit",
    "diameter": r"diam|^d_?[he]$",
    "heated_length": r"length",
    "chf": r"chf|flux",
}
# These need a word that says where, since alone they could be of the wall or the outlet.
_NEEDS_A_PLACE = re.compile(r"temp(erature?)?|t|.*quality|x_?(e|eq)?")
_PLACES = {"inlet", "in", "i", "entry", "entrance", "pool", "bath", "bulk"}
_SHOWS_BY_UNIT = ("mass_velocity", "mass_flow", "volume_flow", "velocity", "inlet_pressure")


class Match(NamedTuple):
    key: str
    unit: str  # as written
    is_exact: bool  # it is headed by the key itself


def _fits(unit: str, key: str) -> bool:
    if kind := KEY_KINDS.get(key):
        return bool(spelled_unit(unit, kind) or (kind == "pressure" and pressure_reference(unit)))
    return unit in ("", "-", "1") or (key == "inlet_quality" and unit == "%")


def _named(column: Column, key: str) -> tuple[list[str], str]:
    """Return the words of a column's name, and its unit, which may end the name: pressure_kpa."""
    if column.unit and (is_written_as_unit(column.unit) or _fits(column.unit, key)):
        return column.words, column.unit
    whole = column._replace(name=f"{column.name} {column.unit}")  # a remark: "Pressure (inlet)"
    if (kind := KEY_KINDS.get(key)) and not column.unit:
        stem, unit = unit_in_name(column, kind)
        return column._replace(name=stem).words, unit
    return whole.words, ""


def match(column: Column) -> Match | None:
    if column.key == "inlet_subcooling" and _fits(column.unit, "inlet_enthalpy_subcooling"):
        return Match("inlet_enthalpy_subcooling", column.unit, True)
    if column.key in Case.model_fields:
        return Match(column.key, column.unit, True)
    unitless = None
    for key, names in _NAMES.items():
        words, unit = _named(column, key)
        name = "_".join(word for word in words if not _FILLERS.fullmatch(word))
        if not re.fullmatch(names, name):
            name = "_".join(word for word in words if word not in _symbols(names, words))
            if len(words) < 2 or not re.fullmatch(names, _without_fillers(name)):
                continue
        if _NEEDS_A_PLACE.fullmatch(name) and _PLACES.isdisjoint(words):
            continue
        if _fits(unit, key):
            return Match(key, unit, False)
        if not unit and len(name) > 4:
            unitless = unitless or Match(key, "", False)
    return unitless


def _without_fillers(name: str) -> str:
    return "_".join(word for word in name.split("_") if not _FILLERS.fullmatch(word))


def _symbols(names: str, words: Sequence[str]) -> list[str]:
    """Return the symbol that follows a name, as in "Mass flux, G", if there is one."""
    return [word for word in words[-1:] if len(word) == 1 and re.fullmatch(names, word)]


def is_quality_at_chf(column: Column) -> bool:
    """Say whether it is the outlet's quality, which many databases give in place of the inlet's."""
    name = "_".join(word for word in column.words if word != "at")
    return bool(re.fullmatch(f"{_QUALITY}_?{_AT_CHF}|{_AT_CHF}_{_QUALITY}(_x)?", name))


def resembled_keys(column: Column) -> list[str]:
    """Return the keys that a column may be meant to give, though it matches none."""
    if any(map(_OTHER_QUANTITY.fullmatch, column.words)):
        return []
    found = []
    for key, suggestive in _SUGGESTIVE.items():
        words, unit = _named(column, key)
        name = "_".join(words)
        by_unit = unit and key in _SHOWS_BY_UNIT and _fits(unit, key)
        by_name = re.search(suggestive, name) and (not unit or _fits(unit, key))
        is_difference = re.search(r"sat\w*\s*[-−–]\s*t(?!emp)", column.name, re.I)
        by_boiling = key == ("inlet_subcooling" if is_difference else "inlet_pressure")
        by_boiling = by_boiling and bool(re.match(r"t_?sat|sat\w*_temp", name))
        if by_unit or by_name or by_boiling:
            found.append(key)
    is_of_outlet = not {"outlet", "out", "exit"}.isdisjoint(column.words)
    is_saturation = "inlet_pressure" in found
    return [key for key in found if not (key in INLET_KEYS and (is_of_outlet or is_saturation))]
