"""What is new in a growing file: whole lines or whole readings, each exactly once."""

import io
import struct
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nptdms import TdmsFile

from rig.following.sharing import open_shared
from rig.following.tdms_tail import TdmsTail
from rig.following.text_tail import TextTail
from tests.following.support import append, tdms_segments


def pieces_of(tail):
    return list(iter(tail.read, None))


@given(
    st.lists(st.text("0123456789,.°é上ਊ ", min_size=1, max_size=12), min_size=1, max_size=12),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.lists(st.integers(4, 200), max_size=8),
)
def test_text_comes_in_whole_lines_wherever_the_writer_stops(lines, end, encoding, cuts):
    data, cuts = "".join(line + end for line in lines).encode(encoding), sorted(cuts)
    with tempfile.TemporaryDirectory() as folder:
        tail, taken = TextTail(Path(folder, "log.csv")), b""
        for start, stop in zip([0, *cuts], [*cuts, None], strict=True):
            append(tail.path, data[start:stop])
            taken += b"".join(piece.data for piece in pieces_of(tail))
            assert not taken or taken.decode(encoding)[-1] in "\r\n"
    assert taken == data


def test_the_writer_can_write_rename_and_delete_while_the_file_is_being_read(tmp_path):
    (log := tmp_path / "log.csv").write_bytes(b"1\n")
    with open_shared(log) as file:
        append(log, b"2\n")
        log.rename(old := tmp_path / "log.old")
        old.unlink()
        assert file.read() == b"1\n2\n"


def table_of(count, first=0.0):
    values = first + np.arange(count)
    return pd.DataFrame({"t [s]": values, "a [K]": values, "b [K]": -values})


def readings(pieces, name="a"):
    return TdmsFile.read(io.BytesIO(b"".join(p.data for p in pieces)))["log"][name][:].tolist()


def raw_only(values):
    """Return a segment that relies on the one before it for its layout, as LabVIEW's do."""
    data = np.concatenate([values, -values]).tobytes()
    return struct.pack("<4sIIQQ", b"TDSm", 1 << 3, 4712, len(data), 0) + data


@pytest.mark.parametrize("has_metadata", [True, False])
def test_a_long_tdms_file_is_not_read_from_its_start_again(tmp_path, mocker, has_metadata):
    segments = tdms_segments(table_of(1200), rows=2)
    if not has_metadata:
        segments[1:] = map(raw_only, np.arange(2.0, 1200).reshape(-1, 2))
    # Half way, each segment begins to hold three rows and not two.
    later = tdms_segments(table_of(903, 1197.0), rows=3)[1:]
    if not has_metadata:
        later[1:] = map(raw_only, np.arange(1203.0, 2100).reshape(-1, 3))
    tail, pieces, data = TdmsTail(tmp_path / "log.tdms"), [], b"".join(segments + later)
    opened = mocker.spy(TdmsFile, "open")
    for start in range(0, len(data), len(data) // 60):
        append(tail.path, data[start : start + len(data) // 60])
        pieces += pieces_of(tail)
    assert readings(pieces) == list(range(2100)) == [-each for each in readings(pieces, "b")]
    assert opened.call_args.args[0].seek(0, io.SEEK_END) < len(data) / 4
    tail.path.write_bytes(b"".join(tdms_segments(table_of(4000, 5000.0), rows=2)))
    pieces = pieces_of(tail) + pieces_of(tail)
    assert pieces[0].starts_a_file and readings(pieces) == list(range(5000, 9000))
