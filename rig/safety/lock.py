"""What outlasts a run on this computer: who controls a rig, and a trip not yet acknowledged."""

import hashlib
import os
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout
from platformdirs import user_state_path

from rig.config.loading import RigFile
from rig.config.rig_file import Rig
from rig.errors import RunError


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
    """A rig is known by its instruments, so a copy of its file is still the same rig."""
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


class RigLock:
    """One controller at a time. The system releases it however its holder ends."""

    def __init__(self, rig_file: RigFile) -> None:
        self._rig = rig_file.rig
        self._held = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as held:
            for address in _addresses(self._rig):
                path = _state_file(address, ".lock")
                try:
                    held.enter_context(FileLock(path, timeout=0, thread_local=False))
                except Timeout:
                    raise RunError(
                        f"{self._rig.name} is in use: another `rig` program holds {address}; "
                        "wait for it to end, or stop it"
                    ) from None
                except OSError as error:
                    raise _unusable(path, error) from None
            self._held = held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()


class TripLatch:
    """Keeps a trip latched after its run has ended, so that no script can simply start again."""

    def __init__(self, rig_file: RigFile) -> None:
        self._path = _state_file(" ".join(_addresses(rig_file.rig)), ".trip")

    def read(self) -> str | None:
        try:
            return self._path.read_text("utf-8", "replace") or "a trip whose cause was not saved"
        except FileNotFoundError:
            return None

    def set(self, cause: str) -> None:
        self._path.write_text(f"{cause} ({datetime.now():%Y-%m-%d %H:%M})", "utf-8")

    def clear(self) -> None:
        self._path.unlink(missing_ok=True)
