"""On a circle, s, d and lap times have closed forms."""

import math

import numpy as np
import pytest
import shapely

from protocol.errors import RequestError
from simserver import World
from simserver.tracks import load_track
from tests.paths import ROOT, shared_track

RADIUS, WHEELBASE = 50.0, 2.8
STEER = math.atan(WHEELBASE / RADIUS)  # the rear axle then runs on a circle of RADIUS


@pytest.fixture(scope="module")
def circle(tmp_path_factory):
    angles = np.linspace(0, math.tau, 720, endpoint=False)
    rows = [f"{RADIUS * math.cos(a)},{RADIUS * math.sin(a)},6,6" for a in angles]
    path = tmp_path_factory.mktemp("tracks") / "circle.csv"
    path.write_text("\n".join(["# x_m,y_m,w_tr_right_m,w_tr_left_m", *rows]))
    return load_track(path)


def pose_at(angle, radius=RADIUS):
    return [radius * math.cos(angle), radius * math.sin(angle), angle + math.pi / 2]


def circling(track, angle, speed=0.0):
    world = World(track)
    params = {"drag": 0, "rolling_resistance": 0}
    world.spawn(
        "a", "textbook", lateral="ackermann", params=params, pose=pose_at(angle), speed=speed
    )
    return world


def drive(world, seconds, **command):
    ticks = round(seconds / world.dt)
    world.command("a", steer=STEER, ticks=ticks, **command)
    world.step(ticks)


def lap_times(world):
    return [event.lap_time for event in world.take_events() if event.kind == "lap"]


def test_s_and_d_are_along_and_left_of_the_centre_line(circle):
    world = World(circle)
    world.spawn("a", pose=pose_at(1.0, RADIUS - 2))
    state = world.state("a")
    assert (state.s, state.d) == pytest.approx((RADIUS, 2.0), abs=0.02)


def test_with_no_centre_line_there_is_no_s_or_d():
    world = World("open")
    world.spawn("a")
    world.step()
    assert (world.state("a").s, world.state("a").d) == (None, None)
    assert np.isnan(world.columns().s).all()


def test_the_first_lap_is_timed_from_the_first_crossing_between_ticks(circle):
    world = circling(circle, -0.3, speed=17.0)
    lap = math.tau * RADIUS / 17.0
    drive(world, 2.5 * lap)
    assert lap_times(world) == pytest.approx([lap, lap], abs=2e-3)
    state = world.state("a")
    assert (state.laps, state.best_lap) == (2, pytest.approx(lap, abs=2e-3))


def test_pitfall_14_rocking_over_the_line_earns_no_lap(circle):
    world = circling(circle, -0.05)
    sides = []
    for speed in (3, -3, 3, -3, 3):
        drive(world, 5, speed=speed)
        sides.append(world.state("a").s < RADIUS)
    assert sides == [True, False, True, False, True]
    assert lap_times(world) == []


def test_pitfall_14_driving_backwards_earns_no_lap_and_spoils_none_after(circle):
    world = circling(circle, -0.05)
    drive(world, 4, speed=5)
    drive(world, 100, speed=-10)
    drive(world, 30, speed=10)
    assert lap_times(world) == []
    drive(world, 70, speed=10)
    assert lap_times(world)[-1] == pytest.approx(math.tau * RADIUS / 10, rel=2e-3)


def test_pitfall_14_teleporting_earns_no_lap(circle):
    world = circling(circle, -0.05, speed=10.0)
    for angle in (2.0, 4.0, -0.05, 2.0, 4.0, -0.05):
        drive(world, 1)
        world.teleport("a", pose_at(angle), speed=10.0)
    drive(world, 1)
    assert world.state("a").s < 10
    assert lap_times(world) == []


def test_cutting_across_the_infield_voids_the_lap(circle):
    world = World(circle)
    world.spawn("a", "textbook", ghost=True, pose=[RADIUS, -1, math.pi / 2 + 1.45], speed=20.0)
    world.command("a", speed=20.0, ticks=1000)
    world.step(60)
    assert world.state("a").lap_start is not None
    world.step(300)
    assert world.state("a").lap_start is None


@pytest.mark.parametrize("file", ["centerline/Spielberg.csv", "f1tenth/Spielberg_centerline.csv"])
def test_cars_that_wander_anywhere_keep_the_distance_that_shapely_finds(file):
    world = World(shared_track(file))
    names = world.spawn(count=100, ghost=True, lateral="kinematic", longitudinal="point_mass")
    rng = np.random.default_rng(1)
    world.command_columns(steer=rng.uniform(-0.03, 0.03, len(names)), speed=8.0, ticks=2000)
    world.step(2000)
    world.command_columns(brake=1.0, ticks=500)
    world.step(500)
    cars = world.columns()
    line = shapely.LinearRing(world.track.centerline)
    expected = shapely.distance(line, shapely.points(cars.x, cars.y))
    np.testing.assert_allclose(np.abs(cars.d), expected, rtol=0.02, atol=1e-6)


