"""What the architecture page says of the source, beyond what import-linter checks."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("drivers", "procedures", "rig", "simulators")
TOML_OR_JSON_EDGES = {
    *("rig/config/corrections.py", "rig/config/documents.py", "rig/config/matrix.py"),
    *("rig/config/plan.py", "rig/config/rig_file.py"),  # tables that are checked later
    *("rig/records/about.py", "rig/records/result.py", "rig/storage/reader.py"),  # run files
    *("rig/control/ramp.py", "rig/control/supervisor.py"),  # an estimate, and findings, as kept
    *("rig/console/api.py", "rig/console/live.py", "rig/runner/remote.py"),  # calls
    *("rig/runner/matrix/workers.py", "rig/safety/guardian_orders.py"),  # lines to a process
}


def sources(*folders):
    for folder in folders:
        for path in (ROOT / folder).rglob("*.py"):
            yield path.relative_to(ROOT).as_posix(), path.read_text("utf-8")


def test_the_tests_have_the_folders_of_the_source():
    tested = {path.relative_to(ROOT).parts[1] for path in ROOT.glob("tests/*/**/test_*.py")}
    inside_rig = {path.parent.name for path in ROOT.glob("rig/*/__init__.py")}
    assert tested == inside_rig.union(PACKAGES) - {"rig"}


def test_an_untyped_dict_is_only_where_toml_or_json_enters_or_leaves():
    untyped = re.compile(r"(dict|Mapping)\[str, Any\]")
    assert {name for name, text in sources(*PACKAGES) if untyped.search(text)} == TOML_OR_JSON_EDGES


def test_no_stage_sets_an_attribute_of_another():
    stages = (f"rig/{name}" for name in ("reduction", "detection", "safety", "control"))
    reaching = [
        f"{name}:{node.lineno}"
        for name, text in sources(*stages, "procedures", "rig/replay")
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) not in ("self", "result", "sys", "track")  # a private record
    ]
    assert reaching == []
