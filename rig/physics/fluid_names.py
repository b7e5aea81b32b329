"""Finds a fluid by its name: among the shipped ones, or CoolProp's."""

import math
from difflib import get_close_matches
from functools import cache
from importlib.resources import files

from rig.physics.fluids import ATMOSPHERE, Fluid, PropertyError, Saturation, one_row_note, spelling

_SCALED = "carried to other temperatures as HFE-7000's properties change"
# Name: (table, note for results).
_TABLES = {
    "nPFH": ("npfh", ""),
    "FC-72": ("npfh", "FC-72 is modelled with the properties of n-perfluorohexane"),
    "R-113": ("r113", ""),
    "water": ("water", ""),
    "nitrogen": ("nitrogen", ""),
    "helium": ("helium", ""),
    "R-134a": ("r134a", ""),
    "R-1233zd(E)": ("r1233zde", ""),
    "R-1336mzz(Z)": ("r1336mzzz", ""),
    "Novec 649": ("novec649", ""),
    "n-perfluoropentane": ("nperfluoropentane", ""),
    "FC-87": ("nperfluoropentane", "FC-87 is modelled with the properties of n-perfluoropentane"),
    "HFE-7000": ("hfe7000", ""),
    **{
        name: (spelling(name), f"{name} is known only by a data sheet's point values, {_SCALED}")
        for name in ("HFE-7100", "HFE-7200", "HFE-7500")
    },
}
# Howard and Mudawar (1999), at 1 atm. Name: (substance, T_sat, rho_f, cp, rho_g, h_fg, sigma).
_AT_ONE_ATMOSPHERE = {
    "PF-5052": ("pf5052", 323.15, 1643.2, 936.3, 11.98, 104.7e3, 13.0e-3),
    "FC-72-1atm": ("npfh", 329.75, 1600.1, 1102.0, 13.43, 94.8e3, 8.35e-3),
    "water-1atm": ("water", 373.15, 957.9, 4217.0, 0.60, 2256.7e3, 58.91e-3),
    "helium-1atm": ("helium", 4.25, 124.9, 4545.0, 16.89, 20.7e3, 0.09e-3),
}
SHIPPED = (*_TABLES, *_AT_ONE_ATMOSPHERE)
_SPELLINGS = {spelling(name): name for name in SHIPPED} | {
    **dict.fromkeys(("nperfluorohexane", "perfluorohexane", "c6f14"), "nPFH"),
    **{"h2o": "water", "n2": "nitrogen", "ln2": "nitrogen", "he": "helium"},
    **{f"novec{number}": f"HFE-{number}" for number in (7000, 7100, 7200, 7500)},
    **dict.fromkeys(("novec1230", "fk649", "fk5112"), "Novec 649"),
    **{"hfc134a": "R-134a", "r1233zd": "R-1233zd(E)", "r1233zde": "R-1233zd(E)"},
    **{"r1336mzzz": "R-1336mzz(Z)", "pf5050": "FC-87", "pf5060": "FC-72", "fc3284": "PF-5052"},
}


def is_shipped(name: str) -> bool:
    return spelling(name) in _SPELLINGS


@cache
def find_fluid(name: str) -> Fluid:
    """Return the shipped fluid of this name, or else CoolProp's."""
    if is_shipped(name):
        return _shipped(_SPELLINGS[spelling(name)])
    from rig.physics import coolprop

    if found := coolprop.fluid_names().get(spelling(name)):
        return find_fluid(found) if is_shipped(found) else coolprop.coolprop_fluid(found)
    close = get_close_matches(spelling(name), _SPELLINGS, n=1, cutoff=0.7)
    remedy = f"did you mean {_SPELLINGS[close[0]]!r}? Use" if close else "use"
    raise PropertyError(
        f"unknown fluid {name!r}; {remedy} one of {', '.join(SHIPPED)}, any pure fluid of "
        "CoolProp's, or a .csv of properties"
    )


@cache
def _shipped(name: str) -> Fluid:
    if name in _AT_ONE_ATMOSPHERE:
        substance, temperature, rho_f, cp, rho_g, h_fg, sigma = _AT_ONE_ATMOSPHERE[name]
        nan = math.nan
        row = Saturation(temperature, ATMOSPHERE, rho_f, rho_g, 0.0, h_fg, cp, nan, nan, nan, sigma)
        return Fluid(name, [row], one_row_note(name, row), substance)
    table, note = _TABLES[name]
    lines = (files("rig.physics") / "tables" / f"{table}.csv").read_text("utf-8").splitlines()
    rows = [Saturation(*map(float, line.split(","))) for line in lines[1:]]
    return Fluid(name, rows, note, table)
