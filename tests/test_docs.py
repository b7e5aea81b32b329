"""The manual's commands and examples run, page by page, in an empty folder.

`console` blocks are commands, with `# exit status N` where it is not 0. `python` blocks are
scripts. A block whose first line is `# NAME.toml`, `.csv` or `.py` is written to that file.
`text` and `sh` blocks are not run, and a `toml` block that no command reads is only parsed.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import rig
from rig.config.documents import parse_toml

ROOT = Path(__file__).parents[1]
PAGES = {
    str(path.relative_to(ROOT)): path for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
}
_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.M | re.S)


def blocks(page):
    return _BLOCK.findall(PAGES[page].read_text("utf-8"))


def pages_with(*languages):
    return sorted(page for page in PAGES if any(each in languages for each, _ in blocks(page)))


def run_commands(text, rig_command):
    lines = re.findall(r"^\$ (.*)", text.replace("\\\n", " "), re.M)
    assert lines, f"this block has no line that begins with '$ ', so nothing would run:\n{text}"
    for line in lines:
        program, *words = shlex.split(line, comments=True)
        assert program == "rig"
        words = [
            each
            for word in words
            for each in (sorted(Path().glob(word)) if "*" in word else [word])
        ]
        status = re.search(r"# exit status (\d+)", line)
        done = rig_command(*words)
        assert done.returncode == (int(status[1]) if status else 0), f"{line}\n{done.stderr}"


@pytest.mark.parametrize("page", pages_with("console", "python"))
def test_the_examples_run(page, rig_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks_run = 0
    for language, text in blocks(page):
        if named := re.match(r"# ([\w./-]+\.(?:toml|csv|py))\n", text):
            Path(named[1]).write_text(text[named.end() :], "utf-8")
        if language == "console":
            run_commands(text, rig_command)
            blocks_run += 1
        elif language == "python":
            script = tmp_path / "example.py"
            script.write_text(text, "utf-8")
            runpy.run_path(str(script), run_name="__main__")
            blocks_run += 1
    assert blocks_run


def test_a_block_of_commands_that_runs_none_fails(rig_command):
    with pytest.raises(AssertionError, match="nothing would run"):
        run_commands("rig demo\n", rig_command)


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_toml_examples_parse(page):
    for language, text in blocks(page):
        if language == "toml":
            assert parse_toml(text, page)


def anchors(path):
    prose = _BLOCK.sub("", path.read_text("utf-8"))
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_leads_somewhere():
    broken = []
    for name, page in PAGES.items():
        prose = _BLOCK.sub("", page.read_text("utf-8"))
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
            path = page.parent / target if target else page
            if not path.exists() or (anchor and anchor not in anchors(path)):
                broken.append(f"{name}: {target}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    readme = PAGES["README.md"].read_text("utf-8")
    assert [name for name in PAGES if Path(name).as_posix() not in f"README.md {readme}"] == []


def test_the_public_api_is_documented():
    manual = (ROOT / "docs" / "reference" / "python.md").read_text("utf-8")
    names = [*rig.__all__, *(name for name in dir(rig.Lab) if not name.startswith("_"))]
    assert [name for name in names if name not in manual] == []


def test_the_reference_is_what_the_source_declares():
    """If not, run scripts/make_reference.py. It fails on a field that has no docstring."""
    made = runpy.run_path(str(ROOT / "scripts" / "make_reference.py"))["pages"]()
    assert {name: (ROOT / "docs" / "reference" / name).read_text("utf-8") for name in made} == made
