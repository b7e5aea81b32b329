"""The console runs a lab's own procedure only if a plan on disk names it."""

import pytest

import rig
from tests.support import manuals_procedure, plan_beside

LEAVES_A_MARK = "open(__file__ + '.ran', 'a').close()\ndef mine(lab):\n    yield\n"


@pytest.mark.long
def test_the_manuals_example_runs_from_the_console(console, client):
    settings = {"parameters.low": "2300 kg/m2s"}
    plan_beside(console.folders.plans, manuals_procedure(), "there_and_back", **settings)
    run_id = client.send("/api/runs", {"plan": "mine.toml", "sim": True, "speed": 50}).json["id"]
    assert client.status_when(run_id, lambda status: status["ended"])["outcome"] == "no_chf"
    (file,) = client.get("files")["files"]
    flows = list(rig.load(console.folders.runs / file["file"]).steps.mass_velocity_kg_m2s)
    assert flows == pytest.approx([2400, 2300, 2400], rel=0.015)


def test_a_request_that_names_any_other_file_is_refused(console, client, tmp_path):
    plans = console.folders.plans
    plan_beside(plans, "def mine(lab):\n    yield\n\ndef second(lab):\n    yield\n")
    for path in (plans / "other.py", tmp_path / "outside.py"):
        path.write_text(LEAVES_A_MARK)
    names = ["other.py:mine", "../outside.py:mine", f"{tmp_path / 'outside.py'}:mine"]
    names += ["mine.py:second", '"other\\u002epy\\u003amine"', "python:other.py:mine"]
    forms = [{"set": {key: name}} for key in ("procedure", " procedure ") for name in names]
    forms += [
        {"set": {"matrix.cross.procedure": ["other.py:mine"]}},
        {"set": {"cases": [{"procedure": "other.py:mine"}]}},
        {"plan": "other.py"},
    ]
    for plan in ("mine.toml", "fbce"):
        for form in forms:
            for path in ("/api/check", "/api/runs"):
                answer = client.send(path, {"plan": plan, "sim": True, **form})
                assert answer.code == 400, (form, answer.text)
    assert not list(tmp_path.rglob("*.ran")) and client.get("runs") == {"runs": []}
    own = {"plan": "mine.toml", "sim": True, "set": {"procedure": "mine.py:mine"}}
    assert client.send("/api/check", own).code == 200
