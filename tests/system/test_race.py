"""Whole races and a whole class, through the commands."""

import json
import pkgutil
import re
import shlex
import threading

import msgspec
import pytest

from protocol.recording import Record, Recording
from protocol.wire import topics
from protocol.wire.codec import pack
from simserver.cli import COMMANDS
from simserver.launching import supervisor
from simserver.replay.verifier import verify
from simserver.tools.keys import keys
from tests.paths import ROOT
from tests.processes import run
from tests.recordings import command
from tests.simserver.grading.classroom import write
from tests.simserver.sweep.sweeps import read_table
from tests.system.test_docs import blocks

TEAMS = [f"team{number}" for number in range(8)]
# It steers towards the side with more room, and slows behind another car. At the time in its
# second argument it says so and stops answering, so that it is killed at a known place.
DRIVER = """
import sys, time
from clients import connect
with connect(key=sys.argv[1], lease=100) as sim:
    car = sim.claim()
    for state in car.states(ticks=2):
        if state.time >= float(sys.argv[2]):
            print("half way")
            time.sleep(600)
        if scan := state.sensors.scan:
            ranges = scan.ranges.clip(0, 3)
            right, left, room = ranges[14:24].mean(), ranges[30:40].mean(), ranges[25:29].min()
            car.drive(steer=0.7 * (left - right) / (left + right), speed=min(2 * room - 0.6, 3))
"""


def test_eight_keyed_drivers_finish_though_one_is_restarted_and_the_recording_proves_it(
    start, tmp_path, free_port
):
    scenario = f"""
        track = "indoor"
        rate = 20
        lockstep = true
        step_timeout = 100  # with the long lease, the restart is waited for on a busy machine too
        port = {free_port}
        keys = "keys"
        [race]
        laps = 1
        countdown = 1
        time_limit = 90
        visibility = "sensors"
        grid_timeout = 600
        [[clients]]
        command = ["simclient", "record", "race.mcap", "--key", "keys/judge.key"]
    """
    for team in TEAMS:
        scenario += f'[[cars]]\nname = "{team}"\ndriver = "{team}"\nsensors.scan.beams = 54\n'
    write(tmp_path, {"race.toml": scenario, "driver.py": DRIVER})
    members = [word for team in TEAMS for word in ("--driver", team)]
    command(keys, tmp_path / "keys", *members, "--observer", "judge")
    here = {"cwd": tmp_path, "env": {"SIMSERVER_ADDRESS": f"127.0.0.1:{free_port}"}}

    def drive(team, until="inf"):
        return start("python", "driver.py", f"keys/{team}.key", until, **here)

    launcher = start("simserver", "launch", "race.toml", "--results", "results.json", **here)
    launcher.line_with("recording")
    unlucky, others = drive(TEAMS[3], 10), [drive(team) for team in TEAMS if team != TEAMS[3]]
    unlucky.line_with("half way")
    unlucky.kill()
    others.append(drive(TEAMS[3]))
    assert launcher.finish() == 0, launcher.output
    assert [each.finish() for each in others] == [0] * 8

    results = json.loads((tmp_path / "results.json").read_text())
    assert sorted(each["car"] for each in results) == TEAMS
    assert {(each["status"], each["laps"]) for each in results} == {("finished", 1)}
    records = list(Recording(tmp_path / "race.mcap"))
    events = [each.message for each in records if each.topic == topics.EVENTS]
    assert [each.car for each in events if each.kind == "claim"].count(TEAMS[3]) == 2
    verdict = verify(records)
    assert (verdict.difference, verdict.unchecked) == (None, [])
    assert msgspec.to_builtins(verdict.standings) == results

    # A recording in which a result has been improved does not verify.
    last = max(place for place, each in enumerate(records) if each.topic == topics.RACE)
    forged = records[last].message
    forged.standings[-1].total -= 1
    records[last] = Record(topics.RACE, records[last].log_time, pack(forged))
    assert "state of the race" in verify(records).difference


def test_a_driver_can_read_the_result_before_launch_ends(serve, wire, tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "_COOL_DOWN_WALL", 600)
    race = {"countdown": 0, "time_limit": 0.5}
    server = serve(track="indoor", lockstep=True, step_timeout=600, race=race, cars=[{}])
    client = wire(server)
    events = client.listen("/events")
    with supervisor.Supervisor(server, [], tmp_path):
        client.call("claim")
        client.call("step", ticks=60)
        threading.Event().wait(0.1)  # in which a server that did not wait would end
        assert client.get("/race")["phase"] == "finished"
        client.call("bye")
        assert events.until(kind="shutdown")["tick"] == 60


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """follow(page) runs the page's first shell block, and gives the last command's output."""
    monkeypatch.chdir(tmp_path)

    def run_block(page):
        for line in blocks(page, "sh")[0].splitlines():
            program, name, *arguments = shlex.split(line)
            if name == "launch":  # it takes over the process's signals and garbage collector
                done = run(program, name, *arguments, "--port", 0)
                assert done.returncode == 0, done.stderr
            else:
                done = command(pkgutil.resolve_name(COMMANDS[name][0]), *arguments)
                assert (program, done.exit_code) == ("simserver", 0), done.output
        return done.stdout

    return run_block


def test_the_manuals_race_runs_and_verifies(follow, tmp_path):
    page = ROOT / "docs/races.md"
    scenario = blocks(page, "toml")[0].replace("time_limit = 120", "time_limit = 2")
    write(tmp_path, {"race.toml": f"rate = 40\n{scenario}"})
    verified = follow(page)
    rows = read_table(tmp_path / "results.csv")
    assert [(row["rank"], row["status"]) for row in rows] == [("1", "dnf"), ("2", "dnf")]
    for row in rows:
        assert float(row["distance"]) > 1
        assert re.search(
            rf"{row['rank']} +{row['car']} +dnf .* {float(row['total']):.3f}", verified
        )


def test_the_manual_takes_a_teacher_from_an_empty_folder_to_marks(follow, tmp_path, monkeypatch):
    monkeypatch.setattr("simserver.sweep.running.usable_cores", lambda: 1)  # one worker to start
    page = ROOT / "docs/grading.md"
    ada, ben = blocks(page, "py")
    files = {"submissions/ada.py": ada, "submissions/ben.py": ben}
    write(tmp_path, files | {"assignment.toml": blocks(page, "toml")[0]})
    follow(page)
    first, second = read_table(tmp_path / "marks/results.csv")
    assert (first["submission"], first["status"], first["penalty"]) == ("ada", "finished", "0.0")
    assert float(first["mark"]) == pytest.approx(100 - 50 * (float(first["total"]) - 25) / 35, 1e-3)
    assert (second["status"], second["mark"]) == ("failed", "0.0") and "'sped'" in second["reason"]
