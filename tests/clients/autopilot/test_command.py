"""`simclient autopilot`, against real servers."""

import re
import signal

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.trial import Trial
from clients import connect
from clients.autopilot.cli import autopilot
from protocol.errors import UserError
from tests.paths import ROOT
from tests.processes import run


def invoke(server, *flags):
    return CliRunner().invoke(autopilot, ["--server", server.address, *flags])


def test_a_race_in_lockstep_is_the_same_every_time(serve, start):
    def race():
        cars = [{"name": "red"}, {"name": "blue"}]
        server = serve(track="indoor", lockstep=True, rate=50, wait_for=2, cars=cars)
        flags = "simclient", "autopilot", "--server", server.address
        red = start(*flags, "--claim", "red", "--laps", 1, "--controller", "stanley")
        blue = start(*flags, "--claim", "blue", "--laps", 1, "--line", "optimal")
        assert (red.finish(), blue.finish()) == (0, 0), red.output + blue.output
        with connect(server.address) as sim:
            return red.out, blue.out, sim.call("hash")["hash"]

    first = race()
    assert re.fullmatch(r"red lap 1: \d+\.\d{3} s", first[0][0])
    assert race() == first


def test_it_publishes_its_plan_survives_a_reset_and_ends_on_a_signal(serve, start):
    server = serve(track="indoor", speed=3)
    with connect(server.address) as sim:
        plans = sim.subscribe("/markers/red")
        pilot = start("simclient", "autopilot", "--server", server.address, "--name", "red")
        assert plans.receive(60).message is not None
        episode = sim.call("reset")["episode"]
        assert any(each.stamp.episode == episode for each in plans)
        while sim.get("/cars/red/state").vx < 0.5:
            plans.receive(60)
    assert pilot.finish(signal.SIGTERM) == 0


def test_the_manuals_controller_runs_from_the_current_folder(serve, tmp_path):
    manual = (ROOT / "docs" / "autopilots.md").read_text(encoding="utf-8")
    (tmp_path / "mine.py").write_text(re.search(r"```python\n(.*?)```", manual, re.S)[1])
    server = serve(track="oval", lockstep=True, duration=90)
    flags = "--controller", "mine:Mine", "--set", "gain=0.15", "--set", "grip=0.5", "--laps", 1
    done = run("simclient", "autopilot", "--server", server.address, *flags, cwd=tmp_path)
    assert (done.returncode, done.stdout[:11]) == (0, "car1 lap 1:"), done.stderr


def test_unfinished_laps_are_a_failure_but_the_servers_end_is_not(serve):
    assert invoke(serve(lockstep=True, duration=1)).exit_code == 0
    failure = invoke(serve(lockstep=True, duration=1), "--laps", "2").exception
    assert "after 0 of 2 laps" in str(failure)


def test_every_car_of_a_fleet_finishes_its_laps(serve):
    result = invoke(serve(track="indoor", lockstep=True, rate=25), "--cars", "14", "--laps", "1")
    assert result.exit_code == 0
    assert len({line.split()[0] for line in result.stdout.splitlines()}) == 14


def test_a_thousand_cars_move_off(serve):
    server = serve(track="open", lockstep=True, duration=3)
    assert invoke(server, "--cars", "1000").exit_code == 0
    assert (server.world.columns().vx > 1).sum() == 1000


def test_the_vehicles_options_reach_the_car(serve):
    server = serve(lockstep=True, duration=0.1)
    invoke(
        server,
        "--name",
        "a",
        "--vehicle",
        "bmw320i",
        "--lateral",
        "ackermann",
        "--param",
        "mass=900",
    )
    vehicle = server.world.cars.config("a").vehicle
    assert (vehicle.mass, vehicle.lateral, vehicle.width) == (900, "ackermann", 1.61)


@pytest.mark.parametrize(
    ("track", "flags", "said"),
    [
        ("open", "", "nothing to follow"),
        ("parking", "--controller stanley", "no centre line to follow"),
        ("parking", "--laps 1", "no laps are timed"),
        ("oval", "--controller stanly", "did you mean 'stanley'"),
        ("oval", "--controller no_such_module:Law", "cannot be imported"),
        ("oval", "--controller json:JSONDecoder", "must be a subclass"),
        ("oval", "--set lookahed=1", "did you mean 'lookahead'"),
        ("oval", "--set grip=-1", "grip"),
        ("oval", "--param mas=1", "did you mean 'mass'"),
        ("oval", "--lateral lineal", "did you mean 'linear'"),
        ("oval", "--line optimum", "did you mean 'optimal'"),
        ("oval", "--line missing.csv", "missing.csv"),
        ("oval", "--line optimal --controller follow_gap", "follows no --line"),
        ("oval", "--claim blind --vehicle sports", "leave out --vehicle"),
        ("oval", "--claim blind --controller follow_gap", "needs the sensor `scan`"),
    ],
)
def test_mistakes_are_named(serve, track, flags, said):
    result = invoke(serve(track=track, lockstep=True, cars=[{"name": "blind"}]), *flags.split())
    assert isinstance(result.exception, UserError)
    assert said in str(result.exception)


@pytest.mark.parametrize("name", ["race", "parking", "drift", "lidar", "traffic"])
def test_an_example_runs_with_one_command(name):
    flags = "--headless", "--lockstep", "--port", 0, "--duration", 25 if name == "parking" else 2
    done = run("simserver", "launch", ROOT / "examples" / f"{name}.toml", *flags)
    assert done.returncode == 0, done.stderr
    assert name != "parking" or "parked 0.0" in done.stdout + done.stderr


def test_the_drift_example_holds_its_slide():
    trial = Trial("open")
    (name,) = trial.add(f"{ROOT}/examples/drift.py:Drift", params={"traction_control": False})
    trial.run(12)
    for _ in range(20):
        trial.run(1)
        state = trial.world.state(name)
        assert np.degrees(np.arctan2(state.vy, state.vx)) == pytest.approx(-25, abs=4)
