import math

import numpy as np
import pytest
import shapely

from benchmarks.trial import Trial
from simserver import World
from simserver.physics.parts import LATERAL_MODELS
from tests.paths import shared_track
from tests.simserver.contact.driving import drive, every_model, half_size, run, touches, velocity
from tests.simserver.shapes import body_of, outline_of, parameter, room, track_of

FASTEST = [("sports", 69), ("textbook", 200), ("f1tenth", 20)]


@pytest.mark.parametrize(("vehicle", "speed"), FASTEST)
@every_model
def test_pitfall_13_nothing_tunnels_through_a_wall(vehicle, speed, models):
    half = speed / 5
    inside = shapely.Polygon(room(half + 0.005))
    world = World(track_of(room(half)), rate=20)
    world.spawn("a", vehicle, pose=(0, 0, 0), **models)
    for yaw in np.linspace(0, math.pi / 2, 9):
        world.teleport("a", (-0.1 * yaw, 0, yaw), speed)
        for _ in drive(world, 0.8, throttle=1):
            assert inside.contains(body_of(world, "a"))
        assert touches(world)[0].other == "wall"


@pytest.mark.parametrize(("vehicle", "speed"), FASTEST)
@pytest.mark.parametrize(
    "obstacle",
    [
        {"shape": "box", "x": 20, "y": 0, "length": 0.001, "width": 0.001},
        {"shape": "circle", "x": 20, "y": 0, "radius": 0.001},
        {"shape": "circle", "x": 5020, "y": 0, "radius": 5000},
        {"shape": "wall", "points": [(20, -3), (20, 3)]},
        {"shape": "wall", "points": [(20, 0), (25, 0)]},
    ],
)
def test_pitfall_13_nothing_tunnels_through_a_thin_obstacle(vehicle, speed, obstacle):
    world = World("open", rate=20)
    world.add_obstacle(name="thing", **obstacle)
    world.spawn("a", vehicle, pose=(13.1, 0, 0), speed=speed)
    (event,) = run(world, 0.6)
    assert (event.car, event.what, event.other) == ("a", "obstacle", "thing")
    assert event.speed == pytest.approx(speed, rel=0.1)
    assert event.impulse == pytest.approx(parameter(world, "a", "mass") * event.speed, rel=1e-3)
    assert (event.x, event.y) == pytest.approx((20, 0), abs=0.005)
    assert world.state("a").x + half_size(world, "a")[0] == pytest.approx(20, abs=0.005)


@pytest.mark.parametrize(("vehicle", "speed"), FASTEST)
@pytest.mark.parametrize("clearance", [0.01, -0.01])
@pytest.mark.parametrize("what", ["wall", "box", "circle", "car", "cone"])
def test_pitfall_13_a_centimetre_of_clearance_is_no_contact(vehicle, speed, clearance, what):
    probe = World("open")
    probe.spawn("a", vehicle)
    half_width = half_size(probe, "a")[1]
    edge = half_width + clearance
    walls = [[(12, edge + 1), (13, edge), (14, edge), (15, edge), (16, edge + 1)]]
    cones = [(13, edge + 0.114)]
    world = World(track_of(*walls * (what == "wall"), cones=cones * (what == "cone")), rate=20)
    if what == "box":
        world.add_obstacle(shape="box", x=13, y=edge + 0.5**0.5, length=1, width=1, yaw=math.pi / 4)
    if what == "circle":
        world.add_obstacle(shape="circle", x=13, y=edge + 2, radius=2)
    if what == "car":
        world.spawn("b", vehicle, pose=(20, edge + half_width, math.pi), speed=speed)
    world.spawn("a", vehicle, pose=(0, 0, 0), speed=speed)
    assert bool(run(world, 1)) == (clearance < 0)


def test_turning_past_a_post_with_a_centimetre_to_spare_is_no_contact():
    world = World("open", rate=20)
    world.spawn("a", "textbook", lateral="ackermann", pose=(0, 0, 0), speed=5)
    radius = 2.8 / math.tan(0.5)  # of the rear axle, which is 1.3 m behind the centre
    post = radius - half_size(world, "a")[1] - 0.01
    world.add_obstacle(shape="circle", x=-1.3, y=radius, radius=post)
    assert not run(world, 7, steer=0.5, speed=5)


