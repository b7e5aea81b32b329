"""A sample: for every channel a value, the raw signal behind it, an age and a quality."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Block = NDArray[Any]  # rows of `row_type`


class Quality(IntEnum):
    GOOD = 0
    MISSING = 1  # not read yet, or not a number
    OPEN = 2  # an open sensor, or an overload
    OUT_OF_RANGE = 3
    STALE = 4  # the last value, held for too long
    GAP = 5  # the last value, held while the link is down


def row_type(channels: int) -> np.dtype[Any]:
    """Return the type of one sample.

    Times and ages are in seconds, and a reading was taken at `time` less its age.
    """
    return np.dtype(
        [
            ("time", "<f8"),
            ("value", "<f8", (channels,)),
            ("raw", "<f8", (channels,)),
            ("age", "<f4", (channels,)),
            ("quality", "u1", (channels,)),
        ]
    )


def usable(block: Block) -> NDArray[np.float64]:
    """Return the values, with NaN wherever the quality is not good."""
    quality, value = block["quality"], block["value"]
    all_good = not quality.tobytes().strip(b"\0")
    return value.copy() if all_good else np.where(quality, np.nan, value)
