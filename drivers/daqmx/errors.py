"""DAQmx's errors, with what to do about them."""

from collections.abc import Iterator
from contextlib import contextmanager

import grpc
import nidaqmx

from drivers.errors import InstrumentError, LinkError

Error = nidaqmx.errors.Error
BAD_VALUE, NO_SUCH_CHANNEL, NO_SUCH_PROPERTY = -200077, -200170, (-200197, -200452)
# On a write, on feeding it, of a whole chassis, and on setting up lines, inputs or routes.
EXPIRED = (-200678, -201433, -200644, -201478, -201434, -200712, -200681)
# A watchdog wants states for more lines than it was given, or other states for them.
STATES_WANTED = (-201481, -209813, -209817, -200665, BAD_VALUE)
LINES_IN_USE = (-201133, -200587, -50103)
_TIMED_OUT = -200284
_CAUSES = {
    **dict.fromkeys(EXPIRED, "its watchdog has expired; the next run resets it"),
    **dict.fromkeys((-50103, -200587), "it is in use; close NI MAX's test panels and LabVIEW"),
    **dict.fromkeys(
        (-200045, -200324, -201003, -88705), "it is unplugged, unpowered, or not reserved in NI MAX"
    ),
    **dict.fromkeys((-200279, -200361), "samples were not read in time; lower sample_rate"),
    **dict.fromkeys((-200081, -201208), "it cannot sample so fast; lower sample_rate"),
    **dict.fromkeys((-200040, -89120), "it has no such terminal; write it like /cDAQ1Mod6/PFI0"),
    NO_SUCH_CHANNEL: "it has no such channel; compare the port with NI MAX",
    -200220: "no device has that name; compare it with NI MAX",
    -200558: "they share no clock; make each chassis or board an instrument of its own",
    -200576: "it has no cold junction of its own; give the channel a cold_junction",
    -200662: "it has no watchdog; remove watchdog_device",
    -201133: "its lines change direction in groups; move inputs and outputs to different groups",
    -201477: "another program's tasks keep its watchdog from starting; close that program",
}


def code_of(error: BaseException) -> int | None:
    """Return the DAQmx code of an error, even one that has been translated into ours."""
    return getattr(error, "error_code", None) or getattr(error.__cause__, "error_code", None)


def translated(error: Exception, remedy: str = "") -> InstrumentError:
    if isinstance(error, nidaqmx.errors.DaqNotFoundError | nidaqmx.errors.DaqNotSupportedError):
        return InstrumentError("NI-DAQmx is not installed; install NI's driver")
    lines = [line.strip() for line in str(error).strip().splitlines()] or [repr(error)]
    if getattr(error, "rpc_code", None) is grpc.StatusCode.UNAVAILABLE:
        return LinkError("no reply: NI's gRPC device server is not running at that address")
    if (code := code_of(error)) is None or code == _TIMED_OUT:
        return LinkError(f"no reply: {lines[0]}")
    details = [
        each for each in lines[1:] if ": " in each and not each.startswith(("Task", "Status"))
    ]
    said = " ".join([lines[0], *details[:4]]) + f" (DAQmx error {code})"
    cause = remedy or _CAUSES.get(code)
    return InstrumentError(f"{cause}. {said}" if cause else said)


@contextmanager
def translating() -> Iterator[None]:
    try:
        yield
    except Error as error:
        raise translated(error) from error


@contextmanager
def if_it_can() -> Iterator[None]:
    """Ignore the error of a call that the device or server lacks. No answer is still an error."""
    try:
        yield
    except Error as error:
        unknown = getattr(error, "rpc_code", None) is grpc.StatusCode.UNIMPLEMENTED
        if not unknown and code_of(error) not in NO_SUCH_PROPERTY:
            raise
