"""What all tests share: a cache of their own, repeatable Hypothesis runs, and kleen in this process."""

import os
import tempfile
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from kleenpy.cli import front
from kleenpy.native import image

settings.register_profile(
    "kleen",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("kleen")
# Hypothesis also draws from the constants of whichever modules are loaded, which no seed makes repeatable.
providers._get_local_constants = lambda: providers._local_constants


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    # Not the user's cache, but one that lasts, so that the kernels are not built for each run.
    if not os.environ.get("KLEEN_CACHE_DIR"):
        home = config.cache.mkdir("kleen") if hasattr(config, "cache") else tempfile.mkdtemp()
        os.environ["KLEEN_CACHE_DIR"] = os.path.join(home, "cache")


def pytest_sessionstart(session):
    """Workers build the kernels from both ends of the list. Otherwise all would wait for the same one."""
    if worker := getattr(session.config, "workerinput", None):
        for name in sorted(image.names(), reverse=int(worker["workerid"].removeprefix("gw")) % 2 == 1):
            image.image_data(name, *image.variant())


class Result(NamedTuple):
    status: int
    out: bytes
    err: str


@pytest.fixture
def kleen(capfdbinary, tmp_path, monkeypatch):
    """`kleen(*args, stdin=b"")` runs the command in this process, in `tmp_path`."""
    monkeypatch.chdir(tmp_path)

    def run(*args, stdin=b""):
        saved = os.dup(0)
        try:
            with tempfile.TemporaryFile() as file:
                file.write(stdin)
                file.seek(0)
                os.dup2(file.fileno(), 0)
                status = front.run([os.fspath(arg) for arg in args])
        finally:
            os.dup2(saved, 0)
            os.close(saved)
        out, err = capfdbinary.readouterr()
        assert b"internal error" not in err, err.decode()
        return Result(status, out, err.decode())

    return run


@pytest.fixture
def fake(monkeypatch):
    """Puts a `FakePipeline` in the engine's place, for tests that must act in the middle of a run."""
    from fake_pipeline import FakePipeline

    pipeline = FakePipeline()
    monkeypatch.setattr("kleenpy.cli.filtering.load", pipeline.load)
    return pipeline
