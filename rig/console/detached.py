"""The process of a run that the console starts. It needs the console for nothing."""

import os
import sys
from contextlib import suppress

from rig.console.starting import RunOrder, prepare
from rig.errors import InputError, RunError


def main() -> None:
    order = RunOrder.model_validate_json(sys.stdin.buffer.readline())
    run = prepare(order.form, order.folders, order.notify)
    print(os.getpid(), flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # the console stops reading here
    with suppress(InputError, RunError):  # the run's last status carries these
        run.run()


if __name__ == "__main__":
    main()
