import html
import re
import sys
from urllib.parse import unquote

import pytest

from protocol.errors import UserError
from protocol.recording import Recording
from simserver.grading.assignment import load_assignment
from simserver.grading.submissions import find_submissions
from simserver.replay.verifier import verify
from tests import needs
from tests.paths import ROOT
from tests.simserver.grading.classroom import SPRINT, driver, graded, write
from tests.simserver.sweep.sweeps import is_alive, read_table


def test_a_class_is_ranked_and_marked_and_only_changes_are_run_again(tmp_path, jobs_run):
    files = {
        "task.toml": SPRINT + "[grade]\nmarks = [[4, 100], [9, 50]]\nfiles = ['lib.py']",
        "lib.py": "SPEED = 15",
        "class/ada/main.py": driver("lib.SPEED + mine.MORE", "import lib, mine", "print('step')"),
        "class/ada/mine.py": "MORE = 0",
        "class/ada/lib.py": "SPEED = 99",  # the assignment's counts
        "class/quits.py": driver(15, after="if state.time: break"),
        "class/essay.pdf": "",
        "class/.DS_Store": "",
    }
    arguments, out = (write(tmp_path, files) / "task.toml", tmp_path / "class"), tmp_path / "out"
    rows = graded(*arguments, out=out)
    assert [(name, row["rank"], row["status"]) for name, row in rows.items()] == [
        ("ada", "1", "finished"),
        ("quits", "2", "dnf"),
        ("essay.pdf", "3", "failed"),
    ]
    assert float(rows["ada"]["total"]) == pytest.approx(75 / 15, abs=0.01)
    assert float(rows["ada"]["mark"]) == pytest.approx(90, abs=0.1)
    assert (rows["quits"]["mark"], rows["essay.pdf"]["total"]) == ("0.0", "")
    assert rows["quits"]["reason"] == "the program ended before the finish"
    assert (out / "ada/output.txt").read_text().split() == ["step"] * 6

    verdict = verify(Recording(out / "ada/run.mcap"))
    assert verdict.difference is None and not verdict.unchecked
    assert verdict.standings[0].total == pytest.approx(float(rows["ada"]["total"]), abs=1e-6)

    jobs_run.clear()
    write(tmp_path, {"class/quits.py": driver(25)})
    again = graded(*arguments, out=out)
    assert [job.name for job in jobs_run] == ["quits"]
    assert again["ada"] == rows["ada"] | {"rank": "2"} and again["quits"]["rank"] == "1"


def test_each_seed_is_a_run_and_random_numbers_repeat(tmp_path):
    program = driver("15 + random.random() + numpy.random.rand()", "import random, numpy")
    write(tmp_path, {"task.toml": SPRINT + "[grade]\nseeds = [4, 5]", "a.py": program})
    (row,) = graded(tmp_path / "task.toml", tmp_path / "a.py", out=tmp_path / "out").values()
    first, second = read_table(tmp_path / "out/runs.csv")
    assert (first["run"], second["run"]) == ("run1-seed4", "run2-seed5")
    assert first["total"] == second["total"] and float(first["total"]) < 75 / 15.1
    assert float(row["total"]) == pytest.approx(2 * float(first["total"]))
    assert (tmp_path / "out/a/run2-seed5/replay.html").is_file()


def test_a_program_that_runs_alone_is_not_held_to_a_races_request_rate(tmp_path):
    program = driver(15, "for _ in range(200): sim.get('/clock')")  # at this rate, 200 s
    write(tmp_path, {"task.toml": SPRINT + "[limits]\nrace_request_rate = 1", "a.py": program})
    (row,) = graded(tmp_path / "task.toml", tmp_path / "a.py", out=tmp_path / "out").values()
    assert row["status"] == "finished"


@needs.posix
def test_names_and_output_stay_text(tmp_path):
    name = "=1+1 <b>&#?"
    files = {f"c/{name}.py": "raise SystemExit('<script>;=2')", "c/...py": "", "task.toml": SPRINT}
    write(tmp_path, files)
    rows = graded(tmp_path / "task.toml", *(tmp_path / "c").iterdir(), out=tmp_path / "out")
    assert rows[f"'{name}"]["reason"] == "it exited with status 1: <script>;'=2"
    page = (tmp_path / "out/index.html").read_text()
    assert "<script" not in page and "<b>" not in page and html.escape(name) in page
    links = {unquote(link) for link in re.findall(r'href="\./([^"?#]*)"', page)}
    assert {f"{name}/replay.html", ".._/output.txt"} <= links
    assert all((tmp_path / "out" / link).is_file() for link in links)
    assert {path.name for path in tmp_path.iterdir()} == {"c", "out", "task.toml"}


