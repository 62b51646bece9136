"""Runs on an existing Dask cluster. Dask gives a lost worker's runs to the other workers."""

import contextlib
import itertools
import logging
import pkgutil
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any

from protocol.errors import UserError
from protocol.wire.codec import decode, pack
from simserver.sweep.jobs import RUN_TRIAL, WORKER_DIED, Bundle, Job, Result
from simserver.sweep.plan import version

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger(__name__)

_CONNECT_TIME = 10  # s
_IN_FLIGHT = 4096  # runs that the scheduler knows of at once


def run_on_cluster(
    jobs: Iterator[Job], bundle: Bundle, scheduler: str, work: str = RUN_TRIAL
) -> Generator[Result, None, None]:
    """Results in the order in which they finish. Closing the generator cancels the rest."""
    client = _connect(scheduler)
    try:
        if not client.nthreads():
            log.info("waiting for a worker to join %s", scheduler)
        # When a worker dies, Dask blames every run that it had assigned to that worker, even one
        # that had not started. So each blamed run is tried again, with no other run beside it.
        blamed = []
        with _errors_of(client):
            for job, result in _outcomes(client, work, jobs, bundle, _IN_FLIGHT):
                if result is None:
                    blamed.append(job)
                else:
                    yield result
            for job, result in _outcomes(client, work, iter(blamed), bundle, 1) if blamed else ():
                yield result or Result(job.number, "failed", WORKER_DIED)
    finally:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            client.close(timeout=_CONNECT_TIME)


def _connect(scheduler: str) -> "Client":
    import distributed

    # We report each fault ourselves, in one line.
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] in ("distributed", "tornado", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        distributed.comm.get_address_host_port(scheduler)  # or a half-made client hangs at exit
        return distributed.Client(scheduler, timeout=_CONNECT_TIME, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(
            f"cannot reach a Dask scheduler at {scheduler}: {error}; "
            "give the address that `dask scheduler` printed"
        ) from None


@contextlib.contextmanager
def _errors_of(client: "Client") -> Iterator[None]:
    """An error here is the cluster's, so it is not kept as the result of a run."""
    try:
        yield
    except Exception as error:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        if client.status != "running":
            cause = "the connection to its scheduler was lost"
        raise UserError(
            f"the cluster could not go on: {cause}. Check that the scheduler is running, and that "
            "it and each worker have this version of car-simserver; then run this again."
        ) from None


def _outcomes(
    client: "Client", work: str, jobs: Iterator[Job], bundle: Bundle, at_once: int
) -> Iterator[tuple[Job, Result | None]]:
    """Each job with its result, or with None if Dask blames it for the death of workers."""
    import distributed

    # The bundle is a task's result, because scattered data is lost with the worker that holds it.
    shared = client.submit(decode, pack(bundle), Bundle, pure=False)
    submitted: dict[Any, Job] = {}
    finished = distributed.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for job in itertools.islice(jobs, count):
            future = client.submit(_run, work, job, shared, version(), pure=False)
            submitted[future] = job
            finished.add(future)

    submit(at_once)
    for future in finished:
        try:
            result = future.result()
        except distributed.KilledWorker:
            result = None
        yield submitted.pop(future), result
        submit(1)


def _run(work: str, job: Job, bundle: Bundle, wanted_version: str) -> Result:
    import distributed

    if version() != wanted_version:
        raise UserError("a worker has another version of car-simserver")
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    run = pkgutil.resolve_name(work)
    result: Result = run(job, bundle, worker.local_directory, lambda: task.state == "cancelled")
    return result
