"""A follower that is stepped by hand, and the three kinds of file that it can follow."""

import io
from contextlib import contextmanager
from types import SimpleNamespace

from nptdms import ChannelObject, TdmsWriter

from rig.config.loading import load_rig
from rig.following.follower import Follower
from rig.runner.options import Options

LVM_HEAD = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\n"
    "Decimal_Separator\t.\nMulti_Headings\tNo\nX_Columns\tOne\nTime_Pref\tRelative\n"
    "***End_of_Header***\t\n\nChannels\t4\t\t\t\nY_Unit_Label\tK\tK\tkPa\tW\n"
    "X_Dimension\tTime\tTime\tTime\tTime\nX0\t0\t0\t0\t0\nDelta_X\t0.5\t0.5\t0.5\t0.5\n"
    "***End_of_Header***\t\t\t\t\nX_Value\tT1\tT2\tp\tQ\tComment\n"
)


def as_csv(table):
    return table.to_csv(index=False, lineterminator="\r\n").encode()


def as_lvm(table):
    return (LVM_HEAD + table.to_csv(index=False, header=False, sep="\t")).encode()


def tdms_segments(table, rows=4):
    """Return the table as waveforms at 2 Hz, in a segment for every few rows."""
    segments = []
    with TdmsWriter(buffer := io.BytesIO()) as writer:
        for start in range(0, len(table), rows):
            channels = []
            for heading in table.columns[1:]:
                name, unit = heading.removesuffix("]").split(" [")
                said = {"unit_string": unit, "wf_increment": 0.5, "wf_start_offset": 0.0}
                values = table[heading].to_numpy()[start : start + rows]
                channels.append(ChannelObject("log", name, values, None if start else said))
            writer.write_segment(channels)
            segments.append(buffer.getvalue())
            buffer.seek(0), buffer.truncate()
    return segments


def as_tdms(table):
    return b"".join(tdms_segments(table))


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


@contextmanager
def following(log, rig_path, settings, concludes=True, **options):
    """Give a follower whose `look` takes all that is new. On leaving, it has its `result`."""
    events, options = [], Options(out=log.parent / "runs", follows=True, **options)
    follower = Follower(log, None, load_rig(rig_path), settings, 3600.0, options, events.append)

    def look():
        follower.look()
        while follower.log.has_grown:
            follower.look()
        return follower.status()

    def alarms():
        return [event for event in events if event["kind"] == "alarm"]

    seen = SimpleNamespace(follower=follower, look=look, alarms=alarms, events=events)
    with follower.started():
        yield seen
        look()
        seen.result = follower.conclude() if concludes else None
