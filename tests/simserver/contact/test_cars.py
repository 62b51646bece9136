import math
from itertools import combinations

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from protocol.wire.sensors import ScanSettings
from simserver import World
from simserver.contact import Contacts
from simserver.physics.car import COUPLED
from simserver.scenery import Body, Scenery, place
from simserver.sensors import Rig
from tests.simserver.contact.driving import drive, every_model, half_size, run, touches, velocity
from tests.simserver.shapes import body_of, box, room, track_of

DT = 0.05


class Pucks:
    """Bodies that glide without tyres, so that contact alone changes their motion."""

    def __init__(self, seed, count, spacing, speed):
        random = np.random.default_rng(seed)
        self.count, self.table = count, Body.table(count)
        side = math.ceil(math.sqrt(count))
        self["x"], self["y"] = spacing * (np.array(divmod(np.arange(count), side)) - side / 2)
        self["yaw"], self["yaw_rate"] = random.uniform(-3, 3, (2, count))
        self["vx"], self["vy"] = random.uniform(-speed, speed, (2, count))
        self["length"] = random.uniform(0.5, 4.5, count)
        self["width"] = 0.45 * self["length"]
        self["mass"] = 16 * self["length"] ** 3
        self["yaw_inertia"] = self["mass"] * self["length"] ** 2 / 12
        self["lateral"] = COUPLED
        self["name_key"] = random.integers(2**52, size=count)
        place(self.table, np.arange(count))

    def __getitem__(self, name):
        return self.table[Body.index[name], : self.count]

    def __setitem__(self, name, values):
        self[name][:] = values

    def velocities(self):
        return (self["vx"] + 1j * self["vy"]) * np.exp(1j * self["yaw"])

    def energy(self):
        spin = self["yaw_inertia"] @ self["yaw_rate"] ** 2
        return (self["mass"] @ np.abs(self.velocities()) ** 2 + spin) / 2

    def bodies(self):
        return list(map(box, *(self[name] for name in ("x", "y", "yaw", "length", "width"))))

    def step(self, contacts, scenery):
        velocities = self.velocities()
        self["x"] += DT * velocities.real
        self["y"] += DT * velocities.imag
        self["yaw"] = np.angle(np.exp(1j * (self["yaw"] + DT * self["yaw_rate"])))
        turned = velocities * np.exp(-1j * self["yaw"])
        self["vx"], self["vy"] = turned.real, turned.imag
        return contacts.resolve(scenery, self.table, self.count, DT)


@given(st.integers(0, 10**6), st.floats(0, 6), st.floats(0.1, 70))
def test_impulses_conserve_momentum_and_never_add_energy(seed, spacing, speed):
    pucks, contacts = Pucks(seed, 16, spacing, speed), Contacts(1)
    scenery = Scenery(track_of(), [], True)
    momentum = pucks["mass"] @ pucks.velocities()
    for _ in range(6):
        energy = pucks.energy()
        pucks.step(contacts, scenery)
        assert pucks.energy() <= energy * (1 + 1e-12)
        assert pucks["mass"] @ pucks.velocities() == pytest.approx(momentum, abs=1e-6)


@given(st.integers(0, 10**6))
def test_a_mixed_crowd_stays_in_its_room_and_loses_energy(seed):
    pucks, contacts = Pucks(seed, 16, 5, 50), Contacts(1)
    scenery = Scenery(track_of(room(13)), [], True)
    for _ in range(20):
        energy = pucks.energy()
        pucks.step(contacts, scenery)
        assert pucks.energy() <= energy * (1 + 1e-12)
        assert np.abs([pucks["x"], pucks["y"]]).max() < 13


def test_the_broad_phase_finds_every_overlap_and_no_other():
    pucks = Pucks(1, 400, 3.3, 0)
    pucks["yaw_rate"] = 0
    bodies = pucks.bodies()
    near = shapely.STRtree(bodies).query(bodies, "intersects").T.tolist()
    expected = {(a, b) for a, b in near if a < b}
    found = pucks.step(Contacts(1), Scenery(track_of(), [], True))
    pairs = {(touch.row, touch.other) for touch in found}
    assert len(pairs) == len(found) >= len(expected) > 40
    assert expected <= pairs
    assert all(bodies[a].distance(bodies[b]) < 0.15 for a, b in pairs - expected)  # nudged together


def test_results_do_not_depend_on_what_the_scratch_has_held():
    scenery, used = Scenery(track_of(room(16)), [], True), Contacts(1)
    Pucks(1, 300, 0.5, 70).step(used, scenery)
    first, second = Pucks(2, 36, 4, 40), Pucks(2, 36, 4, 40)
    for _ in range(30):
        assert first.step(used, scenery) == second.step(Contacts(1), scenery)
    assert first.table.tobytes() == second.table.tobytes()


def test_cars_that_do_not_meet_fare_and_see_as_if_alone():
    scenery, settings = Scenery(track_of(room(9)), [], True), ScanSettings()
    crowd, alone = Pucks(3, 9, 1, 40), Pucks(0, 1, 0, 0)
    alone.table[:, 0] = crowd.table[:, 5]
    contacts, found = Contacts(1, cars_meet=False), []
    for _ in range(40):
        found += crowd.step(contacts, scenery)
        alone.step(Contacts(1), scenery)
    assert {touch.what for touch in found} == {"wall"}
    np.testing.assert_allclose(crowd.table[:, 5], alone.table[:, 0], rtol=1e-9, atol=1e-9)
    among = Rig(1, cars_meet=False).scan_ranges(settings, scenery, crowd.table, 9, [5], 0, 0)
    np.testing.assert_allclose(
        among, Rig(1).scan_ranges(settings, scenery, alone.table, 1, [0], 0, 0)
    )


