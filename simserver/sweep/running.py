"""Doing a list of jobs, here or on a cluster, with a progress bar."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from protocol.cli.extras import require
from protocol.errors import UserError
from simserver.cores import usable_cores
from simserver.sweep.jobs import Bundle, Job, Result


@dataclass(frozen=True)
class Workers:
    """Where jobs run: in so many local processes, or on the Dask cluster at an address."""

    count: int | None = None  # by default one for each core that we may use
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.scheduler:
            require("distributed", "cluster")
            if self.count:
                raise UserError("--workers counts local processes; leave it out with --scheduler")

    def run(
        self,
        work: str,
        jobs: Iterator[Job],
        bundle: Bundle,
        keep: Callable[[Result], str | None],
        done: int,
        total: int,
    ) -> None:
        """Call the function that `work` names for each job, and pass each result to `keep`.

        `keep` may return a line to print above the progress bar.
        """
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        from simserver.sweep.cluster import run_on_cluster
        from simserver.sweep.local import run_locally

        if self.scheduler:
            results = run_on_cluster(jobs, bundle, self.scheduler, work)
        else:
            results = run_locally(jobs, bundle, self.count or usable_cores(), work)
        console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console)
        with bar, contextlib.closing(results):
            task = bar.add_task("runs", completed=done, total=total)
            for result in results:
                if line := keep(result):
                    console.print(line)
                bar.advance(task)
