import pytest

from tests.simserver.sweep.sweeps import use_no_worker_processes


@pytest.fixture(autouse=True)
def jobs_run(monkeypatch, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("scratch")
    yield use_no_worker_processes(monkeypatch, scratch)
    assert not list(scratch.iterdir())
