"""Write the saturation tables in rig/physics/tables from CoolProp, thermo and data sheets.

A fluid ships as a table if it is common, since importing CoolProp takes seconds, or if CoolProp
lacks it or some of its properties.
Run from the repository root: python scripts/make_fluid_tables.py
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import thermo

from rig.physics.coolprop import saturation_rows
from rig.physics.fluids import ATMOSPHERE, Saturation

TABLES = Path(__file__).parents[1] / "rig" / "physics" / "tables"
ROOM_K = 298.15

# Table: CoolProp's name, the lowest and highest temperature in K, and the number of rows.
FLUIDS = {
    "npfh": ("n-Perfluorohexane", 250.0, 430.0, 181),
    "r113": ("R113", 240.0, 438.0, 199),
    "water": ("Water", 273.16, 644.16, 372),
    "nitrogen": ("Nitrogen", 63.2, 124.2, 123),
    "helium": ("Helium", 2.2, 5.1, 146),
    "r134a": ("R134a", 169.85, 370.47, 201),
    "r1233zde": ("R1233zd(E)", 165.75, 434.48, 181),
    "r1336mzzz": ("R1336mzz(Z)", 182.65, 440.06, 173),
    "novec649": ("Novec649", 173.87, 437.4, 177),
    "nperfluoropentane": ("n-Perfluoropentane", 160.32, 416.8, 173),
}
# What CoolProp lacks of these, thermo's fits to REFPROP fill in.
CAS_NUMBERS = {
    **{"npfh": "355-42-0", "r113": "76-13-1", "r1233zde": "102687-65-0"},
    **{"r1336mzzz": "692-49-9", "novec649": "756-13-8", "nperfluoropentane": "678-26-2"},
}
FITS = {
    "mu_f": thermo.ViscosityLiquid,
    "mu_g": thermo.ViscosityGas,
    "k_f": thermo.ThermalConductivityLiquid,
    "sigma": thermo.SurfaceTension,
}
HFE_7000, HFE_7000_KG_MOL, HFE_7000_CRITICAL_K = "375-03-1", 0.20005, 437.7
HFE_7000_CRITICAL_PA, GAS_CONSTANT = 2.48e6, 8.31446


class DataSheet(NamedTuple):
    """The maker's values: at 25 °C, but for the latent heat, which is at the boiling point."""

    boiling_K: float
    pressure: float
    h_fg: float
    rho_f: float
    cp_f: float
    mu_f: float
    sigma: float
    critical_K: float  # from the chemicals package; HFE-7500's is its boiling point over 0.75
    # If these are given, they set the vapour's density. By Clapeyron's equation, such a sheet's
    # pressure and latent heat would make the vapour thinner than an ideal gas.
    kg_mol: float | None = None
    critical_Pa: float = math.nan


DATA_SHEETS = {
    "hfe7100": DataSheet(334.15, 27e3, 112e3, 1510.0, 1183.0, 0.58e-3, 13.6e-3, 468.45),
    "hfe7200": DataSheet(
        349.15, 16e3, 119e3, 1420.0, 1220.0, 0.58e-3, 13.6e-3, 482.02, 0.264, 2.01e6
    ),
    "hfe7500": DataSheet(
        401.15, 2.1e3, 89e3, 1610.0, 1128.0, 1.24e-3, 16.2e-3, 535.0, 0.414, 1.55e6
    ),
}


def npfh_surface_tension(temperature: float) -> float:
    reduced = 1 - temperature / 448.0
    return 0.0230631 * reduced**0.98534 + 0.0703415 * reduced**2.6579  # NISTIR 8209


