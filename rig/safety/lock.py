"""What outlasts a run on this computer: who controls a rig, and a trip not yet acknowledged."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import datetime
from itertools import product
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout
from platformdirs import user_state_path

from rig.config.loading import RigFile
from rig.config.rig_file import Rig
from rig.errors import RunError

_LOOK_S = 0.5  # an idle console takes the first lock for an instant, to see whether it is free
_HAND_OVER_S = 60.0


def state_folder() -> Path:
    folder = Path(os.environ.get("BOILRIG_STATE_DIR") or user_state_path("boilrig", False))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unusable(folder, error) from None
    return folder


def _unusable(path: Path, error: OSError) -> RunError:
    return RunError(f"{path}: {error.strerror}; set BOILRIG_STATE_DIR to a folder you can write to")


def _addresses(rig: Rig) -> list[str]:
    """Return the addresses by which a rig is known, so that a copy of its file is the same rig."""
    found = set()
    for name, instrument in rig.instruments.items():
        address = str((instrument.model_extra or {}).get("address", "")).strip().lower()
        if address == "local":  # NI's driver, which several rigs may share: its devices count
            ports = [c.ports[0] for c in rig.inputs.values() if c.instrument == name]
            found |= {f"local/{port.split('/')[0].lower()}" for port in ports}
        elif address:
            found.add(address)
    return sorted(found)


def _state_file(key: str, suffix: str) -> Path:
    return state_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}{suffix}"


def _file_lock(address: str, suffix: str, within_s: float) -> FileLock:
    return FileLock(_state_file(address, suffix), timeout=within_s, thread_local=False)


class RigLock:
    """One controller at a time. The system releases it however its holder ends.

    An idle console holds only the second of its two locks, and lets go when the first is taken.
    """

    _LOCKS: tuple[tuple[str, float], ...] = ((".lock", _LOOK_S), (".idle", _HAND_OVER_S))

    def __init__(self, rig_file: RigFile) -> None:
        self._rig = rig_file.rig
        self._held = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as held:
            for (suffix, within_s), address in product(self._LOCKS, _addresses(self._rig)):
                try:
                    held.enter_context(_file_lock(address, suffix, within_s))
                except Timeout:
                    raise RunError(
                        f"{self._rig.name} is in use: another `rig` program holds {address}; "
                        "wait for it to end, or stop it"
                    ) from None
                except OSError as error:
                    raise _unusable(state_folder(), error) from None
            self._held = held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()


class IdleLock(RigLock):
    """A lock that is held only for as long as no other program wants the rig."""

    _LOCKS = ((".idle", 0.0),)

    @property
    def is_wanted(self) -> bool:
        try:
            for address in _addresses(self._rig):
                with _file_lock(address, ".lock", _LOOK_S / 10):
                    pass
        except OSError:  # a time-out is one
            return True
        return False

    def __enter__(self) -> Self:
        super().__enter__()
        if self.is_wanted:
            self.__exit__()
            raise RunError(f"{self._rig.name} is in use")
        return self


class TripLatch:
    """Keeps a trip latched after its run has ended, so that no script can simply start again.

    It is kept under each address and under the rig file's path, as any of them may change. A file
    holds the cause, and then a line for each of the files that were written with it.
    """

    def __init__(self, rig_file: RigFile) -> None:
        addresses = _addresses(rig_file.rig)
        keys = {*addresses, " ".join(addresses), os.path.normcase(Path(rig_file.source).resolve())}
        self._paths = [_state_file(key, ".trip") for key in sorted(keys)]

    def _found(self) -> Iterator[list[str]]:
        for path in self._paths:
            with suppress(FileNotFoundError):
                yield path.read_text("utf-8", "replace").split("\n")

    def read(self) -> str | None:
        causes = (lines[0] or "a trip whose cause was not saved" for lines in self._found())
        return "; ".join(dict.fromkeys(causes)) or None

    def _all_paths(self) -> list[Path]:
        named = {name for lines in self._found() for name in lines[1:]}
        others = [path for path in state_folder().glob("*.trip") if path.name in named]
        return sorted({*self._paths, *others})

    def set(self, cause: str) -> None:
        paths = self._all_paths()
        line = f"{' '.join(cause.split())} ({datetime.now():%Y-%m-%d %H:%M})"
        for path in paths:
            path.write_text("\n".join([line, *(each.name for each in paths)]), "utf-8")

    def clear(self) -> None:
        for path in self._all_paths():
            path.unlink(missing_ok=True)
