import pytest
from program_runs import pipeline


@pytest.fixture(scope="module", autouse=True)
def release_pipelines():
    yield
    pipeline.cache_clear()
