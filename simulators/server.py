"""A whole simulated rig in real time, on loopback: what `rig sim` serves."""

import gc
import json
import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Self, TextIO

import numpy as np
import tomli_w
from pydantic import Field

from rig.config.documents import Overrides, Section, validate, with_settings
from rig.config.loading import RigFile
from rig.config.plan import SimSettings
from rig.config.quantities import Acceleration, Degrees
from rig.errors import InputError, RunError
from rig.runner.stand_in import HAND_FILE
from rig.system.renaming import rename
from rig.units import ZERO_CELSIUS
from simulators.faults import Schedule
from simulators.instruments import make_devices
from simulators.loopback import serve
from simulators.plants.base import Scene
from simulators.playback import Playback
from simulators.world import World

_TRUTH_EVERY_S = 0.05
_HEADER = "# Written by `rig sim`. These addresses work only while it runs.\n"


class _Settings(Section):
    orientation: Degrees | None = None
    gravity: Acceleration | None = None
    sim: SimSettings = Field(default_factory=SimSettings)


class Server:
    def __init__(
        self,
        rig_file: RigFile,
        out: Path,
        seed: int,
        settings: Overrides,
        faults: Iterable[str],
    ) -> None:
        given = validate(_Settings, with_settings({}, settings), lambda key: f"--set {key}")
        shape = rig_file.rig.geometry
        scene = Scene(
            rig_file.fluid,
            shape.orientation if given.orientation is None else given.orientation,
            shape.gravity if given.gravity is None else given.gravity,
            given.sim.chf,
            np.random.default_rng(abs(seed)),
            restlessness=given.sim,
        )
        self._rig_file, self._out, self.rig_path = rig_file, out, out / "rig.toml"
        if self.rig_path.exists() and not self.rig_path.read_bytes().startswith(_HEADER.encode()):
            raise InputError(f"{self.rig_path}: it would be overwritten; choose another --out")
        self._started = time.monotonic()
        self.world = World(rig_file, scene, lambda: time.monotonic() - self._started)
        self.devices = make_devices(rig_file, self.world)
        Schedule(self.world, faults, served=True)
        self._stop, self._cleanup = threading.Event(), ExitStack()
        self._failure: Exception | None = None

    def play(self, recording: Path) -> None:
        Playback(self.world, recording)

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            try:
                self._out.mkdir(parents=True, exist_ok=True)
                self.rig_path.unlink(missing_ok=True)
                truth = cleanup.enter_context((self._out / "truth.jsonl").open("w", buffering=1))
                asked = cleanup.enter_context((self._out / HAND_FILE).open("w+"))
            except OSError as error:
                raise InputError(f"{self._out}: {error.strerror}; choose another --out") from None
            document = {**self._rig_file.document, "simulated": True}
            if self._rig_file.notify:
                document["notify"] = self._rig_file.notify
            if (table := Path(self._rig_file.source).parent / document["fluid"]).is_file():
                document["fluid"] = str(table.absolute())
            for name, device in self.devices.items():
                served = serve(device)
                cleanup.callback(served.stop)
                document["instruments"][name]["address"] = served.address
                if "visa_library" in document["instruments"][name]:
                    document["instruments"][name]["visa_library"] = "@py"
            gc.freeze()  # a full collection would look like an instrument that has gone quiet
            cleanup.callback(gc.unfreeze)
            self._started = time.monotonic()
            thread = threading.Thread(target=self._tell_truth, args=(truth, asked), daemon=True)
            thread.start()
            cleanup.callback(thread.join)
            cleanup.callback(self._stop.set)
            draft = self.rig_path.with_suffix(".tmp")  # so that it appears whole
            draft.write_text(_HEADER + tomli_w.dumps(document), "utf-8", newline="\n")
            rename(draft, self.rig_path)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def check(self) -> None:
        if self._failure:
            raise RunError(f"the simulated plant stopped: {self._failure}")

    def _tell_truth(self, file: TextIO, asked: TextIO) -> None:
        due, plant = time.monotonic(), self.world.plant
        try:
            while not self._stop.wait(max(due - time.monotonic(), 0)):
                due = max(due + _TRUTH_EVERY_S, time.monotonic() - 0.2)
                with self.world.lock:
                    self.world.catch_up()
                    for task in asked.readlines():
                        self.world.operator.tell(*json.loads(task))
                    plant.update_heaters()
                    line = {
                        "unix_time": time.time(),
                        "heater_W": sum(plant.power.values()),
                        "wall_W": sum(plant.power[name] for name in plant.walls),
                        "wall_max_C": plant.hottest_wall - ZERO_CELSIUS,
                    }
                file.write(json.dumps(line) + "\n")
        except Exception as error:  # reported by `check`
            self._failure = error
