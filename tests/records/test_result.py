import copy
import json

import pandas as pd
import pytest

from rig import Result


def test_keys_and_attributes_are_one():
    result = Result(outcome="chf")
    result.steps, result["cause"] = 3, "none"
    assert (result["steps"], result.cause, result.chf_W_m2) == (3, "none", None)
    with pytest.raises(AttributeError):
        _ = result.chf


def test_results_share_no_list():
    Result().warnings.append("once")
    assert Result().warnings == []


def test_a_later_releases_keys_are_kept_and_a_replays_are_not_added():
    result = Result.from_json({"outcome": "chf", "new": 1})
    assert result["new"] == 1 and result.what_if is None and "what_if" not in result


def test_it_goes_wherever_a_dict_does():
    result = Result(outcome="no_chf", steps=2)
    assert copy.deepcopy(result) == json.loads(json.dumps(result)) == result
    assert pd.DataFrame([result]).steps.tolist() == [2]
