"""Sorts what `--set` says of a log: how to judge it, how to read it, and its conditions."""

from typing import NamedTuple

from rig.config import quantities
from rig.config.case import Case
from rig.config.documents import Overrides, Section, validate, with_settings
from rig.config.plan import RECORD_KEYS, SteadyRule
from rig.errors import InputError
from rig.logs.maps import FluxSource

STEADY_KEYS = ("steady.window", "steady.wall_drift", "steady.wall_scatter")
_OF_A_PLAN = {*Case.model_fields, *RECORD_KEYS, "name", "labels", "steady", "chf_when"}
_OF_THE_RIG_FILE = ("diameter", "width", "height", "heated_length")


class Rules(Section):
    steady: SteadyRule = SteadyRule()
    cutoff: quantities.Temperature | None = None
    flux_from: FluxSource | None = None


class Sorted(NamedTuple):
    rules: Rules
    map_keys: Overrides
    plan_keys: Overrides  # only with a rig file


def sort_settings(settings: Overrides, has_rig: bool) -> Sorted:
    """Sort the settings. `fluid` is a map's column of temperatures, and not the fluid's name."""
    rules, map_keys, plan_keys = {}, {}, {}
    for key, value in settings.items():
        table = key.partition(".")[0]
        if has_rig and table in _OF_THE_RIG_FILE:
            raise InputError(f"--set {key}: the rig file gives the sizes; change it there")
        if has_rig and table in _OF_A_PLAN and table != "fluid":
            plan_keys[key] = value
        elif key.startswith("steady") and key not in STEADY_KEYS:
            raise InputError(f"--set {key}: a log takes only {', '.join(STEADY_KEYS)}")
        elif key in (*STEADY_KEYS, "cutoff", "limits.cutoff", "flux_from"):
            rules[key.removeprefix("limits.")] = value
        else:
            map_keys[key] = value
    if "steady.window" in rules:  # a log's dwell is whatever it was
        rules["steady.greatest_dwell"] = "24 h"
    checked = validate(Rules, with_settings({}, rules), lambda key: f"--set {key}")
    return Sorted(checked, map_keys, plan_keys)
