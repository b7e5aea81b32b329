import tomli_w

from rig.config.documents import with_settings
from tests.support import QUICK


def write_plan(folder, text, **settings):
    """A quick plan on fbce, followed by `text`."""
    base = with_settings({"rig": "fbce"}, {**QUICK, **settings})
    path = folder / "my-plan.toml"
    path.write_text(f"{tomli_w.dumps(base)}\n{text}", "utf-8")
    return path


def named_cases(*chfs):
    """Each case has its own true CHF, in W/cm², which is also its name."""
    return "".join(f'[[cases]]\nname = "{each}"\nsim.chf = "{each} W/cm2"\n' for each in chfs)
