"""The units that labs write in headings. What is not listed here is never converted, since a unit
library finds a meaning in almost any word: "Min" is mega-inches to it."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import permutations, product
from typing import NamedTuple


class Spelled(NamedTuple):
    unit: str  # as `rig.units.conversion` takes it
    kind: str


def _listed(text: str) -> dict[str, str]:
    """Return the unit for each spelling.

    Each group in the text is a unit and its other spellings.
    """
    return {word: group.split()[0] for group in text.split(",") for word in group.split()}


_TIME = _listed(
    "s sec secs second seconds Sek Sekunden 秒 초, ms msec millis millisecond milliseconds, "
    "μs us usec microseconds, ns nanoseconds, min mins minute minutes Minuten 分, "
    "hour h hr hrs hours, day d days"
)
_LENGTH = _listed(
    "m meter meters metre metres, cm centimeters, mm millimeter millimeters millimetre "
    "millimetres, μm um micron microns micrometer, nm, inch in inches, ft foot feet"
)
_AREA = _listed("m2, cm2, mm2, inch2 in2, ft2")
_MASS = _listed("kg, g, mg, Mg, lb lbm lbs, Mlb Mlbm, klb")
_VOLUME = _listed("m3, L l, mL ml cc cm3, μL μl ul, gallon gal, ft3")
_POWER = _listed("W watt watts, mW, kW kilowatt kilowatts, MW")
_ENERGY = _listed("J, kJ, MJ, Btu, kcal")
_DEGREE = _listed("K kelvin degK °K, C °C degC oC celsius centigrade, F °F degF oF fahrenheit")
_PER_TIME = _listed("s sec, min, hour h hr")
_PER_DEGREE = _listed("K C °C degC")
_PLAIN = {
    "temperature": _DEGREE,
    "pressure": _listed(
        "Pa pascal Paa, hPa, kPa kilopascal kPaa, MPa megapascal MPaa, bar bars bara, mbar mbara, "
        "psi psia, atm, torr Torr, mmHg, inHg"
    ),
    "pressure difference": {"psid": "psi", "kPad": "kPa", "mbard": "mbar", "bard": "bar"},
    "power": _POWER,
    "voltage": _listed("V volt volts VDC VAC Vrms, mV millivolts mVDC, μV uV, kV"),
    "current": _listed("A amp amps ampere amperes ADC AAC Arms, mA milliamps mADC, μA uA, kA"),
    "resistance": _listed("ohm ohms Ω, milliohm mohm mΩ, kiloohm kohm kΩ"),
    "length": _LENGTH,
    "area": _AREA,
    "time": _TIME,
    "rate": _listed("Hz hertz, kHz"),
    "acceleration": _listed("g g0 ge"),
    "angle": _listed("deg ° degree degrees Grad, rad radians"),
    "share": _listed("% percent pct"),
    "volume flow": _listed("L/min lpm, mL/min ccm mlpm, L/hour lph, gpm"),
}
_COMPOUND = (
    ("heat flux", _listed("W, kW, MW"), _AREA),
    ("heat flux", _listed("mW"), _listed("cm2")),
    ("heat flux", _listed("Btu"), _PER_TIME, _listed("ft2")),
    ("mass velocity", _listed("kg, g, Mg, lb lbm, Mlb Mlbm"), _AREA, _PER_TIME),
    ("mass flow", _listed("kg, g, mg, lb lbm"), _PER_TIME),
    ("volume flow", _VOLUME, _PER_TIME),
    ("velocity", _listed("m, cm, mm, km, ft"), _PER_TIME),
    ("acceleration", _listed("m, ft"), _listed("s2")),
    ("temperature drift", _DEGREE, _PER_TIME),
    ("pressure drift", _listed("Pa, kPa, bar"), _PER_TIME),
    ("pressure", _listed("kgf"), _listed("cm2")),
    ("pressure", _listed("N"), _listed("m2")),
    ("power", _listed("Btu"), _PER_TIME),
    ("density", _MASS, _listed("m3, cm3 cc, L l, mL ml, ft3")),
    ("conductivity", _listed("W, mW"), _listed("m, cm"), _PER_DEGREE),
    ("conductance", _listed("W, mW"), _PER_DEGREE),
    ("heat capacity", _listed("J, kJ"), _PER_DEGREE),
    ("heat transfer coefficient", _listed("W, kW"), _listed("m2, cm2"), _PER_DEGREE),
    ("specific energy", _ENERGY, _listed("kg, g, lb lbm")),
    ("specific heat", _listed("J, kJ"), _listed("kg, g"), _PER_DEGREE),
    ("surface tension", _listed("N, mN, dyn dyne"), _listed("m, cm")),
    ("viscosity", _listed("kg, g"), _listed("m, cm"), _listed("s")),
)
_VISCOSITIES = {"Pas": "Pa s", "mPas": "mPa s", "μPas": "μPa s", "uPas": "μPa s", "cP": "cP"}
# Labs write these too, but they are no SI quantity of ours, so their numbers stay as written.
_OTHERS = re.compile(
    r"(psi|m?bar|[km]?pa)g|rpm|fps|pp[mb]|%?rh%?|k?n|[mk]?g|m?l|k?j|k?wh|db|lux|px|pixels?|counts?"
    r"|sl[p]?m|sccm|[μum]s/cm|ph|unitless|arb|au|bits?|var|va",
    re.I,
)
_NEGATIVE_POWER = re.compile(r"([A-Za-z°]+?)-([123])(?![\d])")


def _entries() -> Iterator[tuple[str, Spelled]]:
    for kind, spellings in _PLAIN.items():
        yield from ((word, Spelled(unit, kind)) for word, unit in spellings.items())
    yield from ((word, Spelled(unit, "viscosity")) for word, unit in _VISCOSITIES.items())
    for kind, above, *below in _COMPOUND:
        for word, *under in product(above, *below):
            unit = (
                f"{above[word]}/{' '.join(each[w] for each, w in zip(below, under, strict=True))}"
            )
            yield from ((f"{word}/{''.join(o)}", Spelled(unit, kind)) for o in permutations(under))


@cache
def _by_lower_case() -> dict[str, list[tuple[str, Spelled]]]:
    found: dict[str, list[tuple[str, Spelled]]] = {}
    for word, spelled in _entries():
        found.setdefault(word.lower(), []).append((word, spelled))
    return found


def _tidied(text: str) -> str:
    """Return a unit with at most one slash, and no marks between factors: kg/(m²·s) is kg/m2s."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))
    text = text.translate(str.maketrans("−–\u0421", "--C", "^{}")).replace("**", "")
    text = re.sub(r"(?i)\bdeg(?:rees?|\.)?[ _]?(?=[CFK]\b|cel|fahr|kel)", "", text).strip()
    text = re.sub(r"(?i)[ ,_]*(\(abs\.?\)|\babs(olute|\.)?$)", "", text)
    text = re.sub(r"(?i)\s+per\s+|_per_", "/", text)
    if below := _NEGATIVE_POWER.findall(text):
        powers = "".join(unit + power.strip("1") for unit, power in below)
        text = f"{_NEGATIVE_POWER.sub('', text)}/{powers}"
    above, slash, rest = re.sub(r"[\s()·⋅∙•*×._-]", "", text).partition("/")
    return above + slash + rest.replace("/", "")


