"""Made-up samples of the fbce rig, for the parts of protection that are tested by themselves."""

import math
from functools import cache

from rig.config.loading import load_setup
from rig.detection.detected import Detected, SensorHealth
from tests.support import QUICK

C = 273.15


@cache
def fbce():
    return load_setup("fbce", None, QUICK)


def sample(time=0.0, health=None, power_W=(), setup=None, **channels):
    """A rig at rest, but for these channels or groups. A failed sensor is blanked, as in a run."""
    rig, health = (setup or fbce()).rig, health or SensorHealth(checked_at=time)
    usual = {"temperature": 30 + C, "pressure": 130e3, "mass flow": 0.03}
    raw = [usual.get(channel.kind, 0.0) for channel in rig.inputs.values()]
    for name, value in channels.items():
        for column in rig.columns(name):
            raw[column] = value
    values = [math.nan if n in health.failed else value for n, value in enumerate(raw)]
    hottest = max((v for c in rig.wall_columns if (v := values[c]) == v), default=math.nan)
    powers = dict.fromkeys(rig.heaters, 0.0) | dict(power_W)
    return Detected(time, values, raw, powers, hottest, hottest, health)


def demand(wall1=0.0, preheater=0.0):
    return {"wall1": wall1, "wall2": 0.0, "preheater": preheater}
