"""`rig attach`, and the frames that a report then shows."""

import io
import re
import shutil
import sys
from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from rig.reports.frames import Frames
from rig.reports.measured import Measured
from rig.reports.page import Page
from rig.reports.run_report import run_report_html
from rig.storage.reader import Run

av = pytest.importorskip("av")


def film(path, greys):
    """Each frame is one grey, by which a test knows it again."""
    with av.open(path, "w") as video:
        stream = video.add_stream("mpeg4", 30, width=32, height=32, pix_fmt="yuv420p")
        for grey in greys:
            frame = av.VideoFrame.from_ndarray(np.full((32, 32, 3), grey, np.uint8))
            video.mux(stream.encode(frame))
        video.mux(stream.encode())


def grey_of(jpeg):
    return np.asarray(Image.open(io.BytesIO(jpeg))).mean()


@pytest.fixture
def run(short_run, tmp_path):
    """Its camera has a clip of 1 s for each step, and one of 7 s for CHF that grows brighter."""
    (folder := tmp_path / "lab" / "clips").mkdir(parents=True)
    count = short_run.result.steps
    for step in range(1, count):
        film(folder / f"clip{step + 6}.mp4", [10 * step] * 10)
    film(folder / f"clip{count + 6}.mp4", range(0, 211, 3))
    return Path(shutil.copy(short_run.result.file, tmp_path / "lab" / "run.h5"))


def test_each_step_gets_its_own_frame_and_nothing_is_copied(run, rig_command, tmp_path):
    before = run.read_bytes()
    as_a_shell_lists_them = sorted((run.parent / "clips").iterdir())
    assert rig_command("attach", run, *as_a_shell_lists_them).returncode == 0
    assert run.read_bytes() == before
    assert {path.name for path in run.parent.iterdir()} == {"run.h5", "run.clips.jsonl", "clips"}
    moved = run.parent.rename(tmp_path / "elsewhere") / "run.h5"
    frames = Frames(measured := Measured(Run(moved)))
    greys = [grey_of(frames.of_step(step).jpeg) for step in measured.steps]
    assert greys == pytest.approx([*range(10, 10 * len(greys), 10), 210], abs=4)

    frames.add_chf(page := Page(""))
    shown = [grey_of(b64decode(x)) for x in re.findall(r'base64,([^"]*)', page.html())]
    assert len(shown) == 2 and shown[1] == pytest.approx(210, abs=4)
    # By the simulator's truth the wall is wet until the last step's power is set.
    last = measured.steps[-1]
    if earlier := re.search(r"([\d.]+) s before the trigger", page.html()):
        assert shown[0] == pytest.approx(210 * (1 - float(earlier[1]) / 7), abs=6)
        assert 1 < float(earlier[1]) < last["end_s"] - last["start_s"] + 1
    else:
        assert shown[0] == pytest.approx(greys[-2], abs=4)


def test_clips_that_do_not_pair_off_are_refused(run, rig_command):
    clips = sorted((run.parent / "clips").iterdir(), key=lambda path: int(path.stem[4:]))
    for given, words in (
        (clips[1:], "so none was attached"),
        ([clips[-1], *clips[:-1]], "does not fit steps"),
        ([clips[0], *clips[:-2], clips[-1]], "is a copy of"),
        ([clips[0], "--steps", "99"], "no step 99"),
        ([run, "--steps", "1"], "not a known clip"),
    ):
        done = rig_command("attach", run, *given)
        assert done.returncode == 2 and words in done.stderr
    assert not run.with_suffix(".clips.jsonl").exists()


def test_a_still_needs_no_video_library_and_a_changed_file_is_not_shown(run, rig_command, mocker):
    Image.fromarray(np.full((8, 8), 900, np.uint16)).save(still := run.parent / "a&b.tif")
    changed, clip = sorted((run.parent / "clips").iterdir())[:2]
    mocker.patch.dict(sys.modules, av=None)
    assert rig_command("attach", run, still, changed, clip, "--steps", "2,3,4").returncode == 0
    changed.write_bytes(b"another film")
    html = run_report_html(Run(run))
    assert html.count("data:image/jpeg") == 1 and 'alt="a&amp;b.tif"' in html
    assert "has changed since it was attached" in html and "boilrig[video]" in html
