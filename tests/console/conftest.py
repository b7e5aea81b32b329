import psutil
import pytest

from rig.console.folders import Folders
from rig.console.server import serve
from tests.console.support import Client


@pytest.fixture
def console(tmp_path, _own_state_folder):
    """Runs that it starts outlive it, so they are ended here, by their ids."""
    (tmp_path / "plans").mkdir()
    with serve(Folders(tmp_path / "runs", tmp_path / "plans"), port=0) as served:
        yield served
    ours = {child.pid: child for child in psutil.Process().children(recursive=True)}
    detached = [ours[run.pid] for run in served.runs.all() if run.pid in ours]
    for process in detached:
        process.terminate()
    psutil.wait_procs(detached, timeout=30)


@pytest.fixture
def client(console):
    return Client(console.url, console.access.token)
