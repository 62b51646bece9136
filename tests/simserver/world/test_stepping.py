import math
import os
import pickle

import pytest

from protocol.errors import RequestError
from protocol.wire.messages import STATE_COLUMNS
from simserver import World
from simserver.kernels.rows import Row
from tests.processes import run


@pytest.mark.parametrize("track", ["open", "oval"])
def test_a_count_of_ticks_may_carry_a_rounding_error(track):
    world = World(track)
    world.spawn("a", ghost=True)
    world.command("a", throttle=1, ticks=0.07 / world.dt)
    world.step(0.07 / world.dt)
    assert world.tick == 7 and type(world.tick) is int


@pytest.mark.parametrize("ticks", [-5, 2.5, math.nan, math.inf, "3", None])
def test_any_other_count_is_refused(ticks):
    world = World("open")
    with pytest.raises(RequestError, match="`ticks` must be a whole number"):
        world.step(ticks)
    assert world.tick == 0


def test_cars_that_do_not_meet_stay_so_in_a_copy():
    world = World("open", cars_meet=False)
    world.spawn("a", pose=(0, 0, 0), speed=10, sensors={"scan": {}})
    world.spawn("b", pose=(6, 0, 0))
    restored = World("open")
    restored.restore(world.snapshot())
    for copy in (
        World.from_snapshot(world.snapshot()),
        restored,
        pickle.loads(pickle.dumps(world)),
    ):
        assert copy.sense("scan", "a").ranges.min() == math.inf
        copy.step(40)
        assert copy.state("b").x == 6


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork")
def test_a_threaded_world_steps_in_a_forked_child():
    program = """
import os, signal
from simserver import World
world = World("open", threads=2)
world.spawn(count=500, ghost=True, speed=5)
world.step(20)
if os.fork() == 0:
    signal.alarm(60)
    world.step(20)
    print(world.hash(), flush=True)
    os._exit(0)
os.wait()
world.step(20)
print(world.hash())
"""
    child, parent = run("python", "-c", program).stdout.split()
    assert child == parent


def test_a_cars_state_is_its_column_as_the_table_grows_and_is_sorted():
    world = World("circuit")
    for name, count in (("z", 3), ("a", 70)):
        world.spawn(name, count=count, speed=5)
        world.state(f"{name}2")
        world.command_columns(steer=0.1, throttle=1, seq=7)
        world.step(60)
        columns = world.columns()
        for row, car in enumerate(world.names):
            state = world.state(car)
            for field in STATE_COLUMNS[1:]:
                value = getattr(columns, field)[row]
                assert getattr(state, field) == (None if math.isnan(value) else value), field


def test_a_column_is_found_by_its_former_name():
    class Renamed(Row, renamed={"old": "new"}):
        first: float
        new: float = 2.0

    assert Renamed.index["old"] == 1 and list(Renamed.index) == ["first", "new"]
    assert Renamed.defaults == {"new": 2.0}


def test_steering_in_degrees_is_told_once(caplog):
    world = World("open")
    world.spawn("a")
    for steer in (0.3, 20, 25):
        world.command("a", steer=steer)
    assert len(caplog.records) == 1 and "steer=20 " in caplog.text and "radians" in caplog.text


def test_a_car_is_copied_in_mid_corner_and_a_reset_returns_it_there():
    world = World("open", command_timeout=1e6, cars_meet=False)
    world.spawn("a", "sports", speed=20)
    world.spawn("moved", "sports")
    world.command("a", speed=20, steer=0.05)
    world.step(300)
    a = world.state("a")
    motion = {"speed": a.vx, "vy": a.vy, "yaw_rate": a.yaw_rate, "steer": a.steer}
    world.spawn("new", "sports", pose=(a.x, a.y, a.yaw), **motion)
    world.teleport("moved", (a.x, a.y, a.yaw), **motion)
    world.command_columns(speed=20, steer=0.05)
    world.step(100)
    cars = world.columns()
    assert math.hypot(cars.x.max() - cars.x.min(), cars.y.max() - cars.y.min()) < 0.02
    world.reset()
    again = world.state("new")
    assert (again.vy, again.yaw_rate, again.steer) == (a.vy, a.yaw_rate, a.steer)


def test_a_moving_car_takes_new_parameters():
    world = World("open", command_timeout=1e6)
    params = {"mass": 1000, "engine_force": 2000, "drag": 0, "rolling_resistance": 0}
    world.spawn("c", params=params, longitudinal="point_mass", count=2)
    world.command_columns(throttle=1)
    world.step(100)
    world.set_params("c1", {"mass": 500})
    with pytest.raises(RequestError, match="keeps its `lateral`"):
        world.set_params("c2", {"lateral": "kinematic"})
    with pytest.raises(RequestError, match="did you mean 'mass'"):
        world.set_params("c2", {"mas": 1})
    for each in (World.from_snapshot(world.snapshot()), world):
        each.step(100)
        assert each.columns().vx == pytest.approx([2 + 4, 2 + 2])


def busy_world(track, ghost):
    """Cars that lap, circle the wrong way, and hit walls, cones and each other."""
    world = World(track, command_timeout=1e6)
    world.spawn(count=6, lateral="kinematic", ghost=ghost, speed=3)
    world.command_columns(steer=[0, 0.02, -0.1, 0.3, -0.4, 0.15], speed=[3, 5, -2, 4, 2, 6])
    return world


@pytest.mark.parametrize(
    ("track", "ghost"), [("indoor", False), ("indoor", True), ("cones", False)]
)
def test_one_long_step_is_the_same_as_many_short_ones_in_python(track, ghost, monkeypatch):
    long = busy_world(track, ghost)
    long.step(900)
    monkeypatch.setattr("simserver.world.ticks._MOST_CARS_FOR_QUIET", 0)
    short = busy_world(track, ghost)
    for _ in range(900):
        short.info_version += 1  # it forgets each car's segment, so it takes no short cut
        short.step()
    events = long.take_events()
    assert len(events) > 6 and events == short.take_events()
    assert long.snapshot() == short.snapshot()
