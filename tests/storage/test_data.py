"""A run survives a kill, a full or stalled disk, and a file that has been cut short."""

import io

import numpy as np
import pytest

import rig
from rig.records.about import ChannelInfo
from rig.storage.staged_file import Disk
from rig.storage.writer import RunWriter
from tests.support import finish, heaters_are_off, session_for, simulate, when


class RememberingDisk(Disk):
    def __init__(self):
        self.writes = []

    def open(self, path):
        writes = self.writes
        writes.append((0, path.read_bytes()))

        class File(io.FileIO):
            def write(self, data):
                writes.append((self.tell(), bytes(data)))
                return super().write(data)

        return File(path, "r+")


def test_a_kill_between_any_two_writes_loses_nothing_that_was_flushed(tmp_path):
    disk, channels = (
        RememberingDisk(),
        [ChannelInfo(name=f"c{n}", unit="K", raw_unit="K") for n in range(200)],
    )
    writer = RunWriter(tmp_path / "whole.h5", channels, {}, {}, disk=disk)
    flushed, count = {len(disk.writes): 0}, 0
    for rows in [3, 40, 1850, 20, 20, 20, 20, 5]:  # on past the first split of the chunk index
        block = np.zeros(rows, writer.sample_type)
        block["time"] = block["value"][:, -1] = count + np.arange(rows)
        count += rows
        writer.append("samples", block.tobytes())
        writer.journal("events", {"time_s": count, "kind": "note", "message": "é" * 3000})
        writer.flush()
        flushed[len(disk.writes)] = count
    writer.close()
    with (tmp_path / "killed.h5").open("wb", buffering=0) as killed:
        for done, (at, data) in enumerate(disk.writes, 1):
            killed.seek(at)
            killed.write(data)
            run = rig.load(killed.name)
            assert len(run.samples) >= max(n for at, n in flushed.items() if at <= done)
            assert run.samples.c199.tolist() == list(range(len(run.samples)))
            assert run.result.outcome == "interrupted"


def test_a_full_disk_ends_the_run_and_keeps_what_was_written(tmp_path):
    session = simulate(tmp_path, {"steady.fixed_dwell": "200 s"}, faults=("disk-full@100",))
    run = rig.load(session.result.file)
    assert run.result.outcome == "failed"
    assert "the disk is full" in run.result.cause
    assert heaters_are_off(session.plant)
    assert run.samples.time_s.iloc[-1] > 99
    assert run.samples.time_s.diff().max() < 0.11


def test_a_stalled_disk_ends_the_run(tmp_path, mocker):
    mocker.patch("rig.storage.writer.STALLED_AFTER_S", 1.5)
    mocker.patch("simulators.host.STALLED_AFTER_S", 1.5)
    session = simulate(tmp_path, {"steady.fixed_dwell": "200 s"}, faults=("disk-stall@100",))
    assert "the disk has stalled" in session.result.cause
    assert heaters_are_off(session.plant)
    assert rig.load(session.result.file).samples.time_s.iloc[-1] > 100


def test_preflight_checks_free_space(tmp_path, mocker):
    session = session_for(tmp_path)
    mocker.patch.object(session.bench.disk, "free_bytes", return_value=5e6)
    with pytest.raises(rig.RunError, match="5 MB free"):
        session.run()
    assert not list(tmp_path.iterdir())
    session = session_for(tmp_path)
    mocker.patch.object(session.bench.disk, "free_bytes", return_value=20e6)
    assert "20 MB free" in finish(session).result.warnings[0]


def test_recover_finishes_an_interrupted_file(tmp_path, rig_command):
    session, killed = session_for(tmp_path / "runs"), tmp_path / "killed.h5"

    def copy():
        session.recording.writer.catch_up()
        killed.write_bytes(session.recording.path.read_bytes())

    when(session, lambda: len(session.core.logbook.steps) == 2, copy)
    finish(session)
    before = killed.read_bytes()
    done = rig_command("recover", killed, "--json")
    assert (done.returncode, done.json["cut_short"]) == (0, [])
    recovered = rig.load(done.json["file"])
    assert recovered.samples.equals(rig.load(killed).samples)
    assert recovered.result.outcome == "interrupted"
    assert killed.read_bytes() == before
    assert "never overwritten" in rig_command("recover", killed).stderr
    assert rig_command("recover", killed, "--out", killed).returncode == 2


@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
def test_recover_keeps_the_start_of_a_file_that_was_cut_off(
    tmp_path, short_run, rig_command, share
):
    whole = rig.load(short_run.result.file)
    data, cut = whole.path.read_bytes(), tmp_path / "cut.h5"
    cut.write_bytes(data[: round(share * len(data))])
    with pytest.raises(rig.InputError, match="rig recover"):
        rig.load(cut)
    done = rig_command("recover", cut, "--json")
    samples = rig.load(done.json["file"]).samples
    assert len(samples) > (share - 0.2) * len(whole.samples)
    assert samples.equals(whole.samples[: len(samples)])
    assert "lost" in done.stderr


@pytest.mark.parametrize("data", [b"", b"time,wall\n1,2\n", b"\x89HDF\r\n\x1a\n" + bytes(99)])
def test_recover_says_when_nothing_can_be_saved(tmp_path, rig_command, data):
    (tmp_path / "x.h5").write_bytes(data)
    done = rig_command("recover", "x.h5")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert [path.name for path in tmp_path.iterdir()] == ["x.h5"]
