import errno
import os
import threading
from pathlib import Path

import pytest

from fastinpaint._base.unfinished import unfinished
from fastinpaint._files.atomic import _partial_path, atomic_write, check_writable, scratch_folder, sweep
from fastinpaint._files.problems import FileProblem


def test_the_old_file_stands_until_the_new_one_is_whole(tmp_path):
    path = tmp_path / ("long" * 62 + ".png")
    path.write_bytes(b"old")
    path.chmod(0o640)
    with atomic_write(path) as file:
        file.write(b"new")
        assert path.read_bytes() == b"old"
    assert (path.read_bytes(), path.stat().st_mode & 0o777, list(tmp_path.iterdir())) == (
        b"new",
        0o640,
        [path],
    )


def test_a_full_disk_leaves_nothing(tmp_path):
    with (
        pytest.raises(FileProblem, match="a.png: the disk is full"),
        atomic_write(tmp_path / "a.png") as file,
    ):
        file.write(b"some")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert not list(tmp_path.iterdir())


def test_what_a_killed_process_left_is_taken_over_or_swept(tmp_path):
    path = tmp_path / "a.png"
    _partial_path(path).write_bytes(b"a longer leftover")
    with atomic_write(path) as file:
        file.write(b"new")
    _partial_path(path).write_bytes(b"leftover")
    sweep(path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"new", [path])


def test_two_writers_of_one_file_take_turns(tmp_path):
    def write(letter):
        for _ in range(20):
            with atomic_write(tmp_path / "a") as file:
                file.writelines([letter * 10_000] * 5)
            seen.add((tmp_path / "a").read_bytes())

    seen = set()
    threads = [threading.Thread(target=write, args=[letter]) for letter in (b"x", b"y")]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert seen and seen <= {b"x" * 50_000, b"y" * 50_000}


def test_a_folder_that_cannot_be_written_is_found_beforehand(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    with pytest.raises(FileProblem, match="is a file"):
        check_writable(tmp_path / "file" / "out")
    monkeypatch.setattr(os, "access", lambda *_: False)  # permissions do not bind the superuser
    with pytest.raises(FileProblem, match="read-only"):
        check_writable(tmp_path / "new" / "out")


@pytest.mark.parametrize("make", [atomic_write, scratch_folder])
def test_whatever_exists_is_listed_for_ctrl_c_to_remove(tmp_path, monkeypatch, make):
    """Ctrl-C may come after any call that makes something."""
    unlisted = []

    def watched(call):
        def and_look(*arguments, **options):
            result = call(*arguments, **options)
            unlisted.extend(path for path in tmp_path.resolve().iterdir() if path not in unfinished)
            return result

        return and_look

    with monkeypatch.context() as patch:
        for name in ("open", "mkdir"):
            patch.setattr(os, name, watched(getattr(os, name)))
        with make(tmp_path / "a.tif"):
            assert list(tmp_path.iterdir())
            patch.undo()
    assert not unlisted and not unfinished


def test_an_error_names_the_output_and_never_a_temporary_file(tmp_path):
    output = tmp_path / "a.nc"
    with (
        pytest.raises(FileProblem) as caught,
        atomic_write(output) as file,
        scratch_folder(Path(file.name)) as folder,
    ):
        raise RuntimeError(f"cannot open '{folder / 'part.nc'}' beside {file.name}: no reason")
    assert str(caught.value) == f"{output}: it cannot be written (cannot open 'a.nc' beside a.nc: no reason)"


@pytest.mark.parametrize("name", ["s3://bucket/a.tif", "zip::https://host/a.tif", "/vsis3/bucket/a.tif"])
def test_a_url_makes_no_local_folder(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(FileProblem, match="is a URL"), atomic_write(Path(name)):
        pass
    assert not list(tmp_path.iterdir())
