"""One run of one submission, as it is sent to a worker."""

from simserver.sweep.jobs import File, Job

RUN_SUBMISSION = "simserver.grading.trial:run_submission"
# The files that a run makes
OUTPUT, RECORDING, REPLAY = "output.txt", "run.mcap", "replay.html"


class GradingJob(Job, frozen=True):
    name: str
    files: dict[str, File] | str  # the submission's, or the reason why it cannot be run
    memory: int  # MiB
    processes: int
