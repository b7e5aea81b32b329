"""A rig file for logs, and a log of such a rig whose steps and CHF are known."""

import numpy as np
import pandas as pd

from tests.logs.made_up_logs import BATH_K, made_up, stairs

LOG_RIG = """format = 1
name = "my-pool"
fluid = "FC-72"
model = "zuber"
sample_rate = "2 Hz"
geometry = { kind = "pool", width = "10 mm", heated_length = "10 mm" }
limits = { cutoff = "125 C", trip = "160 C", pressure = "150 kPa" }
sensors = { inlet_temperature = "bath", inlet_pressure = "pressure" }

[channels]
surface = { measures = "temperature", uncertainty = "0.2 K" }
bath = { measures = "temperature", uncertainty = "0.2 K" }
pressure = { measures = "pressure", uncertainty = "1 kPa" }
power = { measures = "power", uncertainty = "0.5 %" }

[walls.heater]
thermocouples = "surface"
power = "power"
max_power = "60 W"
heat_capacity = "2 J/K"
"""
MAP = {"channels.surface": "T1", "channels.bath": "T2", "channels.pressure": "p"}
MAP |= {"channels.power": "Q"}
LEVELS_W, CHF_W_M2 = [6, 12, 18, 24, 30], 2.7e5  # the wall bears 24 W on its 1 cm², and not 30


def log_rig(folder, *changes):
    text = LOG_RIG
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    (path := folder / "my-pool.toml").write_text(text, "utf-8")
    return path


def pool_table(duration_s=400, levels_W=LEVELS_W, **wall):
    """Return a minute with no heat, and then steps of a minute each."""
    wall = {"chf": 2.9e5, "cut_after_K": 45, "lag_s": 2, **wall}
    log = made_up(stairs(np.array([0, *levels_W]) * 1e4, 60), duration_s, **wall)
    noise = np.random.default_rng(1).normal(size=(2, len(log.times)))
    columns = {"t [s]": log.times, "T1 [K]": log.walls[:, 0], "T2 [K]": BATH_K - 1 + noise[0] / 50}
    return pd.DataFrame({**columns, "p [kPa]": 101 + noise[1] / 20, "Q [W]": log.power}).round(4)
