"""A run file as someone sees it who has only h5py."""

import h5py
import numpy as np
import pytest

import rig
from rig.storage.writer import RunWriter


def test_the_samples_name_their_channels_and_the_steps_are_a_table(short_run):
    run = rig.load(short_run.result.file)
    with h5py.File(run.path) as file:
        samples, steps = file["samples"], file["step_table"][()]
        names = [name.decode() for name in samples.attrs["channel_names"]]
        flow = names.index("mass_flow")
        assert samples.attrs["channel_units"][flow] == file["channels"][flow]["unit"] == b"kg/s"
        assert samples[-1]["value"][flow] == run.samples.mass_flow.iloc[-1]
        assert file["result_table"][-1]["chf_W_m2"] == pytest.approx(20e4, rel=0.03)
        pump = list(file["commands"].attrs["output_names"]).index(b"pump")
        assert (file["commands"]["output"] == pump).sum() == (run.commands.output == "pump").sum()
    assert steps["ending"].astype(str).tolist() == run.steps.ending.tolist()
    assert steps["channel_means"][:, flow].tolist() == run.steps.mass_flow.tolist()
    for key in set(run.steps.select_dtypes(float)) - set(names):
        np.testing.assert_array_equal(steps[key], run.steps[key])


def test_more_names_than_an_attribute_holds_are_still_in_the_table(tmp_path):
    channels = [{"name": f"µ{n:060}", "unit": "K", "raw_unit": ""} for n in range(2000)]
    RunWriter(tmp_path / "wide.h5", channels, {}, {}).close()
    with h5py.File(tmp_path / "wide.h5") as file:
        assert file["channels"][1999]["name"].decode() == channels[-1]["name"]
