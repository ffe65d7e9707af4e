import sys

import pytest
from launched import Launcher

from kleenpy.native import cpu


@pytest.fixture(scope="session")
def built_launcher(tmp_path_factory):
    if sys.platform != "linux" or cpu.levels() == (cpu.PORTABLE,):
        pytest.skip("there is no launcher for this system")
    return Launcher(tmp_path_factory.mktemp("launcher"))


@pytest.fixture
def launcher(built_launcher, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    built_launcher.forget_plans()
    return built_launcher
