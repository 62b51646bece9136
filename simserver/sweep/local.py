"""Runs on this machine: long-lived worker processes, each with one run at a time."""

import contextlib
import gc
import multiprocessing
import pkgutil
import signal
import tempfile
import time
from collections.abc import Generator, Iterator
from multiprocessing.connection import Connection, wait

from simserver.sweep.jobs import RUN_TRIAL, WORKER_DIED, Bundle, Job, Result

_TRIES = 3  # of a run whose worker dies, as on Dask
_GRACE = 0.7  # s for the workers to end their clients


def run_locally(
    jobs: Iterator[Job], bundle: Bundle, workers: int, work: str = RUN_TRIAL
) -> Generator[Result, None, None]:
    """Results in the order in which they finish. Closing the generator ends every process."""
    with tempfile.TemporaryDirectory(prefix="sweep-", ignore_cleanup_errors=True) as scratch:
        pool: list[_Worker] = []
        try:
            for job in jobs:
                if len(pool) < workers:
                    pool.append(_Worker(work, bundle, scratch))
                while all(worker.job for worker in pool):
                    yield from _collect(pool)
                next(worker for worker in pool if worker.job is None).begin(job)
            while any(worker.job for worker in pool):
                yield from _collect(pool)
        finally:
            _end(pool)


class _Worker:
    def __init__(self, work: str, bundle: Bundle, scratch: str) -> None:
        self.job: Job | None = None
        self._shared = work, bundle, scratch
        self._tries = 0
        self._start()

    def begin(self, job: Job, tries: int = 0) -> None:
        self.job, self._tries = job, tries + 1
        with contextlib.suppress(OSError):  # if the worker has died, `result` will notice
            self.pipe.send(job)

    def result(self) -> Result | None:
        """The result, or None if the worker died and a new one is trying the job again."""
        job, self.job = self.job, None
        assert job is not None
        try:
            result: Result = self.pipe.recv()
            return result
        except (EOFError, OSError):
            self.kill()
            self._start()
        if self._tries == _TRIES:
            return Result(job.number, "failed", WORKER_DIED)
        self.begin(job, self._tries)
        return None

    def kill(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy our threads' locks
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_work, args=(theirs, *self._shared))
        self.process.start()
        theirs.close()


def _collect(pool: list[_Worker]) -> Iterator[Result]:
    ready = wait([worker.pipe for worker in pool if worker.job], 0.2)  # or Windows ignores Ctrl-C
    for worker in pool:
        if worker.pipe in ready and (result := worker.result()):
            yield result


def _end(pool: list[_Worker]) -> None:
    try:
        for worker in pool:
            worker.pipe.close()
        deadline = time.monotonic() + _GRACE
        for worker in pool:
            if worker.job:
                worker.process.join(max(deadline - time.monotonic(), 0))
    finally:
        for worker in pool:
            worker.kill()


def _work(pipe: Connection, work: str, bundle: Bundle, scratch: str) -> None:
    """Do jobs until the pipe is closed, which also happens if the sweep is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()  # importing numba makes many objects, and none of them is garbage
    run = pkgutil.resolve_name(work)
    gc.freeze()
    gc.enable()
    with contextlib.suppress(EOFError, OSError):
        while True:
            job = pipe.recv()
            pipe.send(run(job, bundle, scratch, pipe.poll))
