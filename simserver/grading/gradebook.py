"""The output folder: which runs are still to do, and the results of the others."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

import msgspec

from protocol.errors import UserError
from protocol.wire.codec import pack
from simserver.grading.assignment import Assignment
from simserver.grading.jobs import OUTPUT, RECORDING, REPLAY, GradingJob
from simserver.grading.marks import Row, ranked, row_of, score_of
from simserver.grading.report import RESULTS
from simserver.grading.submissions import Submission
from simserver.sweep.grid import point
from simserver.sweep.jobs import File, Result
from simserver.sweep.journal import Journal, writing


class _Run(msgspec.Struct):
    submission: Submission
    number: int  # in the assignment's plan
    digest: str


class Gradebook:
    """A result is kept until the submission, the assignment or car-simserver changes."""

    def __init__(
        self, folder: Path, assignment: Assignment, submissions: Sequence[Submission], force: bool
    ) -> None:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._assignment, self._submissions = folder, assignment, submissions
        self._journal = Journal(folder / RESULTS, "of submissions", force)
        self._labels = _labels(assignment)
        settings = assignment.settings
        rules = pack([assignment.plan.fingerprint(), settings.memory, settings.processes])
        self._runs: dict[int, _Run] = {}
        for submission in submissions:
            digest = hashlib.sha256(rules + pack(_content(submission))).hexdigest()
            for number in self._labels:
                self._runs[_key(submission, number)] = _Run(submission, number, digest)

    def __len__(self) -> int:
        return len(self._runs)

    def to_do(self, retry: bool) -> list[int]:
        """The keys of the runs that have no result, or with `retry`, that failed or timed out."""
        return [
            key
            for key in self._runs
            if (result := self._result(key)) is None or (retry and result.status != "ok")
        ]

    def jobs(self, keys: Sequence[int]) -> Iterator[GradingJob]:
        """A submission that cannot be read becomes a job that fails with that reason."""
        plan, settings = self._assignment.plan, self._assignment.settings
        for key in keys:
            run = self._runs[key]
            (job,) = plan.jobs([run.number])
            yield GradingJob(
                key,
                job.scenario,
                job.cars,
                job.timeout,
                name=run.submission.name,
                files=_content(run.submission),
                memory=settings.memory,
                processes=settings.processes,
            )

    def keep(self, result: Result) -> str | None:
        """Store a result and its files. Gives a line for the user if the run went wrong."""
        run = self._runs[result.number]
        place = Path(run.submission.folder_name, self._labels[run.number])
        with writing(self._folder / place):
            (self._folder / place).mkdir(parents=True, exist_ok=True)
            for name in (OUTPUT, RECORDING, REPLAY):
                (self._folder / place / name).unlink(missing_ok=True)
                if name in result.files:
                    (self._folder / place / name).write_bytes(result.files[name])
        self._journal.add(msgspec.structs.replace(result, files={}, digest=run.digest))
        line = f"{place.as_posix()!r}, {result.status}: {result.reason!r}"
        return None if result.status == "ok" else line

    def rows(self) -> list[Row]:
        """The submissions whose runs are all done, best first."""
        rows = []
        for submission in self._submissions:
            results = {
                label: self._result(_key(submission, number))
                for number, label in self._labels.items()
            }
            scores = {label: score_of(result) for label, result in results.items() if result}
            if len(scores) == len(results):
                rows.append(row_of(submission, scores, self._assignment.settings.marks))
        return ranked(rows)

    def _result(self, key: int) -> Result | None:
        result = self._journal.results.get(key)
        return result if result and result.digest == self._runs[key].digest else None


def _content(submission: Submission) -> dict[str, File] | str:
    """Its files, or why it cannot be run."""
    try:
        return submission.read()
    except UserError as error:
        return str(error)


def _key(submission: Submission, number: int) -> int:
    """A run's number in the journal. It stays the same when other submissions come and go."""
    digest = hashlib.sha256(pack([submission.folder_name, number])).digest()
    return int.from_bytes(digest[:7], "big")


def _labels(assignment: Assignment) -> dict[int, str]:
    """For each run the name of its folder, such as "run2-indoor-seed7". A single run has none."""
    plan = assignment.plan
    if len(plan) == 1:
        return {1: ""}
    labels = {}
    for number in range(1, len(plan) + 1):
        values, parts = point(plan.grid, number), [f"run{number}"]
        if "track" in values:
            parts.append(re.sub(r"\W", "_", PurePosixPath(values["track"].replace("\\", "/")).stem))
        if "seed" in values:
            parts.append(f"seed{values['seed']}")
        labels[number] = "-".join(parts)
    return labels
