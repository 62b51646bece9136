"""Late, lost and drifting readings."""

import math

import numpy as np
import pytest

from protocol.errors import RequestError
from simserver import World

COASTING = {"drag": 0, "rolling_resistance": 0}


def coasting(sensors, speed=10, count=None, world=None, **fields):
    world = world or World("open", command_timeout=1e6)
    where = {"count": count} if count else {"pose": (0, 0, 0)}
    fields = {"lateral": "kinematic", "longitudinal": "point_mass", "params": COASTING} | fields
    world.spawn("a", speed=speed, sensors=sensors, ghost=True, **where, **fields)
    return world


def test_a_late_sample_keeps_the_stamp_and_the_value_of_its_measurement():
    world = coasting({"gps": {"rate": 10, "noise": 0, "delay": 0.25}})
    world.step(34)
    assert world.sense("gps", "a") is None
    for ticks, measured in ((1, 0.1), (9, 0.1), (1, 0.2), (100, 1.2)):
        world.step(ticks)
        fix = world.sense("gps", "a")
        assert (fix.time, fix.x) == pytest.approx((measured, 10 * measured))


def test_samples_on_their_way_are_in_snapshots_and_the_hash_and_a_reset_drops_them():
    world, other = (coasting({"imu": {"delay": 0.2, "noise": noise}}) for noise in (1, 2))
    world.step(30)
    other.step(30)
    copy = World.from_snapshot(world.snapshot())
    assert copy.hash() == world.hash() != other.hash()
    world.step(5)
    copy.step(5)
    assert copy.sense("imu", "a") == world.sense("imu", "a") and world.sense("imu", "a").tick == 15
    world.reset()
    assert world.sense("imu", "a") is None


def test_delayed_scans_count_towards_the_limit_on_beams():
    with pytest.raises(RequestError, match="total beams"):
        coasting({"scan": {"delay": 1, "rate": 100}}, count=100)


def test_dropout_loses_that_share_of_samples_independently():
    world = coasting({"gps": {"dropout": 0.3}, "imu": {"dropout": 0.3}}, count=2000)
    gps, imu = ([s is None for s in world.sense_many(k, world.names)] for k in ("gps", "imu"))
    assert np.mean(gps) == pytest.approx(0.3, abs=0.03)
    assert np.mean(np.logical_and(gps, imu)) == pytest.approx(0.09, abs=0.02)


@pytest.mark.parametrize(
    ("kind", "field", "size"), [("gps", "vy", 0), ("imu", "ay", 2), ("imu", "yaw_rate", 0.2)]
)
def test_drift_has_its_deviation_and_changes_slowly(kind, field, size):
    world = coasting({kind: {"noise": 0, "drift": 2, "drift_time": 1}}, speed=0, count=1500)
    homes = world.columns().y

    def errors():
        samples = world.sense_many(kind, world.names)
        if kind == "gps":
            return np.array([each.y for each in samples]) - homes
        return np.array([getattr(each, field) for each in samples])

    first = errors()
    world.step(50)
    assert errors().std() == pytest.approx(size or 2, rel=0.06)
    assert np.corrcoef(first, errors())[0, 1] == pytest.approx(math.cos(math.pi / 4), abs=0.05)
    world.step(50)
    assert abs(np.corrcoef(first, errors())[0, 1]) < 0.08


def test_lost_beams_have_no_return():
    world = World("open")
    world.add_obstacle(shape="wall", points=[(5, -99), (5, 99)])
    coasting({"scan": {"fov": 1, "beams": 4000, "lost_beams": 0.2}}, world=world)
    assert np.isinf(world.sense("scan", "a").ranges).mean() == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize(("speed", "yaw_rate"), [(8, 0), (0, 2)])
def test_a_skewed_scan_sees_a_wall_from_where_the_car_was_at_each_beam(speed, yaw_rate):
    world = World("open")
    world.add_obstacle(shape="wall", points=[(5, -99), (5, 99)])
    scan = {"fov": 1.6, "beams": 321, "skew": 0.1, "noise": 0}
    coasting({"scan": scan}, speed, world=world)
    world.cars.column("yaw_rate")[:] = yaw_rate
    age = np.linspace(0.1, 0, 321)
    expected = (5 + speed * age) / np.cos(np.linspace(-0.8, 0.8, 321) - yaw_rate * age)
    within_a_sector = speed * 0.1 / 32 / math.cos(0.8)
    assert world.sense("scan", "a").ranges == pytest.approx(expected, abs=within_a_sector + 1e-4)


def test_cone_mistakes_grow_with_range():
    def seen(**settings):
        world = World("cones", cars_meet=False)
        coasting({"cones": {"noise": 0, **settings}}, speed=0, count=1000, world=world)
        return world.sense_many("cones", world.names)

    truth = seen()[0]
    colors = dict(zip(truth.x, truth.colors, strict=True))
    reach = np.hypot(truth.x, truth.y) / 20
    missed = np.mean(
        [~np.isin(truth.x + 1j * truth.y, each.x + 1j * each.y) for each in seen(misses=0.6)],
        axis=0,
    )
    assert missed == pytest.approx(0.6 * reach, abs=0.06)
    wrong = [np.array(each.colors) != truth.colors for each in seen(wrong_colors=0.4)]
    assert np.mean(wrong, axis=0) == pytest.approx(0.4 * reach, abs=0.06)
    false = [
        math.hypot(x, y)
        for s in seen(false_cones=2)
        for x, y in zip(s.x, s.y, strict=True)
        if x not in colors
    ]
    assert len(false) == pytest.approx(2000, rel=0.06)
    assert np.mean(false) == pytest.approx(2 / 3 * 20, rel=0.03)  # even over a sector's area


def test_the_server_delivers_late_and_lost_samples(serve, wire):
    client = wire(serve(lockstep=True, track="open"))
    topic = client.listen("/cars/a/gps")
    sensors = {"gps": {"rate": 10, "delay": 0.03}, "imu": {"dropout": 0.9}, "odom": {"dropout": 1}}
    client.call("spawn", name="a", sensors=sensors)
    assert client.refusal("get", topic="/cars/a/gps")["code"] == "no_value"
    assert "gps" not in client.call("step", ticks=12)["cars"]["a"]["sensors"]
    assert client.call("step")["cars"]["a"]["sensors"]["gps"]["tick"] == 10
    assert topic.next()[1]["tick"] == 10
    assert set(client.call("step", ticks=200)["cars"]["a"]["sensors"]) == {"gps", "imu"}
    assert "delay" not in client.get("/world/cars")["cars"][0]["sensors"]["imu"]
