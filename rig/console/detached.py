"""The process of a run that the console starts. It needs the console for nothing."""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path

from rig.console.folders import Folders
from rig.console.starting import Form, prepare
from rig.errors import InputError, RunError


def main() -> None:
    order = json.loads(sys.stdin.readline())
    run = prepare(Form(**order["form"]), Folders(Path(order["runs"]), Path(order["plans"])))
    print(os.getpid(), flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # the console stops reading here
    with suppress(InputError, RunError):  # the run's last status carries these
        run.run()


if __name__ == "__main__":
    main()
