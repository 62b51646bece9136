"""Assignments and submissions for tests, and `simserver grade` in this process."""

from simserver.tools.grade import grade
from tests.recordings import command
from tests.simserver.sweep.sweeps import read_table

# 75 m in a straight line, which any program can drive
SPRINT = """
track = "acceleration"
rate = 20
[race]
format = "acceleration"
countdown = 0
time_limit = 30
visibility = "sensors"
[[cars]]
lateral = "kinematic"
params = { drag = 0, rolling_resistance = 0 }
speed = 15
"""


def driver(speed, before="", after=""):
    """A program that drives on at a speed. `after` runs after each step."""
    return (
        f"from clients import connect\nsim = connect()\ncar = sim.claim()\n{before}\n"
        f"for state in car.states(20):\n    car.drive(speed={speed})\n    {after}\n"
    )


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def graded(assignment, *arguments, out):
    """The rows of results.csv, by submission."""
    command(grade, assignment, *arguments, "--out", out)
    return {row["submission"]: row for row in read_table(out / "results.csv")}
