"""`simserver sweep`."""

import logging
from collections import Counter
from pathlib import Path
from typing import Any

import click

from protocol.errors import UserError
from simserver.tools.plugin_flag import PLUGIN_HELP

log = logging.getLogger(__name__)

workers_option = click.option(
    "--workers", type=click.IntRange(1, 1024), help="Processes.  [default: one for each core]"
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Use this Dask cluster instead."
)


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
@click.option("--plugin", "plugins", multiple=True, metavar="FILE|MODULE", help=PLUGIN_HELP)
@workers_option
@scheduler_option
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
    if table.suffix.lower() != ".csv":
        raise UserError(f"the table is written as CSV, so name it {table.stem or 'results'}.csv")
    from simserver.sweep.jobs import RUN_TRIAL, Result
    from simserver.sweep.journal import Journal
    from simserver.sweep.plan import load_plan
    from simserver.sweep.running import Workers
    from simserver.sweep.table import write_table

    pool = Workers(workers, scheduler)
    plan = load_plan(file, **flags)
    journal = Journal(table, plan.fingerprint(), force)
    done = {n for n, result in journal.results.items() if not retry or result.status == "ok"}
    to_do = [number for number in range(1, len(plan) + 1) if number not in done]
    if done:
        log.info("resuming: %d of %d runs are done", len(done), len(plan))

    def keep(result: Result) -> str | None:
        journal.add(result)
        line = f"run {result.number}, {result.status}: {result.reason!r}"
        return None if result.status == "ok" else line

    try:
        if to_do:
            pool.run(RUN_TRIAL, plan.jobs(to_do), plan.bundle, keep, len(done), len(plan))
    finally:
        if journal.results and (to_do or not table.exists()):
            write_table(table, plan.grid, journal.results.values())
        counts = Counter[str](result.status for result in journal.results.values())
        counts["left; run this again to resume"] = len(plan) - len(journal.results)
        click.echo(f"{table}: " + ", ".join(f"{n} {what}" for what, n in counts.items() if n))
