import pytest

from tests.simserver.grading.classroom import run_here


@pytest.fixture(autouse=True)
def no_worker_processes(monkeypatch, tmp_path_factory):
    """Gives the names of the submissions that were run."""
    scratch, names = tmp_path_factory.mktemp("scratch"), []

    def run_locally(jobs, bundle, _workers, work):
        jobs = list(jobs)
        names.extend(job.name for job in jobs)
        return run_here(jobs, bundle, str(scratch), work)

    monkeypatch.setattr("simserver.sweep.local.run_locally", run_locally)
    yield names
    assert not list(scratch.iterdir())
