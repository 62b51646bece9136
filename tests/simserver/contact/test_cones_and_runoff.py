import numpy as np
import pytest

from simserver import World
from tests.simserver.contact.driving import run
from tests.simserver.shapes import parameter, room, track_of


@pytest.mark.parametrize(
    ("vehicle", "speed", "rate"), [("sports", 69, 20), ("f1tenth", 20, 20), ("sports", 12, 1000)]
)
def test_each_cone_is_counted_once_and_stops_nothing(vehicle, speed, rate):
    cones = [(x, 0.1) for x in np.arange(4, 10, 0.25)]
    ends = []
    for track in (track_of(), track_of(cones=[*cones, (7, 5)])):
        world = World(track, rate=rate)
        world.spawn("a", vehicle, pose=(0, 0, 0), speed=speed)
        events = run(world, 1.2)
        ends.append(world.state("a"))
    assert [(event.cone, (event.x, event.y)) for event in events] == list(enumerate(cones))
    assert {event.other for event in events} == {"blue"}
    assert events[0].speed == pytest.approx(speed, rel=0.1)
    assert (ends[1].cones_hit, ends[1].contact, ends[1].x) == (len(cones), False, ends[0].x)


def test_standing_on_a_cone_is_one_hit_and_coming_back_is_another():
    world = World(track_of(cones=[(3, 0)]))
    world.spawn("a", pose=(0, 0, 0))
    assert len(run(world, 2, speed=1) + run(world, 3, speed=0)) == 1
    assert not run(world, 4, speed=-1)
    assert len(run(world, 5, speed=1)) == 1
    world.reset()
    assert world.state("a").cones_hit == 0


def test_a_cone_behind_a_wall_is_not_hit():
    world = World(track_of(room(10), cones=[(10.2, 0)]), rate=20)
    world.spawn("a", pose=(0, 0, 0), speed=69)
    assert [event.kind for event in run(world, 1)] == ["contact"]


@pytest.mark.parametrize("grip", [0.2, 0.5])
def test_run_off_stops_nothing_but_lengthens_braking_by_its_grip(grip):
    def braking_distance(x):
        world = World(track_of(room(100)), walls="runoff", runoff_grip=grip)
        params = {"drag": 0, "rolling_resistance": 0, "brake_force": 1e5}
        world.spawn("a", "textbook", longitudinal="slip", params=params, pose=(x, 0, 0), speed=20)
        assert not run(world, 12, brake=1)
        return world.state("a").x - x

    assert braking_distance(0) == pytest.approx(20**2 / (2 * 9.81), rel=0.05)
    assert braking_distance(99.9) == pytest.approx(20**2 / (2 * 9.81 * grip), rel=0.05)


def test_grip_returns_on_the_track_and_obstacles_stay_solid():
    world = World(track_of(room(10)), walls="runoff")
    world.add_obstacle(shape="circle", x=5, y=0, radius=1)
    world.spawn("a", pose=(-20, 0, 0), speed=10)
    world.step()
    assert parameter(world, "a", "grip") == 0.5
    assert [event.what for event in run(world, 3)] == ["obstacle"]
    assert parameter(world, "a", "grip") == 1
