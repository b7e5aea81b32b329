"""Write the saturation tables in rig/physics/tables from CoolProp and thermo.

Importing CoolProp takes seconds, so the common fluids ship as tables.
Run from the repository root: python scripts/make_fluid_tables.py
"""

from pathlib import Path

import numpy as np
from thermo import ThermalConductivityLiquid, ViscosityGas, ViscosityLiquid

from rig.physics.coolprop import saturation_rows
from rig.physics.fluids import Saturation

TABLES = Path(__file__).parents[1] / "rig" / "physics" / "tables"
# Table: CoolProp's name, the lowest and highest temperature in K, and the number of rows.
FLUIDS = {
    "npfh": ("n-Perfluorohexane", 250.0, 430.0, 181),
    "r113": ("R113", 240.0, 438.0, 199),
    "water": ("Water", 273.16, 644.16, 372),
    "nitrogen": ("Nitrogen", 63.2, 124.2, 123),
    "helium": ("Helium", 2.2, 5.1, 146),
}
# CoolProp has no viscosity or conductivity for these, so thermo's fits to REFPROP fill in.
CAS_NUMBERS = {"npfh": "355-42-0", "r113": "76-13-1"}
TRANSPORT = {"mu_f": ViscosityLiquid, "mu_g": ViscosityGas, "k_f": ThermalConductivityLiquid}


def npfh_surface_tension(temperature: float) -> float:
    reduced = 1 - temperature / 448.0
    return 0.0230631 * reduced**0.98534 + 0.0703415 * reduced**2.6579  # NISTIR 8209


def table(name: str) -> list[Saturation]:
    fluid, *span = FLUIDS[name]
    rows = saturation_rows(fluid, np.linspace(*span))
    if name in CAS_NUMBERS:
        for key, kind in TRANSPORT.items():
            fit = kind(CASRN=CAS_NUMBERS[name]).calculate
            rows = [row._replace(**{key: fit(row.temperature, "REFPROP_FIT")}) for row in rows]
    if name == "npfh":
        rows = [row._replace(sigma=npfh_surface_tension(row.temperature)) for row in rows]
    assert len(rows) == span[-1] and np.isfinite(rows).all()
    return rows


if __name__ == "__main__":
    header = ",".join(Saturation._fields)
    for each in FLUIDS:
        np.savetxt(TABLES / f"{each}.csv", table(each), "%.7g", ",", header=header, comments="")
