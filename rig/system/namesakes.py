"""Our packages have names that labs use too, and Python looks beside a script first."""

import sys
from functools import cache
from importlib import invalidate_caches
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from rig.errors import InputError

_HOME = Path(__file__).parents[2]


def claim(package: str) -> None:
    """Make sure that importing one of our packages gives ours."""
    if theirs := in_the_way(package):
        raise InputError(
            f"{theirs}: boilrig has a package named {package} too, and Python finds yours in its "
            f"place; rename yours, say to lab_{package}, and change your imports to match"
        )


def in_the_way(package: str) -> Path | None:
    """Return what Python would import in place of our package, if anything."""
    spec = find_spec(package)
    if spec and not spec.origin and package not in sys.modules and str(_HOME) not in sys.path:
        sys.path.append(str(_HOME))  # a mere folder gives way to a package anywhere on the path
        invalidate_caches()
        spec = find_spec(package)
    if spec is None:
        return None
    folders = list(spec.submodule_search_locations or ())
    found = Path(folders[0] if folders else str(spec.origin))
    return None if found.resolve() == (_HOME / package).resolve() else found


@cache
def shipped_procedures() -> ModuleType:
    """Import our procedures under another name, which works as their imports are relative."""
    spec = spec_from_file_location("boilrig_procedures", _HOME / "procedures" / "__init__.py")
    assert spec and spec.loader
    sys.modules[spec.name] = module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
