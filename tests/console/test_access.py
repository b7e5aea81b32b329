"""What the console refuses, and that a refusal changes nothing."""

import json
import os
import shutil
import socket

import pytest

import rig
from rig.console.access import Access
from rig.runner.remote import call
from rig.safety.lock import state_folder
from tests.console.support import requests_of, running, wait_until_heating

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def test_only_the_operators_token_from_the_consoles_own_origin_changes_anything(console, client):
    access = console.access
    with running(console.folders.runs) as run:
        wait_until_heating(run)
        commands = f"/api/runs/{client.newest_run()}/commands"
        changes = [
            ("/api/stop", {}),
            (commands, {"action": "pause"}),
            (commands, {"action": "note", "text": "hello"}),
            (commands, {"action": "move", "key": "pump", "value": 1}),
            ("/api/runs", {"plan": "fbce", "sim": True}),
            ("/api/watches", {"rig": "fbce", "sim": True}),
            (f"/api/files/{run.session.recording.path.name}/notes", {"text": "hello"}),
        ]
        for path, body in changes:
            for code, how in [
                (401, {"token": None}),
                (401, {"token": access.token[:-1]}),
                (401, {"token": "é"}),
                (403, {"token": access.view_token}),
                (403, {"Origin": "http://elsewhere.example"}),
                (403, {"Origin": "http://127.0.0.1:1"}),
                (403, {"Origin": "null"}),
                (403, {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"}),
            ]:
                assert client.send(path, body, **how).code == code, (path, how)
            assert client.send(f"{path}?token={access.token}", body, token=None).code == 401
        assert requests_of(run) == []
        assert rig.load(run.session.recording.path).notes == []
        assert run.session.core.walls.applied > 0
        assert len(client.get("runs")["runs"]) == 1

        assert client.send(commands, {"action": "pause"}, Origin=console.url).code == 200
        assert requests_of(run) == ["pause"]


def test_reading_needs_a_token_and_never_reveals_the_operators(console, client):
    for path in ("/api/console", "/api/runs", "/api/files", "/api/runs/1/form", "/api/unknown"):
        assert client.send(path, token=None).code == 401
        assert client.send(path, Origin="http://elsewhere.example").code == 403
    assert client.send("/static/plotly.js", Origin="http://elsewhere.example").code == 403
    seen = client.send("/api/console", token=console.access.view_token)
    assert seen.json["role"] == "viewer"
    assert console.access.token not in seen.text + client.send("/", token=None).text


def test_a_websocket_is_checked_like_any_request_and_never_opens(client):
    assert client.send("/api/runs", Origin="http://elsewhere.example", **UPGRADE).code == 403
    assert client.send("/api/runs", token=None, **UPGRADE).code == 401
    assert client.send("/api/runs", **UPGRADE).code == 200


def test_the_page_may_load_nothing_from_elsewhere_nor_be_framed(client):
    policy = client.send("/", token=None).headers["content-security-policy"]
    assert "default-src 'self'" in policy
    assert "frame-ancestors 'none'" in policy


@pytest.mark.parametrize(
    ("listening", "header", "known"),
    [
        ("127.0.0.1", "localhost:9000", True),
        ("127.0.0.1", "[::1]:8642", True),
        ("127.0.0.1", "192.0.2.7:8642", False),
        ("127.0.0.1", "localhost.example", False),
        ("127.0.0.1", "elsewhere.example@127.0.0.1", False),
        ("127.0.0.1", "", False),
        ("127.0.0.1", "[", False),
        ("0.0.0.0", "192.0.2.7:8642", True),
        ("0.0.0.0", f"{socket.gethostname()}:8642", True),
        ("0.0.0.0", "elsewhere.example:8642", False),
        ("rig.lab.example", "rig.lab.example:8642", True),
    ],
)
def test_which_hosts_are_known(listening, header, known):
    assert Access(listening).knows_host(header) is known


def test_no_file_outside_the_folders_can_be_reached(console, client, tmp_path, short_run):
    runs, plans = console.folders.runs, console.folders.plans
    runs.mkdir()
    for path in (tmp_path / "outside.h5", runs / "inside.h5"):
        shutil.copy(short_run.result.file, path)
    (tmp_path / "outside.toml").write_text('rig = "fbce"\nprivate = 1')
    if os.name != "nt":
        (runs / "link.h5").symlink_to(tmp_path / "outside.h5")
        (plans / "link.toml").symlink_to(tmp_path / "outside.toml")
    assert [each["file"] for each in client.get("files")["files"]] == ["inside.h5"]
    assert client.get("files/inside.h5/steps")["steps"]
    for name in (
        "../outside.h5",
        "..%2Foutside.h5",
        "link.h5",
        (tmp_path / "outside.h5").as_posix(),
    ):
        for part in ("steps", "references", "events", "history", "status", "report"):
            assert client.send(f"/api/files/{name}/{part}").code == 404
        assert client.send(f"/api/files/{name}/notes", {"text": "hello"}).code == 404
    assert client.send("/api/watches", {"rig": "../outside.toml", "sim": True}).code == 400
    for name in ("../api.py", "..%2Fapi.py", "..%5Capi.py"):
        assert client.send(f"/static/{name}").code == 404

    outside = str(tmp_path / "outside.toml")
    forms = [{key: n} for key in ("plan", "rig") for n in (outside, "../outside.toml", "link.toml")]
    forms += [{"out": str(tmp_path)}]
    forms += [
        {"set": settings}
        for settings in (
            {"rig": outside},
            {" rig ": outside},
            {"corrections": [outside]},
            {"matrix.table": outside},
            {"matrix": {"table": outside}},
            {"cases": [{"fluid": "../outside.csv"}]},
            {"fluid": "../outside.csv"},
            {"fluid": '"\\u002e./outside\\u002ecsv"'},
        )
    ]
    for form in forms:
        answer = client.send("/api/check", {"plan": "fbce", "sim": True, **form})
        assert answer.code == 400
        reasons = ("not in the plans folder", "could name a file", "out: unknown key")
        assert any(reason in answer.text for reason in reasons), answer.text


def test_a_run_answers_only_those_who_can_read_its_advert(tmp_path):
    with running(tmp_path) as run:
        (path,) = state_folder().glob("*.run")
        assert os.name == "nt" or path.stat().st_mode & 0o077 == 0
        advert = json.loads(path.read_text())
        for secret in ("", "wrong", "é", None):
            with pytest.raises((OSError, ValueError)):
                call({**advert, "secret": secret}, 30, command={"action": "abort"})
        assert "refused" in call(advert, 30, command={"action": "leave"})
        assert requests_of(run) == []