@pytest.mark.parametrize("vehicle", ["sports", "f1tenth"])
@pytest.mark.parametrize(("yaw", "rate"), [(0, 20), (0.05, 100), (math.pi / 4, 20), (0.7, 100)])
@every_model
def test_a_car_pressed_against_a_wall_touches_once_and_can_back_away(vehicle, yaw, rate, models):
    half = 5 if vehicle == "sports" else 0.7
    world = World(track_of(room(half)), rate=rate)
    world.spawn("a", vehicle, pose=(0, 0, yaw), **models)
    assert len(run(world, 10, throttle=1)) == 1
    pressed = world.state("a")
    assert pressed.contact
    assert abs(velocity(world, "a")) < 0.1
    assert shapely.Polygon(room(half + 0.001)).contains(body_of(world, "a"))

    run(world, 1, brake=1)
    run(world, 1.5, speed=-half / 5)
    state = world.state("a")
    assert math.dist((state.x, state.y), (pressed.x, pressed.y)) > half / 10
    # A car that slid into a corner backs along the side wall, which is still the same touch.
    side_gap = half - max(abs(state.x), abs(state.y)) - half_size(world, "a")[1]
    assert not state.contact or side_gap < 0.002
    assert len(run(world, 3, speed=half / 2)) == (0 if state.contact else 1)


@pytest.mark.parametrize(("vehicle", "piece"), [("sports", 0.5), ("f1tenth", 0.05)])
@pytest.mark.parametrize("rate", [20, 100])
@every_model
def test_scraping_along_many_pieces_is_like_scraping_along_one_wall(vehicle, piece, rate, models):
    def scrape(xs):
        world = World(track_of([(x, 0) for x in xs]), rate=rate)
        world.spawn("a", vehicle, pose=(0, -2.6 * piece - 0.1, 0.05), speed=15, **models)
        assert len(run(world, 3, steer=0.01, speed=15)) == 1
        return world.state("a")

    whole, pieces = scrape([-5, 60]), scrape(np.arange(-5, 60, piece))
    # A car that cannot slide presses on the wall with all its steering, so it loses much more.
    slides = "slides" in LATERAL_MODELS[models["lateral"]].traits
    assert pieces.vx == pytest.approx(whole.vx, rel=0.03 if slides else 0.15)
    assert pieces.vx > (13 if slides else 6)


@pytest.mark.parametrize("rate", [20, 100])
@every_model
def test_a_curved_wall_slows_a_car_but_steers_it_round(rate, models):
    ring = 60 * np.exp(1j * np.linspace(0, math.tau, 400))
    world = World(track_of(np.column_stack([ring.real, ring.imag])), rate=rate)
    world.spawn("a", "sports", pose=(0, -58, 0), speed=15, **models)
    assert len(run(world, 8, speed=15)) == 1
    state = world.state("a")
    assert 2 < state.vx < 12
    assert state.yaw > 0.6
    assert math.hypot(state.x, state.y) < 59.2


@pytest.mark.parametrize("sideways", [0.3, 1])
def test_a_side_on_hit_costs_speed_by_friction_and_by_scraping(sideways):
    world = World(track_of([(-50, 0), (50, 0)]), rate=1000)
    params = {"friction": 0.001, "drag": 0, "rolling_resistance": 0}
    world.spawn("a", "sports", params=params, pose=(0, -0.95, 0), speed=30, vy=sideways)
    run(world, 0.1)
    rubbed, crawl = 30 - 0.2 * sideways, 0.5 * math.sqrt(9.81 * 4.56)
    expected = rubbed * (rubbed + crawl) / (rubbed + crawl + 3 * sideways)
    assert abs(velocity(world, "a")) == pytest.approx(expected, rel=4e-3)