def _may_mean(written: str, word: str, is_expected: bool) -> bool:
    """Return whether a spelling in other capitals is still that unit."""
    if len(word) == 1:
        return is_expected or written in "wvkc"
    swaps_milli_and_mega = written[0] != word[0] and word[0] in "mM" and len(word) < 6
    if swaps_milli_and_mega and word in ("mV", "mA", "ms"):
        return word == "ms" and is_expected
    is_one_case = written in (written.lower(), written.upper())
    return not swaps_milli_and_mega or is_one_case or (is_expected and word.startswith("min"))


def _suits(found: str, wanted: str | None) -> bool:
    return wanted is None or found == wanted or f"{found} difference" == wanted


@lru_cache(maxsize=4096)
def spelled_unit(text: str, kind: str | None = None) -> Spelled | None:
    """Return the listed unit that a text spells, or None if there is none or there could be two.

    With a `kind`, only units of that kind count.
    """
    if not text or len(text) > 40:
        return None
    listed = _by_lower_case().get((written := _tidied(text)).lower(), [])
    listed = [(word, each) for word, each in listed if _suits(each.kind, kind)]
    fitting = {each for word, each in listed if word == written} or {
        each for word, each in listed if _may_mean(written, word, kind is not None)
    }
    return fitting.pop() if len(fitting) == 1 else None


def is_written_as_unit(text: str) -> bool:
    """Return whether a text is written as a unit, even one that is not converted."""
    return bool(spelled_unit(text) or _OTHERS.fullmatch(_tidied(text)))
