"""The CHF model's part in a run that is worked out afterwards."""

from collections.abc import Iterable

from rig.acquisition.samples import Block, usable
from rig.config.loading import Setup
from rig.control.ramp import Estimate
from rig.physics.models import estimate_chf
from rig.records.result import Result
from rig.runner.live_model import LiveModel


def planned_estimate(setup: Setup) -> Estimate:
    """Return the model's CHF at the setup's conditions, if it has them."""
    if not setup.has_conditions:
        return Estimate(setup.rig.model, None, None, 0.0)
    found = estimate_chf(setup.conditions, setup.rig.model)
    return Estimate(found.model, found.chf, found.chf, 0.0, found.warnings)


def enter_model(result: Result, setup: Setup) -> None:
    """Give the result the model's CHF and its warnings."""
    estimate = planned_estimate(setup)
    estimate.enter_in(result)
    result.warnings += [each for each in estimate.warnings if each not in result.warnings]


def live_model_rows(setup: Setup, samples: Iterable[Block]) -> bytes:
    """Return the table of predictions that a live run would have made of these samples."""
    rows: list[bytes] = []
    model, width = LiveModel(setup, lambda _, row: rows.append(row), False), len(setup.rig.inputs)
    for block in samples if setup.has_conditions else ():
        for time, values in zip(block["time"].tolist(), usable(block)[:, :width], strict=True):
            if model.is_due(time):
                model.offer(time, values.tolist())
    return b"".join(rows)
