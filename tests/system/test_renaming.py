from pathlib import Path

import pytest

from rig.system.renaming import rename


def test_a_file_that_is_held_for_a_moment_is_renamed_once_it_is_free(tmp_path, mocker):
    (draft := tmp_path / "draft").write_text("data")
    refusals, replace = [PermissionError(), PermissionError()], Path.replace

    def held(source, target):
        if refusals:
            raise refusals.pop()
        return replace(source, target)

    mocker.patch.object(Path, "replace", held)
    rename(draft, tmp_path / "run")
    assert (tmp_path / "run").read_text() == "data" and not draft.exists()


def test_a_file_that_is_held_for_good_is_kept_and_the_error_is_raised(tmp_path, mocker):
    (draft := tmp_path / "draft").write_text("data")
    mocker.patch.object(Path, "replace", side_effect=PermissionError)
    mocker.patch("rig.system.renaming._PAUSE_S", 0)
    with pytest.raises(PermissionError):
        rename(draft, tmp_path / "run")
    assert draft.read_text() == "data"