@pytest.mark.parametrize("track", ["oval", "indoor"])
def test_riding_the_walls_is_much_slower_than_the_default_autopilot(track):
    trial = Trial(track)
    (name,) = trial.add()
    trial.race([name])
    slowest_allowed = 1.3 * trial.laps(name)[0]

    world = World(track, cars_meet=False, command_timeout=1e3)
    world.reports_contact = False
    for lateral in ("kinematic", "linear", "coupled"):
        world.spawn(lateral, lateral=lateral, count=3)
    world.command_columns(throttle=1, steer=np.tile([0, 0.03, -0.03], 3))
    world.step(round(2.2 * slowest_allowed / world.dt))  # long enough for a flying lap
    assert not (world.cars.column("best_lap") < slowest_allowed).any()


def test_an_obstacle_behind_a_wall_is_out_of_reach():
    world = World(track_of([(-10, 3), (100, 3)]), rate=20)
    for x in range(0, 60, 2):
        world.add_obstacle(shape="box", x=x, y=3.55, length=1, width=1)
    world.spawn("a", "sports", pose=(0, 0, 0.2), speed=69)
    assert [event.what for event in run(world, 0.8)] == ["wall"]
    assert velocity(world, "a").real > 30


@pytest.mark.parametrize("name", ["f1tenth/Spielberg_map.yaml", "centerline/Monza.csv"])
def test_wild_driving_never_leaves_a_real_track(name):
    world = World(shared_track(name), rate=20)
    top = 20 if world.track.vehicle == "f1tenth" else 69
    names = world.spawn(count=12, speed=top)
    walls = shapely.STRtree(shapely.linestrings(world.track.walls.reshape(-1, 2, 2)))
    random = np.random.default_rng(0)
    path = []
    for _ in range(40):
        world.command_columns(
            steer=random.uniform(-0.4, 0.4, 12), speed=random.uniform(-top, top, 12)
        )
        for _ in range(10):
            columns = world.columns(names)
            path.append(np.column_stack([columns.x, columns.y]))
            world.step()
    assert len(touches(world)) > 24
    assert not walls.query(shapely.linestrings(np.swapaxes(path, 0, 1)), "intersects").size


def test_a_crash_shows_in_the_acceleration():
    world = World(track_of(room(5)))
    world.spawn("a", "textbook", pose=(0, 0, 0), speed=10, sensors={"imu": {"noise": 0}})
    felt = sum(world.sense("imu", "a").ax * world.dt for _ in drive(world, 1))
    assert felt == pytest.approx(-10, abs=0.01)


@pytest.mark.parametrize(
    "shape", [{"shape": "box", "length": 9, "width": 5}, {"shape": "circle", "radius": 3}]
)
def test_a_car_under_a_new_obstacle_is_eased_out(shape):
    world = World("open")
    world.spawn("a", pose=(0, 0, 0))
    name = world.add_obstacle(x=0.3, y=0.2, **shape)
    for _ in drive(world, 5):
        assert abs(velocity(world, "a")) < 0.01
    assert not body_of(world, "a").intersects(outline_of(world.obstacles[name]))
    assert len(touches(world)) == 1


def test_removing_another_obstacle_does_not_renew_a_touch():
    world = World("open")
    world.add_obstacle(name="first", shape="circle", x=-50, y=0, radius=1)
    world.add_obstacle(name="second", shape="box", x=4, y=0, length=1, width=9)
    world.spawn("a", pose=(0, 0, 0))
    assert [event.other for event in run(world, 2, throttle=1)] == ["second"]
    world.remove_obstacle("first")
    assert not run(world, 1, throttle=1)
    world.remove_obstacle("second")
    run(world, 2, throttle=1)
    assert world.state("a").x > 5


def test_a_ghost_touches_nothing():
    world = World(track_of(room(10), cones=[(6, 0)]))
    world.spawn("solid", pose=(0, 0, 0))
    world.spawn("ghost", pose=(-6, 0, 0), speed=20, ghost=True)
    assert not run(world, 1.5)
    assert world.state("ghost").x > 20