@pytest.mark.parametrize(("vehicle", "speed"), [("sports", 69), ("f1tenth", 20)])
@every_model
def test_pitfall_13_cars_do_not_pass_through_each_other_head_on(vehicle, speed, models):
    world = World("open", rate=20)
    world.spawn("a", vehicle, pose=(-7, 0, 0), speed=speed, **models)
    world.spawn("b", vehicle, pose=(7, 0, math.pi), speed=speed, **models)
    (event,) = run(world, 1)
    assert (event.car, event.what, event.other) == ("a", "car", "b")
    assert event.speed == pytest.approx(2 * speed, rel=0.1)
    half_length = half_size(world, "a")[0]
    assert world.columns().x == pytest.approx([-half_length, half_length], abs=0.05)


def test_pitfall_13_cars_that_cross_within_one_tick_meet():
    world = World("open", rate=20)
    world.spawn("a", "f1tenth", pose=(-0.5, 0, 0), speed=20)
    world.spawn("b", "f1tenth", pose=(0, -0.5, math.pi / 2), speed=20)
    assert len(run(world, 0.05)) == 1


def test_a_rear_end_crash_leaves_both_at_the_speed_of_their_centre_of_mass():
    world = World("open")
    free = {"drag": 0, "rolling_resistance": 0}
    world.spawn("a", "textbook", pose=(0, 0, 0), speed=20, params=free | {"mass": 1000})
    world.spawn("b", "textbook", pose=(8, 0, 0), speed=4, params=free | {"mass": 3000})
    (event,) = run(world, 1)
    assert [velocity(world, name) for name in "ab"] == pytest.approx([8, 8], abs=1e-3)
    assert (event.speed, event.impulse) == pytest.approx((16, 12_000), rel=1e-4)


@pytest.mark.parametrize("rate", [20, 100])
@every_model
def test_a_pile_up_against_a_wall_stays_calm(rate, models):
    corridor = [(-200, -1.1), (0, -1.1), (0, 1.1), (-200, 1.1)]
    world = World(track_of(corridor), rate=rate)
    for i in range(8):
        world.spawn(f"c{i}", "sports", pose=(-5 - 7 * i, 0, 0), speed=30, **models)
    events = run(world, 5, throttle=1)
    before = world.columns()
    assert not run(world, 2, throttle=1)
    after = world.columns()
    assert len(events) <= 20
    assert np.abs([after.x - before.x, after.y - before.y]).max() < 0.05
    assert np.abs([after.vx, after.vy, after.yaw_rate]).max() < 0.1
    bodies = [body_of(world, name) for name in world.names]
    assert bodies[0].bounds[2] < 0.005
    assert max(a.intersection(b).area for a, b in combinations(bodies, 2)) < 0.04


def test_a_heavy_car_cannot_push_a_light_one_through_a_wall():
    world = World(track_of([(0, -20), (0, 20)]), rate=20)
    world.spawn("light", "f1tenth", pose=(-0.5, 0, math.pi / 2))
    world.spawn("heavy", "sports", pose=(-12, 0, 0), speed=69)
    world.command("heavy", ticks=100, throttle=1)
    for _ in range(100):
        world.step()
        assert max(body_of(world, name).bounds[2] for name in world.names) < 0.02


@pytest.mark.parametrize("count", [2, 6])
@every_model
def test_cars_spawned_on_each_other_part_gently(count, models):
    world = World("open")
    for i in range(count):
        world.spawn(f"c{i}", "sports", pose=(0, 0, 0), **models)
    before = world.columns()
    for _ in drive(world, 8):
        after = world.columns()
        assert np.hypot(after.x - before.x, after.y - before.y).max() < 3 * world.dt
        assert np.abs([after.vx, after.vy]).max() < 0.01
        before = after
    bodies = [body_of(world, name) for name in world.names]
    assert max(a.intersection(b).area for a, b in combinations(bodies, 2)) < 0.01
    assert len(touches(world)) <= math.comb(count, 2)


def crash(order):
    world = World(track_of(room(15)))
    for i in order:
        angle = i * math.tau / 7
        pose = (-10 * math.cos(angle), -10 * math.sin(angle), angle + 0.1)
        world.spawn(f"c{i}", ("sports", "bmw320i")[i % 2], pose=pose, speed=10 + i)
    return world


def story(world, seconds):
    events = run(world, seconds, throttle=1, steer=0.1)
    return world.hash(), [(event.tick, event.car, event.other, event.impulse) for event in events]


def test_a_crash_is_the_same_in_any_spawn_order_and_after_a_reset():
    world = crash(range(7))
    expected = story(world, 3)
    assert len(expected[1]) > 7
    assert story(crash([4, 2, 6, 0, 5, 1, 3]), 3) == expected
    world.reset()
    assert story(world, 3) == expected


def test_a_snapshot_in_mid_crash_continues_exactly_and_repeats_no_event():
    world = crash(range(7))
    assert story(world, 0.8)[1]
    assert world.columns().contact.any()
    assert story(World.from_snapshot(world.snapshot()), 2) == story(world, 2)