@pytest.mark.parametrize("track", ["circuit", "indoor", "generated:4"])
def test_a_car_that_is_put_down_anywhere_gets_the_point_that_shapely_finds(track):
    world = World(track)
    world.spawn(ghost=True, name="a")
    line = shapely.LinearRing(world.track.centerline)
    west, south, east, north = line.bounds
    for x, y in np.random.default_rng(2).uniform((west, south), (east, north), (200, 2)):
        s = line.project(shapely.Point(x, y))
        here, ahead = (line.interpolate(each % line.length) for each in (s, s + 1e-4))
        world.teleport("a", (x, y, math.atan2(ahead.y - here.y, ahead.x - here.x)))
        assert abs(world.state("a").d) == pytest.approx(here.distance(shapely.Point(x, y)))


def test_the_grid_is_behind_the_line_and_refused_when_full(circle):
    world = World(circle)
    world.spawn(count=6)
    cars = world.columns()
    assert (cars.s > 0.8 * circle.length).all()
    with pytest.raises(RequestError, match="room for"):
        world.spawn(count=5000)
    assert len(world.names) == 6


def test_a_slot_is_free_again_after_a_despawn_but_not_under_an_obstacle():
    world = World("open")
    world.spawn(count=3)
    second = world.state("car2")
    world.despawn("car2")
    world.spawn("next")
    assert (world.state("next").x, world.state("next").y) == (second.x, second.y)
    world.despawn("next")
    world.add_obstacle(shape="circle", x=second.x, y=second.y, radius=1.0)
    world.spawn("last")
    assert math.dist((world.state("last").x, world.state("last").y), (second.x, second.y)) > 4


def steady_car(track, speed):
    world = World(track)
    params = {"drag": 0, "rolling_resistance": 0, "max_steer": 1.0}
    world.spawn("a", "textbook", lateral="ackermann", params=params, speed=speed)
    return world


def coast(world, seconds, steer=0.0):
    ticks = round(seconds / world.dt)
    world.command("a", steer=steer, ticks=ticks)
    world.step(ticks)


def test_acceleration_is_timed_over_its_75_metres():
    world = steady_car("acceleration", speed=12.0)
    coast(world, 10)
    assert lap_times(world) == pytest.approx([75 / 12], abs=1e-6)
    assert world.state("a").laps == 1


def circle_for(world, seconds, side):
    """Move the car round a skidpad's circle by hand, as a teleport would void the lap."""
    for angle in np.linspace(0, math.tau, round(seconds / world.dt) + 1)[1:]:
        world.cars.column("x")[0] = 9.125 * math.sin(angle)
        world.cars.column("y")[0] = side * 9.125 * (1 - math.cos(angle))
        world.step()


def at_the_skidpads_line():
    world = World("skidpad", rate=50)
    world.spawn("a", ghost=True)
    for x in np.linspace(-15, 0, 30):
        world.cars.column("x")[0] = x
        world.step()
    return world


def test_the_skidpad_times_the_second_circle_to_each_side():
    world = at_the_skidpads_line()
    for seconds, side in ((7, -1), (5, -1), (8, 1), (6, 1), (3, 1)):
        circle_for(world, seconds, side)
    assert lap_times(world) == pytest.approx([5, 6], abs=0.03)


def test_circles_to_one_side_never_count_for_the_other():
    world = at_the_skidpads_line()
    for seconds in (7, 5, 3, 3, 3):
        circle_for(world, seconds, -1)
    assert lap_times(world) == pytest.approx([5], abs=0.03)


def kinds(world):
    return [event.kind for event in world.take_events() if event.kind != "spawn"]


def test_a_car_that_drives_the_wrong_way_is_told_once_and_reverse_laps_it(circle):
    turned = [RADIUS, 3, -math.pi / 2]
    for reverse, expected in ((False, ["wrong_way"]), (True, ["lap"])):
        world = World(circle, reverse=reverse, rate=50)
        params = {"drag": 0, "rolling_resistance": 0}
        world.spawn("a", "textbook", lateral="ackermann", params=params, pose=turned, speed=20)
        coast(world, 17, steer=-STEER)
        assert kinds(world) == expected


def test_backing_up_a_little_is_not_the_wrong_way(circle):
    world = circling(circle, 1.0)
    drive(world, 4, speed=-3)
    assert world.state("a").s < RADIUS - 8
    assert kinds(world) == []


def test_a_short_cut_is_reported_once_and_only_during_a_lap(circle):
    for angle, expected in ((-0.05, ["lap_void"]), (0.5, [])):
        world = World(circle, walls="runoff", runoff_grip=1)
        world.spawn("a", "textbook", pose=pose_at(angle), speed=20)
        coast(world, 6)
        assert kinds(world) == expected


def test_a_maps_line_says_which_way_is_wrong():
    world = World(ROOT / "tests/simserver/tracks/maps/cases/other_way/loop.yaml")
    world.spawn("a", pose=[-3, 0, 0], speed=2)
    world.command("a", speed=2, ticks=200)
    world.step(200)
    assert kinds(world) == ["wrong_way"]
