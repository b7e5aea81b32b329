"""Write the saturation tables in rig/physics/tables from CoolProp and thermo.

Importing CoolProp takes seconds, so the common fluids ship as tables.
Run from the repository root: python scripts/make_fluid_tables.py
"""

from pathlib import Path

import numpy as np
from CoolProp.CoolProp import PropsSI
from thermo import ThermalConductivityLiquid, ViscosityGas, ViscosityLiquid

TABLES = Path(__file__).parents[1] / "rig" / "physics" / "tables"
HEADER = "temperature,pressure,rho_f,rho_g,h_f,h_g,cp_f,mu_f,mu_g,k_f,sigma"


def npfh_row(temperature: float) -> list[float]:
    def saturated(output: str, quality: int) -> float:
        return float(PropsSI(output, "T", temperature, "Q", quality, "n-Perfluorohexane"))

    # CoolProp has no transport properties or surface tension for this fluid.
    transport = [
        kind(CASRN="355-42-0").calculate(temperature, "REFPROP_FIT")
        for kind in (ViscosityLiquid, ViscosityGas, ThermalConductivityLiquid)
    ]
    reduced = 1 - temperature / 448.0
    sigma = 0.0230631 * reduced**0.98534 + 0.0703415 * reduced**2.6579  # NISTIR 8209
    thermodynamic = [("P", 0), ("D", 0), ("D", 1), ("H", 0), ("H", 1), ("C", 0)]
    return [temperature, *(saturated(*each) for each in thermodynamic), *transport, sigma]


if __name__ == "__main__":
    rows = [npfh_row(temperature) for temperature in np.arange(250.0, 430.1, 0.5)]
    np.savetxt(TABLES / "npfh.csv", rows, fmt="%.7g", delimiter=",", header=HEADER, comments="")