def from_coolprop(name: str) -> list[Saturation]:
    fluid, *span = FLUIDS[name]
    rows = saturation_rows(fluid, np.linspace(*span))
    for key, kind in FITS.items() if name in CAS_NUMBERS else ():
        if name == "npfh" and key == "sigma":
            rows = [row._replace(sigma=npfh_surface_tension(row.temperature)) for row in rows]
        elif math.isnan(getattr(rows[len(rows) // 2], key)):
            fit = kind(CASRN=CAS_NUMBERS[name])
            low, high = fit.T_limits["REFPROP_FIT"] if name not in ("npfh", "r113") else (0, 1e3)
            rows = [
                row._replace(**{key: fit.calculate(row.temperature, "REFPROP_FIT")})
                if low <= row.temperature <= high
                else row
                for row in rows
            ]
    assert len(rows) >= span[-1] - 1
    return rows


def completed(rows: list[Saturation]) -> list[Saturation]:
    """Add the enthalpies, and the vapour's density by Clapeyron. `h_g` comes as the latent heat."""
    kelvin, pressure = np.array(rows)[:, :2].T
    slopes = pressure * np.gradient(np.log(pressure), kelvin, edge_order=2)
    done: list[Saturation] = []
    for row, slope in zip(rows, slopes, strict=True):
        h_f = 0.0
        if done:
            below = done[-1]
            h_f = below.h_f + (row.cp_f + below.cp_f) / 2 * (row.temperature - below.temperature)
            h_f += (row.pressure - below.pressure) / row.rho_f
        rho_g = 1 / (row.h_g / (row.temperature * slope) + 1 / row.rho_f)
        done.append(row._replace(rho_g=rho_g, h_f=h_f, h_g=h_f + row.h_g))
    return done


def hfe_7000(kelvin: float) -> Saturation:
    def fit(kind: type, method: str = "REFPROP_FIT") -> float:
        return kind(CASRN=HFE_7000).calculate(kelvin, method)

    return Saturation(
        temperature=kelvin,
        pressure=fit(thermo.VaporPressure, "HEOS_FIT"),
        rho_f=HFE_7000_KG_MOL / fit(thermo.VolumeLiquid, "HEOS_FIT"),
        rho_g=math.nan,
        h_f=math.nan,
        h_g=fit(thermo.EnthalpyVaporization, "HEOS_FIT") / HFE_7000_KG_MOL,
        cp_f=fit(thermo.HeatCapacityLiquid, "HEOS_FIT") / HFE_7000_KG_MOL,
        **{key: fit(kind) for key, kind in FITS.items()},
    )


def from_data_sheet(sheet: DataSheet, kelvin: float) -> Saturation:
    """Return a saturated state from a data sheet.

    Each value changes with reduced temperature as HFE-7000's does. The conductivity and the
    vapour's viscosity are HFE-7000's own.
    """
    here, room, boiling = (
        hfe_7000(each * HFE_7000_CRITICAL_K / sheet.critical_K)
        for each in (kelvin, ROOM_K, sheet.boiling_K)
    )
    share = math.log(here.pressure / room.pressure) / math.log(boiling.pressure / room.pressure)
    return here._replace(
        temperature=kelvin,
        pressure=sheet.pressure * (ATMOSPHERE / sheet.pressure) ** share,
        h_g=sheet.h_fg * here.h_g / boiling.h_g,
        **{
            key: getattr(sheet, key) * getattr(here, key) / getattr(room, key)
            for key in ("rho_f", "cp_f", "mu_f", "sigma")
        },
    )


def with_real_vapour(sheet: DataSheet, row: Saturation) -> Saturation:
    """Give the vapour HFE-7000's reduced second virial coefficient at its reduced temperature."""
    if sheet.kg_mol is None:
        return row
    kelvin = row.temperature * HFE_7000_CRITICAL_K / sheet.critical_K
    like = completed([hfe_7000(kelvin + offset) for offset in (-1, 0, 1)])[1]
    shortfall = 1 - like.pressure * HFE_7000_KG_MOL / (like.rho_g * GAS_CONSTANT * kelvin)
    shortfall *= row.pressure / sheet.critical_Pa / (like.pressure / HFE_7000_CRITICAL_PA)
    ideal = row.pressure * sheet.kg_mol / (GAS_CONSTANT * row.temperature)
    return row._replace(rho_g=ideal / (1 - max(shortfall, 0.0)))


def tables() -> dict[str, list[Saturation]]:
    made = {name: from_coolprop(name) for name in FLUIDS}
    made["hfe7000"] = completed([hfe_7000(kelvin) for kelvin in np.arange(233.15, 393.9, 2.0)])
    for name, sheet in DATA_SHEETS.items():
        span = np.arange(253.15, sheet.boiling_K + 61, 2.0)
        rows = completed([from_data_sheet(sheet, kelvin) for kelvin in span])
        made[name] = [with_real_vapour(sheet, row) for row in rows]
    return made


if __name__ == "__main__":
    header = ",".join(Saturation._fields)
    for each, rows in tables().items():
        np.savetxt(TABLES / f"{each}.csv", rows, "%.7g", ",", header=header, comments="")
