"""Things that go wrong on a rig, to be set off at a chosen time with `--fault`."""

from simulators.faults.kinds import KINDS
from simulators.faults.named import FAULTS, HOST_FAULTS
from simulators.faults.schedule import Schedule, Strike, parse_fault

__all__ = ["FAULTS", "HOST_FAULTS", "KINDS", "Schedule", "Strike", "parse_fault"]
