"""Runs on an existing Dask cluster, which gives a lost worker's runs to the others."""

import itertools
import logging
from collections.abc import Generator, Iterator
from typing import Any

from protocol.errors import UserError
from protocol.wire.codec import decode, pack
from simserver.sweep.jobs import WORKER_DIED, Bundle, Job, Result
from simserver.sweep.plan import version

log = logging.getLogger(__name__)

_CONNECT_TIME = 10  # s
_IN_FLIGHT = 4096  # runs that the scheduler knows of at once


def run_on_cluster(
    jobs: Iterator[Job], bundle: Bundle, scheduler: str
) -> Generator[Result, None, None]:
    """Results as they come. Closing this cancels the rest."""
    import distributed

    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # we tell of faults, in one line
    try:
        distributed.comm.get_address_host_port(scheduler)  # or a half-made client hangs at exit
        client = distributed.Client(scheduler, timeout=_CONNECT_TIME, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(
            f"cannot reach a Dask scheduler at {scheduler}: {error}; "
            "give the address that `dask scheduler` printed"
        ) from None
    try:
        if not client.nthreads():
            log.info("waiting for a worker to join %s", scheduler)
        # A task, where scattered data would be lost with the worker that held it.
        shared = client.submit(decode, pack(bundle), Bundle, pure=False)
        numbers: dict[Any, int] = {}
        finished = distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for job in itertools.islice(jobs, count):
                future = client.submit(_run, job, shared, version(), pure=False)
                numbers[future] = job.number
                finished.add(future)

        submit(_IN_FLIGHT)
        for future in finished:
            number = numbers.pop(future)
            try:
                yield future.result()
            except distributed.KilledWorker:
                yield Result(number, "failed", WORKER_DIED)
            except Exception as error:  # the cluster's fault, so no result of the run's
                raise UserError(
                    f"the cluster could not do run {number}: {error}\nCheck that the scheduler is "
                    "up, and that it and each worker have this car-simserver; then run this again."
                ) from None
            submit(1)
    finally:
        client.close()


def _run(job: Job, bundle: Bundle, wanted_version: str) -> Result:
    import distributed

    from simserver.sweep.trial import run_trial

    if version() != wanted_version:
        raise UserError("a worker has another version of car-simserver")
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return run_trial(job, bundle, worker.local_directory, lambda: task.state == "cancelled")
