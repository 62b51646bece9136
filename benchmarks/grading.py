"""Grading a class: one-minute runs of a lidar driver, beside only starting that driver."""

import csv
import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.harness import Result
from simserver.cores import usable_cores
from tests.paths import ROOT
from tests.processes import run

DRIVER = ROOT / "examples/assignments/wall_following/solution.py"
# The default 100 Hz, and the default lidar of 1,080 beams at 40 Hz. The driver steps at 50 Hz.
ASSIGNMENT = """
track = "indoor"
[race]
laps = 100
countdown = 0
time_limit = 60
visibility = "sensors"
[[cars]]
sensors = { scan = {} }
"""


def seconds_to_grade(submissions):
    """The whole command, with each run's recording and replay page."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "task.toml").write_text(ASSIGNMENT)
        (folder / "class").mkdir()
        for number in range(submissions):
            shutil.copy(DRIVER, folder / f"class/student{number}.py")
        began = time.perf_counter()
        done = run("simserver", "grade", "task.toml", "class", "--out", "o", cwd=name, timeout=3600)
        seconds = time.perf_counter() - began
        assert done.returncode == 0, done.stderr
        with (folder / "o/results.csv").open(newline="") as file:
            results = [(row["time"], row["distance"]) for row in csv.DictReader(file)]
    assert results == results[:1] * submissions and results[0][0] == "60.0", results
    return seconds


def seconds_to_start(programs):
    """What any grader must pay: starting Python and importing the SDK, as many at once."""
    began = time.perf_counter()
    with ThreadPoolExecutor(usable_cores()) as pool:
        list(
            pool.map(lambda _: run("python", "-c", "from clients import connect"), range(programs))
        )
    return time.perf_counter() - began


def measure(_options, submissions=100):
    """It takes minutes, so it is measured once."""
    ours, theirs = seconds_to_grade(submissions), seconds_to_start(submissions)
    work = f"grading {submissions} one-minute runs of a lidar driver"
    yield Result(work, "s", [ours], "only starting the programs", [theirs])
