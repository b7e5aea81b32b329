from pathlib import Path

from rig.cli import _common as common
from rig.cli import run


def command(
    speed: common.Speed = "max",
    seed: common.Seed = 0,
    out: common.Out = Path("runs"),
    as_json: common.Json = False,
) -> None:
    """Run one boiling curve on the simulated FBCE rig."""
    common.say("A boiling curve on the simulated FBCE rig. No hardware is touched.", as_json)
    run.command("fbce", sim=True, speed=speed, seed=seed, out=out, as_json=as_json)
