import contextlib
import math
import zlib

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.errors import RequestError
from protocol.wire.codec import pack
from simserver import World
from tests.strategies import values

SENSORS = {"scan": {"beams": 9000}, "imu": {}, "gps": {}, "odom": {}}
MODELS = [("slip", "coupled"), ("point_mass", "linear"), ("gearbox", "ackermann")]
# Nine cars in a ring, all aimed at its middle
RING = {
    f"c{i}": {
        "pose": [12 * math.cos(i * 0.7), 12 * math.sin(i * 0.7), i * 0.7 + math.pi],
        "longitudinal": MODELS[i % 3][0],
        "lateral": MODELS[i % 3][1],
        "speed": 10.0 + i,
        "sensors": SENSORS,
    }
    for i in range(9)
}


def crash_world(order=RING, **options):
    world = World("open", **{"seed": 5, **options})
    world.add_obstacle(shape="box", x=0.0, y=20.0, length=30.0, width=1.0)
    for name in order:
        world.spawn(name, **RING[name])
    return world


def play(world, rounds=range(8), order=RING, chunk=25):
    for number in rounds:
        for name in order:
            world.command(name, throttle=0.6, steer=0.3 * math.sin(number + int(name[1])))
        for _ in range(25 // chunk):
            world.step(chunk)
    return world


def outcome(world):
    """The hash, and every sensor's noisy reading."""
    samples = [each for kind in SENSORS for each in world.sense_many(kind, list(RING))]
    for sample in samples:
        sample.episode = 0
    return world.hash(), pack(samples)


@pytest.fixture(scope="module")
def expected():
    world = play(crash_world(threads=1))
    assert sum(event.kind == "contact" for event in world.take_events()) >= 5
    return outcome(world)


def test_pitfall_10_order_threads_and_batching_leave_no_trace(expected):
    backwards = list(RING)[::-1]
    world = crash_world(backwards, threads=3)
    world.despawn(*world.spawn("passer", count=40, ghost=True))
    assert outcome(play(world, order=backwards, chunk=1)) == expected


@pytest.mark.parametrize("track", ["open", "circuit"])
def test_threads_that_share_a_pile_up_leave_no_trace(track, monkeypatch):
    monkeypatch.setattr("simserver.contact.contacts._PAIRS_PER_THREAD", 5)
    monkeypatch.setattr("simserver.contact.solver._POINTS_PER_THREAD", 5)

    def pile_up(threads):
        world = World(track, threads=threads, command_timeout=1e6)
        world.spawn(count=120, speed=15)
        world.command_columns(steer=np.random.default_rng(0).uniform(-0.4, 0.4, 120), speed=15)
        world.step(150)
        return world.snapshot(), [each for each in world.take_events() if each.kind == "contact"]

    alone = pile_up(1)
    assert len(alone[1]) > 20
    assert pile_up(3) == alone


def test_another_seed_changes_the_noise_and_not_the_cars(expected):
    state, noise = outcome(play(crash_world(seed=6)))
    assert state == expected[0]
    assert noise != expected[1]


def test_the_least_change_of_a_command_changes_the_hash(expected):
    world = play(crash_world(), range(7))
    for name in RING:
        world.command(name, throttle=0.6, steer=0.3 * math.sin(7 + int(name[1])) + 1e-9)
    world.step(25)
    assert world.hash() != expected[0]


def test_pitfall_09_a_reset_world_equals_a_fresh_one(expected):
    world = play(crash_world(seed=9), range(3, 7))
    world.teleport("c1", [50, 50, 1], speed=3)
    world.command("c2", throttle=1.0, seq=4)
    world.reset(seed=5)
    fresh = crash_world()
    assert (world.episode, world.tick) == (1, 0)
    assert world.state("c2").seq is None
    for each in (world, fresh):
        each.step(70)
    assert outcome(world) == outcome(fresh)
    world.reset()
    assert outcome(play(world)) == expected


def test_pitfall_11_two_interleaved_worlds_match_their_solo_runs(expected):
    first, second = crash_world(), crash_world(seed=6, rate=50)
    for number in range(8):
        play(first, [number])
        play(second, [number + 1])
    assert outcome(first) == expected
    assert outcome(second) == outcome(play(crash_world(seed=6, rate=50), range(1, 9)))


@pytest.mark.parametrize("taken_after", [0, 3, 4])
def test_a_snapshot_continues_exactly_in_another_world_even_in_a_crash(expected, taken_after):
    original = play(crash_world(), range(taken_after))
    other = World("oval", seed=77)
    other.spawn("stranger")
    other.restore(original.snapshot())
    events = []
    for world in (original, other):
        world.take_events()
        assert outcome(play(world, range(taken_after, 8))) == expected
        events.append([(e.tick, e.kind, e.car, e.other) for e in world.take_events()])
    assert events[0] == events[1]


def test_the_journal_alone_reproduces_a_run(expected):
    world = crash_world()
    copy = World.from_snapshot(world.snapshot())
    world.journal = []
    play(world)
    for (_, tick, _), change in world.journal:
        copy.step(tick - copy.tick)
        copy.apply(change)
    copy.step(world.tick - copy.tick)
    assert outcome(copy) == expected


def test_columns_and_names_command_alike():
    by_name, by_columns = crash_world(), crash_world()
    steers = np.linspace(-1, 1, len(RING))
    for name, steer in zip(RING, steers, strict=True):
        by_name.command(name, steer=steer, throttle=2.0, gear=1, seq=3)
    by_columns.command_columns(list(RING), steer=steers, throttle=2.0, gear=1, seq=3)
    for world in (by_name, by_columns):
        world.step(80)
    assert by_name.hash() == by_columns.hash()
    assert by_columns.state("c4") == by_name.state("c4")


def test_a_snapshot_of_another_rate_or_a_newer_format_is_refused_by_name():
    snapshot = World("open", rate=50).snapshot()
    with pytest.raises(RequestError, match="--rate 50"):
        World("open").restore(snapshot)
    with pytest.raises(RequestError, match="format is 2"):
        World("open", rate=50).restore(snapshot.replace(b"snapshot 1", b"snapshot 2"))


def small_world():
    world = World("indoor")
    world.spawn(count=2, speed=2.0, sensors={"scan": {"beams": 16}, "odom": {}})
    world.step(5)
    return world


@pytest.fixture(scope="module")
def parts():
    header, _, body = small_world().snapshot().partition(b"\n")
    return header + b"\n", zlib.decompress(body)


def restore_whole_or_not_at_all(snapshot):
    world = World("open")
    world.spawn("mine")
    before = world.hash()
    with contextlib.suppress(RequestError):
        world.restore(snapshot)
        world.step(3)
        pack([world.columns(), *(world.telemetry(name) for name in world.names)])
        assert "mine" not in world.names
        return
    assert (world.hash(), world.episode) == (before, 0)


@given(data=st.data())
def test_a_snapshot_with_any_value_replaced_restores_or_changes_nothing(parts, data):
    header, body = parts
    holder = content = msgpack.unpackb(body)
    while True:
        key = data.draw(
            st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder)))
        )
        if not (isinstance(holder[key], dict | list) and holder[key] and data.draw(st.booleans())):
            break
        holder = holder[key]
    holder[key] = data.draw(values())
    restore_whole_or_not_at_all(header + zlib.compress(msgpack.packb(content)))


def test_a_snapshot_with_any_column_wild_restores_or_changes_nothing(parts):
    header, body = parts
    for column in msgpack.unpackb(body)["columns"]:
        for wild in (math.nan, -1e18, 1e300):
            content = msgpack.unpackb(body)
            content["columns"][column]["data"] = np.array([wild, 1e18]).tobytes()
            restore_whole_or_not_at_all(header + zlib.compress(msgpack.packb(content), 1))


def test_a_cut_or_inflating_snapshot_is_refused(parts):
    header, body = parts
    for snapshot, cause in [
        (header + zlib.compress(body)[:-9], "cut short"),
        (header + zlib.compress(bytes(150_000_000), 1), "too large"),
        (b"hello", "not a car-simserver snapshot"),
    ]:
        with pytest.raises(RequestError, match=cause):
            World("open").restore(snapshot)
