"""Which modules travel to the workers."""

import sys
from types import ModuleType

from distbb.workers.sources import gather


def test_the_users_modules_travel_and_another_environments_packages_do_not(tmp_path, monkeypatch):
    for name, folder in ("mine", "project"), ("library", "other/site-packages"):
        (tmp_path / folder).mkdir(parents=True)
        (path := tmp_path / folder / f"{name}.py").touch()
        monkeypatch.setitem(sys.modules, name, module := ModuleType(name))
        module.__file__ = str(path)
    assert {"mine", "library"} & set(gather("mine")) == {"mine"}
