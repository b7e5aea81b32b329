"""Tells the kinds of log apart by what is in them, since names say little."""

from pathlib import Path

from rig.errors import InputError
from rig.logs.formats.lvm import lvm_tracks
from rig.logs.formats.tdms import tdms_tracks
from rig.logs.formats.text import table_tracks
from rig.logs.maps import Reading
from rig.logs.tracks import Track
from rig.tables import LARGEST_LOG_BYTES
from rig.tables.rows import is_workbook
from rig.tables.text_files import check_size, open_text


def open_tracks(path: Path, reading: Reading) -> list[Track]:
    check_size(path, LARGEST_LOG_BYTES)
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if start == b"TDSm":
        return tdms_tracks(path, reading)
    if start == b"TDSh":
        raise InputError(f"{path}: this is only an index; name the .tdms file beside it")
    if start == b"\x89HDF":
        raise InputError(f"{path}: an HDF5 file; export it as CSV. A run file needs no importing")
    if is_workbook(path):
        return table_tracks(path, reading)
    with open_text(path, LARGEST_LOG_BYTES) as text:
        head = text.read(4000).lower()
    if head.lstrip('\ufeff" \n').startswith("labview measurement"):
        return lvm_tracks(path, reading)
    return table_tracks(path, reading, benchlink="total channels:" in head)
