"""Where compiled kernels are kept, and when they count as stale or damaged."""

import sys
import tempfile
from types import SimpleNamespace

import numba
import pytest

import distbb
from distbb.compiling import folder
from distbb.compiling.folder import find_folder


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in "package", "tmp":
        (tmp_path / name).mkdir()
    monkeypatch.setitem(sys.modules, "package", SimpleNamespace(__path__=[str(tmp_path / "package")]))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    return tmp_path


def filled():
    kernels = find_folder("package", "a processor")
    kernels.clear_up()
    (kernels.path / "kernel.nbc").write_text("code")
    kernels.mark_complete()
    return kernels


@pytest.mark.parametrize("blocked", range(5))
def test_the_first_writable_place_is_taken(home, blocked):
    places = [home / name for name in ("chosen", "package/__pycache__", "user", "tmp")]
    if blocked == len(places):
        (home / "tmp").rmdir()
    for place in places[:blocked]:
        place.touch()  # a file in the way stops even root
    if blocked < len(places):
        assert find_folder("package", "a processor").path.is_relative_to(places[blocked])
    else:
        with pytest.raises(distbb.InputError, match="NUMBA_CACHE_DIR"):
            find_folder("package", "a processor")


def test_a_complete_folder_serves_though_it_is_read_only(home, monkeypatch):
    kernels = filled()
    monkeypatch.setattr(folder, "_is_writable", lambda _: False)
    assert find_folder("package", "a processor") == kernels


def test_other_sources_another_numba_or_another_environment_start_afresh(home, monkeypatch):
    for change in (
        lambda: (home / "package/constants.py").write_text("LIMIT = 1"),
        lambda: (home / "package/constants.py").write_text("LIMIT = 2"),
        lambda: (home / "_shared.py").write_text(""),
        lambda: monkeypatch.setattr(numba, "__version__", "99"),
        lambda: monkeypatch.setattr(sys, "prefix", "/another"),
    ):
        kernels = filled()
        assert find_folder("package", "a processor").is_complete()
        change()
        assert not find_folder("package", "a processor").is_complete()
    filled()
    assert kernels.is_complete()  # the other environment's stay


def test_a_file_cut_short_is_noticed_and_cleared_away(home):
    kernels = filled()
    (kernels.path / "kernel.nbc").write_text("co")
    assert not kernels.is_complete()
    kernels.clear_up()
    assert list(kernels.path.iterdir()) == []
