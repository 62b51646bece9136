import math

import numpy as np
import pytest
import shapely
from scipy import stats

from protocol.wire.codec import decode, pack
from protocol.wire.sensors import Scan
from simserver import World
from tests.paths import shared_track
from tests.simserver.shapes import body_of, outline_of, room, track_of


def rays(state, scan):
    """The sensor's place and the beams' directions as complex numbers, from the messages alone."""
    origin = complex(state.x, state.y) + complex(*scan.mount[:2]) * np.exp(1j * state.yaw)
    angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    return origin, np.exp(1j * (state.yaw + scan.mount[2] + angles))


def brute_force(origin, directions, segments, reach):
    """Every ray against every segment."""
    start = segments[:, 0] + 1j * segments[:, 1] - origin
    along = segments[:, 2] + 1j * segments[:, 3] - origin - start
    turned = directions.conj()[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        share = -(start * turned).imag / (along * turned).imag
        distance = ((start + share * along) * turned).real
    hit = (share >= 0) & (share <= 1) & (distance >= 0) & (distance <= reach)
    return np.where(hit, distance, np.inf).min(axis=1)


def edges_of(geometries):
    chains = [shapely.get_coordinates(geometry) for geometry in geometries]
    return np.vstack([np.hstack([chain[:-1], chain[1:]]) for chain in chains])


def scanner(world, name="a", pose=(0, 0, 0), ghost=False, **settings):
    world.spawn(name, pose=pose, ghost=ghost, sensors={"scan": {"noise": 0} | settings})
    return world.sense("scan", name)


@pytest.mark.parametrize(
    "track", ["circuit", "f1tenth/Spielberg_map.yaml", "centerline/Suzuka.csv"]
)
def test_pitfall_15_points_rebuilt_from_the_message_lie_on_the_walls(track):
    world = World(shared_track(track) if "/" in track else track)
    world.spawn("a", sensors={"scan": {"noise": 0, "mount": [0.275, -0.05, 0.3]}})
    walls = world.track.walls
    lines = shapely.STRtree(shapely.linestrings(walls.reshape(-1, 2, 2)))
    for i, (x, y) in enumerate(world.track.centerline[:: len(world.track.centerline) // 4]):
        world.teleport("a", (x, y, 1.3 * i))
        scan = decode(pack(world.sense("scan", "a")), Scan)
        assert scan.ranges.dtype == "<f4"
        assert (scan.angle_min, scan.angle_increment) == (-2.35, 4.7 / 1079)
        origin, directions = rays(world.state("a"), scan)
        near = lines.query(shapely.Point(x, y), "dwithin", 31)
        expected = brute_force(origin, directions, walls[near], 30)
        np.testing.assert_allclose(scan.ranges, expected, rtol=1e-6)
        points = (origin + directions * np.minimum(scan.ranges, 99))[scan.ranges < np.inf]
        _, off = lines.query_nearest(shapely.points(points.real, points.imag), return_distance=True)
        assert len(points) > 300
        assert off.max() < 1e-5


@pytest.mark.parametrize("fov", [0.5, 4.7, math.tau, 6.2832])
def test_a_scan_of_obstacles_cones_and_cars_agrees_with_brute_force(fov):
    random = np.random.default_rng(int(fov * 100))
    cones = random.uniform(-25, 25, (12, 2))
    world = World(track_of(room(28), cones=cones))
    for x, y, yaw in random.uniform(-30, 30, (4, 3)):
        world.add_obstacle(shape="box", x=x, y=y, yaw=yaw, length=5, width=0.7)
        world.add_obstacle(shape="circle", x=y, y=yaw, radius=1.5)
        world.add_obstacle(shape="wall", points=[(yaw, x), (yaw + 3, x), (yaw + 4, x - 2)])
    sensors = {"scan": {"noise": 0, "fov": fov, "beams": 241, "range_max": 18}}
    for i, pose in enumerate(random.uniform(-27, 27, (14, 3))):
        world.spawn(f"c{i}", ("sports", "f1tenth")[i % 2], pose=pose, sensors=sensors)
    fixed = [outline_of(obstacle) for obstacle in world.obstacles.values()]
    fixed += [shapely.Point(cone).buffer(0.114, quad_segs=32) for cone in cones]
    for name in world.names[::3]:
        scan = world.sense("scan", name)
        origin, directions = rays(world.state(name), scan)
        things = fixed + [body_of(world, other) for other in world.names if other != name]
        things = [
            thing for thing in things if not shapely.contains_xy(thing, origin.real, origin.imag)
        ]
        expected = brute_force(
            origin, directions, edges_of([*things, shapely.LineString(room(28))]), 18
        )
        np.testing.assert_allclose(scan.ranges, expected, atol=1e-3)


@pytest.mark.parametrize("yaw", [0, math.pi / 2, math.pi, 0.3])
def test_no_beam_slips_through_a_joint(yaw):
    corners = 10 * np.exp(1j * (yaw + np.linspace(-math.pi, math.pi, 361)))
    corners[-1] = corners[0]
    world = World(track_of(np.column_stack([corners.real, corners.imag])))
    scan = scanner(world, pose=(0, 0, yaw), fov=math.tau, beams=361)
    np.testing.assert_allclose(scan.ranges, 10, rtol=1e-6)


def test_a_wall_seen_edge_on_or_through_the_sensor_hides_nothing():
    world = World(track_of([(3, 0), (8, 0)], [(0, -1), (0, 1)], [(20, -30), (20, 30)]))
    scan = scanner(world, ghost=True, fov=1.0, beams=3)
    np.testing.assert_allclose(scan.ranges, 20 / np.cos([-0.5, 0, 0.5]), rtol=1e-6)


def test_a_lone_beam_points_ahead_and_a_miss_is_infinite():
    world = World(track_of([(12, -1), (12, 1)]))
    assert scanner(world, ghost=True, beams=1).ranges.tolist() == [12]
    assert scanner(world, "b", beams=1, range_max=11.99, noise=1).ranges.tolist() == [math.inf]


def test_a_car_sees_neither_itself_nor_ghosts_but_a_ghost_sees_cars():
    world = World("open")
    world.spawn("hidden", pose=(10, 0, 0), ghost=True)
    assert np.isinf(scanner(world, mount=[5, 0, math.pi], fov=math.tau).ranges).all()
    ghost = scanner(world, "b", pose=(-10, 0, 0), ghost=True, beams=1)
    assert ghost.ranges[0] == pytest.approx(10 + body_of(world, "a").bounds[0])


def test_the_narrowest_view_and_the_longest_reach_work_at_the_end_of_the_world():
    far = 1e8
    world = World(track_of([(far, far - 9), (far, far)]))
    scan = scanner(world, pose=(far - 9999, far - 5, 0), fov=5e-324, beams=3, range_max=1e4)
    assert scan.ranges.tolist() == [9999] * 3


def test_a_crowd_on_a_map_hides_just_what_it_should():
    world = World(shared_track("f1tenth/Spielberg_map.yaml"))
    names = world.spawn(count=300, sensors={"scan": {"noise": 0, "beams": 101, "fov": 6}})
    bodies = {name: body_of(world, name) for name in names}
    for name in names[::75]:
        scan = world.sense("scan", name)
        cars = edges_of(body for other, body in bodies.items() if other != name)
        everything = np.vstack([world.track.walls, cars])
        expected = brute_force(*rays(world.state(name), scan), everything, 30)
        np.testing.assert_allclose(scan.ranges, expected, rtol=1e-6)


def test_run_off_has_no_walls_to_see():
    assert np.isinf(scanner(World(track_of(room(9)), walls="runoff")).ranges).all()


def test_noise_is_gaussian_and_independent_between_beams_ticks_cars_and_seeds():
    def errors(name, seed=0, ticks=0):
        world = World(track_of(room(10)), seed=seed)
        exact = scanner(world, "exact", ghost=True, beams=10_000)
        scanner(world, name, ghost=True, beams=10_000, noise=0.05)
        world.step(ticks)
        return (world.sense("scan", name).ranges - exact.ranges) / 0.05

    first = errors("a")
    assert stats.kstest(first, "norm").pvalue > 0.001
    assert first.std() == pytest.approx(1, abs=0.03)
    assert np.array_equal(first, errors("a"))
    for other in (np.roll(first, 1), errors("b"), errors("a", seed=1), errors("a", ticks=1)):
        assert abs(np.corrcoef(first, other)[0, 1]) < 0.04


def test_noisy_ranges_stay_within_the_stated_limits():
    scan = scanner(World(track_of(room(10))), noise=20, range_max=15)
    assert (scan.ranges.min(), scan.ranges.max()) == (scan.range_min, scan.range_max)


def test_a_scan_does_not_depend_on_the_one_before_it():
    lidars = [{"beams": 9}, {"beams": 9, "fov": 2}, {"beams": 50, "noise": 0}, {"beams": 9}]

    def scans(taken):
        world = World("indoor", cars_meet=False)
        for number, lidar in enumerate(lidars):
            world.spawn(f"car{number}", sensors={"scan": lidar})
        return [world.sense("scan", f"car{number}").ranges.tolist() for number in taken]

    assert scans([0, 1, 2, 3, 2]) == [scans([number])[0] for number in (0, 1, 2, 3, 2)]


def test_scans_are_the_same_for_any_threads_and_any_company():
    def scans(threads):
        world = World("circuit", threads=threads)
        names = world.spawn(count=60, sensors={"scan": {}})
        return world, names, [scan.ranges for scan in world.sense_many("scan", names)]

    world, names, alone = scans(1)
    assert np.array_equal(alone, scans(3)[2])
    assert np.array_equal(alone[41], world.sense("scan", names[41]).ranges)
