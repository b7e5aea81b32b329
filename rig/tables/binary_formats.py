"""Files that are no table, named so that their owner knows what to do."""

from pathlib import Path

_EXPORT = "export it as CSV from {}"
_SAVE = "save it as .xlsx or CSV"
_UNPACK = "unpack it first"
# What it is, the remedy, how it may begin, and how its name may end.
_FORMATS: tuple[tuple[str, str, tuple[bytes, ...], str], ...] = (
    ("a MATLAB file", _EXPORT.format("MATLAB, with writetable"), (b"MATLAB ",), "mat fig"),
    ("a Dewesoft file", _EXPORT.format("DewesoftX"), (b"MULTI_STREAM",), "d7d d7z dxd dxz dsd"),
    ("an Origin project", _EXPORT.format("Origin"), (b"CPYA", b"CPYUA"), "opj opju ogw ogwu"),
    ("an ASAM MDF file", _EXPORT.format("asammdf"), (b"MDF     ", b"UnFinMF"), "mdf mf4"),
    ("a Campbell TOB file", _EXPORT.format("CardConvert"), (b'"TOB1"', b'"TOB2"', b'"TOB3"'), ""),
    ("a Graphtec GBD file", _EXPORT.format("the logger's software"), (b"$Common",), "gbd"),
    ("an imc FAMOS file", _EXPORT.format("FAMOS"), (b"|CF,",), ""),
    ("a Hioki file", _EXPORT.format("Logger Utility"), (), "mem luw"),
    ("a Yokogawa file", _EXPORT.format("its viewer"), (), "wdf wvf dad gev gds mxd"),
    ("a Pico file", _EXPORT.format("PicoLog or PicoScope"), (), "plw picolog psdata"),
    ("a WinDaq file", _EXPORT.format("WinDaq"), (), "wdq wdh"),
    ("a HOBO file", _EXPORT.format("HOBOware"), (), "hobo hproj"),
    ("an Igor file", _EXPORT.format("Igor Pro"), (), "ibw pxp"),
    ("DIAdem's data", "save it as TDMS or CSV from DIAdem", (), "tdm tdx"),
    ("a Parquet file", _EXPORT.format("pandas, with to_csv"), (b"PAR1",), "parquet"),
    ("an Arrow file", _EXPORT.format("pandas, with to_csv"), (b"ARROW1",), "feather arrow"),
    ("a NumPy file", _EXPORT.format("NumPy, with savetxt"), (b"\x93NUMPY",), "npy npz"),
    ("a Python pickle", _EXPORT.format("the script that made it"), (), "pkl pickle"),
    ("an SQLite database", _EXPORT.format("sqlite3"), (b"SQLite format",), "sqlite"),
    ("a netCDF file", _EXPORT.format("xarray"), (b"CDF\1", b"CDF\2"), "nc"),
    ("an HDF5 file", _EXPORT.format("the program that made it"), (b"\x89HDF",), ""),
    ("a LabVIEW TDMS file", "only `rig import` and `rig replay` read it", (b"TDSm",), ""),
    ("a PDF", "copy its table into a spreadsheet, and save that as CSV", (b"%PDF-",), ""),
    ("a picture", "name the file of numbers", (b"\x89PNG", b"\xff\xd8\xff"), ""),
    ("a kind of workbook that is not read", _SAVE, (b"\xd0\xcf\x11\xe0",), "xls xlsb ods numbers"),
    ("a compressed file", _UNPACK, (b"\x1f\x8b", b"7z\xbc", b"\xfd7zXZ", b"Rar!"), "zip bz2 zst"),
)


def named_format(path: Path, start: bytes, is_text: bool) -> str | None:
    """Return what a file that is no table is and what to do with it, or None for a table.

    Its name counts only if it is not text, since many loggers call tab-separated text .xls.
    """
    for what, remedy, starts, endings in _FORMATS:
        if start.startswith(starts) or (not is_text and path.suffix[1:].lower() in endings.split()):
            return f"{what}, not a table of text; {remedy}"
    if start.startswith(b"PK\3\4"):
        return f"a zip archive or a workbook of another kind; {_UNPACK}, or {_SAVE}"
    if start.lstrip(b"\xef\xbb\xbf \r\n").lower().startswith((b"<?xml", b"<html", b"<!doctype")):
        return f"XML or a web page; open it in a spreadsheet, and {_SAVE}"
    return None if is_text else "not a text file; export it as CSV, or save it as UTF-8 text"
