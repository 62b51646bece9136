"""`simserver grade`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from simserver.tools.sweep import scheduler_option, workers_option

if TYPE_CHECKING:
    from simserver.grading.marks import Row

log = logging.getLogger(__name__)


@click.command()
@click.argument("assignment", metavar="ASSIGNMENT.toml", type=click.Path(path_type=Path))
@click.argument(
    "submissions",
    metavar="SUBMISSION...",
    nargs=-1,
    required=True,
    type=click.Path(path_type=Path, readable=False),
)
@click.option(
    "--out",
    "folder",
    required=True,
    metavar="FOLDER",
    type=click.Path(path_type=Path),
    help="Gets results.csv, index.html, and a folder for each submission.",
)
@click.option(
    "--timeout",
    type=click.FloatRange(min=0, max=1e9, min_open=True),
    metavar="SECONDS",
    help="The longest wall-clock time for one run.  [default: 120]",
)
@workers_option
@scheduler_option
@click.option("--retry", is_flag=True, help="Also do the failed and timed-out runs again.")
@click.option("--force", is_flag=True, help="Discard earlier results, and start again.")
def grade(
    assignment: Path,
    submissions: tuple[Path, ...],
    folder: Path,
    timeout: float | None,
    workers: int | None,
    scheduler: str | None,
    retry: bool,
    force: bool,
) -> None:
    """Run each SUBMISSION against an assignment, and write a table of marks.

    A submission is a .py file, or a folder with main.py. You may also give one folder that holds
    them all. Run the same command again to grade only what is new or has changed.

    This is no sandbox: a submission can do whatever you can do on this machine.
    """
    from simserver.grading.assignment import load_assignment
    from simserver.grading.gradebook import Gradebook
    from simserver.grading.jobs import RUN_SUBMISSION
    from simserver.grading.report import INDEX, RESULTS, write_report
    from simserver.grading.submissions import find_submissions
    from simserver.sweep.running import Workers

    pool = Workers(workers, scheduler)
    task = load_assignment(assignment, timeout)
    found = find_submissions(submissions, not_these=[assignment, folder])
    book = Gradebook(folder, task, found, force)
    to_do = book.to_do(retry)
    if done := len(book) - len(to_do):
        log.info("%d of %d runs are done already", done, len(book))
    try:
        if to_do:
            pool.run(RUN_SUBMISSION, book.jobs(to_do), task.plan.bundle, book.keep, done, len(book))
    finally:
        if rows := book.rows():
            write_report(folder, task, rows)
            for row in rows:
                click.echo(_line(row))
            click.echo(f"The table is {folder / RESULTS}; {folder / INDEX} links the replays.")
        if left := len(found) - len(rows):
            click.echo(f"{left} of {len(found)} submissions are left; run this again to resume.")


def _line(row: "Row") -> str:
    score = row.score
    name = row.submission.name if row.submission.name.isprintable() else repr(row.submission.name)
    mark = "" if row.mark is None else f"mark {row.mark:<7g}"
    detail = repr(score.reason)
    if score.status == "finished" and score.standing:
        detail = f"{score.standing.total:.3f} s"
    return f"{row.rank:4}  {name:24}  {mark}{score.status:12}  {detail}"
