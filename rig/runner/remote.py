"""Lets a console in another process watch a run and send it requests."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rig.runner.matrix.running import MatrixRun


@contextmanager
def serving(run: "MatrixRun") -> Iterator[None]:
    yield
