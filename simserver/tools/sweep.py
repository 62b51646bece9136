"""`simserver sweep`."""

import contextlib
import logging
import os
from collections import Counter
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from protocol.cli.extras import require
from protocol.errors import UserError

if TYPE_CHECKING:
    from simserver.sweep.jobs import Result
    from simserver.sweep.journal import Journal
    from simserver.sweep.plan import Plan

log = logging.getLogger(__name__)


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("table", metavar="OUT.csv", type=click.Path(path_type=Path))
@click.option(
    "--grid",
    "grid_flags",
    multiple=True,
    metavar="KEY=A,B,C",
    help="Like seed=1..10, track=oval,circuit or params.mass=1400,1600. Repeat for more keys.",
)
@click.option(
    "--file", "more_files", multiple=True, metavar="PATTERN", help="More files that clients need."
)
@click.option("--duration", type=float, metavar="SECONDS", help="The simulated time of a run.")
@click.option(
    "--timeout",
    type=click.FloatRange(min=0, min_open=True),
    metavar="SECONDS",
    help="The longest wall-clock time for one run.  [default: 600]",
)
@click.option("--workers", type=click.IntRange(1, 1024), help="Processes.  [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster instead.")
@click.option("--retry", is_flag=True, help="Also do the failed and timed-out runs again.")
@click.option("--force", is_flag=True, help="Discard earlier results, and start again.")
def sweep(
    file: Path,
    table: Path,
    workers: int | None,
    scheduler: str | None,
    retry: bool,
    force: bool,
    **flags: Any,
) -> None:
    """Run a scenario over a grid of settings, in lockstep, into one table.

    FILE is a sweep file, or a scenario. Run the same command again to resume.
    """
    if scheduler:
        require("distributed", "cluster")
        if workers:
            raise UserError("--workers counts local processes; a cluster has its own, so drop it")
    if table.suffix.lower() != ".csv":
        raise UserError(f"the table is written as CSV, so name it {table.stem or 'results'}.csv")
    from simserver.sweep.journal import Journal
    from simserver.sweep.plan import load_plan
    from simserver.sweep.table import write_table

    plan = load_plan(file, **flags)
    journal = Journal(table, plan.fingerprint(), force)
    done = {n for n, result in journal.results.items() if not retry or result.status == "ok"}
    to_do = [number for number in range(1, len(plan) + 1) if number not in done]
    if done:
        log.info("resuming: %d of %d runs are done", len(done), len(plan))
    try:
        if to_do:
            _follow(_start(plan, to_do, workers, scheduler), journal, len(done), len(plan))
    finally:
        if journal.results and (to_do or not table.exists()):
            write_table(table, plan.grid, journal.results.values())
        counts = Counter[str](result.status for result in journal.results.values())
        counts["left; run this again to resume"] = len(plan) - len(journal.results)
        click.echo(f"{table}: " + ", ".join(f"{n} {what}" for what, n in counts.items() if n))


def _start(
    plan: "Plan", numbers: list[int], workers: int | None, scheduler: str | None
) -> "Generator[Result, None, None]":
    from simserver.sweep.cluster import run_on_cluster
    from simserver.sweep.local import run_locally

    if scheduler:
        return run_on_cluster(plan.jobs(numbers), plan.bundle, scheduler)
    return run_locally(plan.jobs(numbers), plan.bundle, workers or os.cpu_count() or 1)


def _follow(
    results: "Generator[Result, None, None]", journal: "Journal", done: int, total: int
) -> None:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console)
    with bar, contextlib.closing(results):
        task = bar.add_task("runs", completed=done, total=total)
        for result in results:
            journal.add(result)
            bar.advance(task)
            if result.status != "ok":
                console.print(f"run {result.number}, {result.status}: {result.reason!r}")
