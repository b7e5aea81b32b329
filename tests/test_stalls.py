import time

import psutil
import pytest

from tests.stalls import STALL_S, MachineStalled, blaming_stalls
from tests.support import in_real_time


def test_a_failure_after_a_stall_may_be_tried_again():
    with pytest.raises(MachineStalled), blaming_stalls() as watcher:
        psutil.Process(watcher.pid).suspend()
        time.sleep(2 * STALL_S)
        psutil.Process(watcher.pid).resume()
        raise AssertionError


def test_any_other_failure_stands(mocker):
    mocker.patch("tests.stalls.STALL_S", 60)
    with pytest.raises(AssertionError), blaming_stalls():
        raise AssertionError
    assert in_real_time.kwargs["only_rerun"] == ["MachineStalled"]
