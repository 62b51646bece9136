"""From the results of a submission's runs to its row in the table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from protocol.wire.race import Standing
from simserver.grading.submissions import Submission
from simserver.race.standings import merit
from simserver.sweep.jobs import Result

_BEST_TO_WORST = ("finished", "dnf", "disqualified", "timeout", "failed")


@dataclass
class Score:
    """Of one run, or of all the runs of a submission."""

    status: str  # one of _BEST_TO_WORST
    reason: str
    standing: Standing | None  # None if the figures would depend on the machine


@dataclass
class Row:
    submission: Submission
    runs: dict[str, Score]  # by the run's label, which is empty if there is only one
    score: Score
    mark: float | None  # None if the assignment gives no marks
    rank: int = 0


def score_of(result: Result) -> Score:
    standing = result.standings[0] if result.standings else None
    if result.status == "ok" and standing is not None:
        return Score(standing.status, standing.reason, standing)
    return Score(result.status, result.reason, standing)


def row_of(
    submission: Submission, runs: dict[str, Score], marks: Sequence[tuple[float, float]]
) -> Row:
    """A submission has the status of its worst run, and the sums of its runs' figures."""
    label, worst = max(runs.items(), key=lambda run: _BEST_TO_WORST.index(run[1].status))
    reason = f"{label}: {worst.reason}" if label and worst.reason else worst.reason
    standings = [score.standing for score in runs.values() if score.standing is not None]
    score = Score(worst.status, reason, _sum(standings) if len(standings) == len(runs) else None)
    mark = None
    if marks:
        mark = 0.0
        if score.status == "finished" and score.standing is not None:
            totals, earned = np.array(sorted(marks)).T
            mark = round(float(np.interp(score.standing.total, totals, earned)), 2)
    return Row(submission, runs, score, mark)


def ranked(rows: Sequence[Row]) -> list[Row]:
    """Best first. Equal results are put in order of name, so that each rank is given once."""

    def key(row: Row) -> tuple[int, tuple[float, ...], str]:
        standing = row.score.standing
        figures = merit(standing)[1:] if standing else (np.inf,)
        return _BEST_TO_WORST.index(row.score.status), figures, row.submission.name

    ordered = sorted(rows, key=key)
    for rank, row in enumerate(ordered, 1):
        row.rank = rank
    return ordered


def _sum(standings: Sequence[Standing]) -> Standing:
    return Standing(
        car=standings[0].car,
        rank=0,
        status=max((each.status for each in standings), key=_BEST_TO_WORST.index),
        laps=sum(each.laps for each in standings),
        distance=sum(each.distance for each in standings),
        time=sum(each.time for each in standings),
        penalty=sum(each.penalty for each in standings),
        total=sum(each.total for each in standings),
        best_lap=min((each.best_lap for each in standings if each.best_lap), default=None),
    )