# Each is bounded, so that it does no harm if the watchdog should fail.
FORKS = """import os, time
for _ in range({}):
    if not os.fork():
        os.setsid()
        if os.fork(): os._exit(0)
        os.write(1, b"%d " % os.getpid())  # one write, so that the ids cannot run together
        time.sleep(60)
        os._exit(0)
    os.wait()
"""


@pytest.mark.parametrize(
    ("program", "status", "reason"),
    [
        (driver(15, after="1 / (state.time - 2)"), "failed", "raised ZeroDivisionError: float"),
        ("def broken(:", "failed", "raised SyntaxError"),
        ("import time; time.sleep(60)", "timeout", "the program had not asked for a step"),
        (
            "for _ in range(10**4): print('x' * 10**4)\ninput()",
            "failed",
            "printed more than 16 MiB",
        ),
        ("import time; x = b'x' * 2**27; time.sleep(60)", "failed", "more than 100 MiB of memory"),
        (driver(15, "sim.spawn('ghost')"), "failed", "raised protocol.errors.RequestError"),
    ],
    ids=["raises", "syntax", "hangs", "prints", "memory", "spawns"],
)
def test_a_program_that_goes_wrong_is_a_row_with_its_reason(tmp_path, program, status, reason):
    write(tmp_path, {"task.toml": SPRINT + "[grade]\nmemory = 100", "a.py": program})
    timeout = ["--timeout", 0.5] if status == "timeout" else []
    (row,) = graded(
        tmp_path / "task.toml", tmp_path / "a.py", *timeout, out=tmp_path / "o"
    ).values()
    assert row["status"] == status and reason in row["reason"]
    assert (tmp_path / "o/a/output.txt").stat().st_size < 600_000


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets us adopt detached processes")
@pytest.mark.parametrize(("count", "status"), [(2, "finished"), (12, "failed")])
def test_processes_that_a_program_leaves_behind_are_ended(tmp_path, count, status):
    program = FORKS.format(count) + "time.sleep(60 * (_ > 5))\n" + driver(15)
    write(tmp_path, {"task.toml": SPRINT + "[grade]\nprocesses = 8", "a.py": program})
    (row,) = graded(tmp_path / "task.toml", tmp_path / "a.py", out=tmp_path / "o").values()
    assert (row["status"], row["reason"]) == (status, "it ran more than 8 processes" * (count > 8))
    ids = re.findall(r"\d+", (tmp_path / "o/a/output.txt").read_text())
    assert ids and not any(is_alive(int(each)) for each in ids)


@pytest.mark.parametrize("name", ["wall_following", "time_trial", "cone_lap"])
def test_an_examples_solution_earns_full_marks_and_its_starter_runs(tmp_path, name):
    folder = ROOT / "examples/assignments" / name
    (solution,) = graded(folder / "assignment.toml", folder / "solution.py", out=tmp_path).values()
    assert (solution["status"], solution["penalty"]) == ("finished", "0.0")
    assert solution["mark"] == "100.0"

    # Some seconds of one run are enough to show that a starter drives.
    text = (folder / "assignment.toml").read_text(encoding="utf-8").partition("[grade]")[0]
    text = re.sub(r"time_limit = \d+", "time_limit = 4", text)
    write(tmp_path, {"short.toml": text if "\ntrack =" in text else f'track = "indoor"\n{text}'})
    (starter,) = graded(tmp_path / "short.toml", folder / "starter.py", out=tmp_path).values()
    assert "time limit" in starter["reason"] and float(starter["distance"]) > 1


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("[[cars]]", r"no \[race\]"),
        ("[race]", "no car"),
        (SPRINT + "[grade]\nseed = [1]", "did you mean 'seeds'"),
        (SPRINT + "[grade]\ntracks = ['indoor']", "needs an open track"),
        (SPRINT + "[grade]\nmarks = [[1, 2], [1, 3]]", "two marks"),
        (SPRINT + "vehicle = 'sprots'", "sports"),
    ],
)
def test_a_mistake_in_the_assignment_is_named_before_any_run(tmp_path, text, told):
    with pytest.raises(UserError, match=told):
        load_assignment(write(tmp_path, {"task.toml": text}) / "task.toml")


def test_submissions_that_cannot_be_told_apart_or_found_are_refused(tmp_path):
    write(tmp_path, {"a/main.py": "", "b/main.py": "", "empty/.hidden": ""})
    for paths, told in [
        (["a/main.py", "b/main.py"], "both be called 'main'"),
        (["a", "gone.py"], "no file or folder"),
        (["empty"], "no submission"),
    ]:
        with pytest.raises(UserError, match=told):
            find_submissions([tmp_path / path for path in paths], [])
