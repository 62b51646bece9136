import msgpack
import pytest

from protocol.errors import UserError
from simserver.tools.verify import verify
from tests.recordings import command, on_topic, recording, stock_messages, write_stock
from tests.wire import to_wire

_RUN = []


@pytest.fixture
def messages(serve, wire, tmp_path):
    """Of 400 ticks with every kind of input. The throttle is commanded every ten of them."""
    if not _RUN:
        server = serve(lockstep=True)
        driver = wire(server)
        with recording(server, tmp_path / "run.mcap"):
            driver.call("spawn", name="red", sensors={"odom": {}})
            for _ in range(30):
                driver.call("step", ticks=10, commands={"red": {"throttle": 0.5}})
            saved = driver.call("snapshot")["snapshot"]
            driver.call("spawn", name="blue")
            driver.call("teleport", car="blue", pose=[30, 0, 0], speed=20)
            cone = {"shape": "circle", "x": 40, "y": 0, "radius": 1, "name": "post"}
            driver.call("add_obstacle", obstacle=cone)
            driver.call("step", ticks=60, columns={"steer": to_wire([0.1, 0.0])})
            driver.call("remove_obstacle", name="post")
            driver.call("despawn", car="blue")
            driver.call("reset", seed=3)
            driver.call("step", ticks=20)
            driver.call("restore", snapshot=saved)
            driver.call("release", car="red")
            driver.call("step", ticks=20)
        _RUN.extend(stock_messages(tmp_path / "run.mcap"))
    return list(_RUN)


@pytest.fixture
def verdict(tmp_path):
    def verify_copy(messages):
        result = command(verify, write_stock(tmp_path / "copy.mcap", messages))
        return result.exit_code, result.stdout

    return verify_copy


def place_of(messages, topic, tick):
    """Of the topic's first message at that tick."""
    return next(i for i, (t, at, _) in enumerate(messages) if t == topic and at == tick * 10**7)


def alter(messages, place, change):
    topic, log_time, payload = messages[place]
    message = msgpack.unpackb(payload)
    change(message)
    messages[place] = (topic, log_time, msgpack.packb(message))
    return messages


def more_throttle(message):
    message["inputs"][0]["commands"]["red"]["throttle"] = 0.6


def without(messages, topic):
    return [each for each in messages if each[0] != topic]


def test_a_run_with_every_kind_of_input_verifies(messages, verdict):
    hashes = sum(each["hash"] is not None for each in on_topic(messages, "/world/inputs"))
    status, said = verdict(messages)
    assert status == 0 and f"{hashes} hashes and 400 states agree over 400 ticks" in said


def test_an_altered_input_fails_at_the_very_next_tick(messages, verdict):
    status, said = verdict(alter(messages, place_of(messages, "/world/inputs", 120), more_throttle))
    assert status == 1 and "differs at tick 121 " in said and "car red" in said


def test_without_states_it_fails_at_the_next_hash(messages, verdict):
    alter(messages, place_of(messages, "/world/inputs", 120), more_throttle)
    status, said = verdict(without(messages, "/world/state"))
    assert status == 1 and "differs at tick 200 " in said


def test_a_difference_in_the_last_moments_of_a_cut_log_counts(messages, verdict):
    alter(messages, place_of(messages, "/world/inputs", 120), more_throttle)
    assert verdict(messages[: place_of(messages, "/clock", 125)])[0] == 1


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"inputs": [{"kind": "despawn", "cars": ["nobody"]}]}, (1, "is refused")),
        ({"tick": 3}, (1, "goes on at tick 3")),
        ({"tick": 2**52}, (3, "not checked: 1.20 s to 4.00 s")),
    ],
)
def test_impossible_inputs_end_it_at_once(messages, verdict, change, expected):
    alter(messages, place_of(messages, "/world/inputs", 120), lambda each: each.update(change))
    status, said = verdict(messages)
    assert status == expected[0] and expected[1] in said


def test_lost_inputs_are_neither_a_success_nor_a_difference(messages, verdict):
    del messages[place_of(messages, "/world/inputs", 300) : place_of(messages, "/clock", 305)]
    status, said = verdict(messages)
    assert status == 3 and "not checked: 3.00 s to 4.00 s" in said


def test_a_log_with_nothing_to_compare_is_no_success(messages, verdict):
    for part in (messages[:3], without(messages, "/recording/snapshot")):
        status, said = verdict(part)
        assert status == 3 and "cannot be checked" in said


@pytest.mark.parametrize(
    ("change", "cause"), [({"format": 2}, "upgrade"), ({"snapshot": b"?"}, "cannot be used")]
)
def test_a_snapshot_that_cannot_be_used_is_named(messages, verdict, change, cause):
    with pytest.raises(UserError, match=cause):
        verdict(alter(messages, 2, lambda each: each.update(change)))
