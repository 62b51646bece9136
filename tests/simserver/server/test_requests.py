"""The contract, through plain pyzmq and msgpack."""

import itertools
import math
from typing import get_args

import msgpack
import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.wire.requests import REQUESTS
from protocol.wire.values import Lateral, Longitudinal
from tests.strategies import values
from tests.wire import from_wire, to_wire


@pytest.fixture
def server(serve):
    return serve(track="open", lockstep=True)


@pytest.fixture
def client(server, wire):
    return wire(server, name="first")


def test_a_req_socket_works(server, cleanup):
    socket = cleanup.enter_context(zmq.Context.instance().socket(zmq.REQ))
    socket.rcvtimeo = 60_000
    socket.connect(server.address)
    for request in ({"op": "hello", "protocol": 1}, {"op": "spawn"}, {"op": "step", "ticks": 3}):
        socket.send(msgpack.packb({"id": 7, **request}))
        reply = msgpack.unpackb(socket.recv())
        assert (reply["id"], reply["ok"]) == (7, True)
    assert (reply["tick"], reply["time"], list(reply["cars"])) == (3, 0.03, ["car1"])


def test_a_request_without_id_is_answered_only_if_it_fails(client):
    for request in ({"op": "spawn", "name": "a"}, {"op": "spawn", "name": "a"}):
        client.socket.send(msgpack.packb(request))
    assert client.reply(None)["error"]["code"] == "name_taken"


def test_hello_comes_first(server, wire):
    assert wire(server, hello=False).refusal("ping")["code"] == "hello_required"


def test_pitfall_28_a_version_mismatch_is_refused_naming_both(server, wire):
    error = wire(server, hello=False).refusal("hello", protocol=7, new_key=True)
    assert error["code"] == "protocol_mismatch"
    assert "protocol 7" in error["message"]
    assert "protocol 1" in error["message"]


@pytest.mark.parametrize(
    ("op", "fields", "code", "words"),
    [
        ("spwan", {}, "unknown_op", "did you mean 'spawn'"),
        ("spawn", {"vehical": "sports"}, "bad_request", "did you mean 'vehicle'"),
        ("spawn", {"params": {"mas": 1}}, "bad_request", "did you mean 'mass'"),
        ("spawn", {"sensors": {"scan": {"beam": 1}}}, "bad_request", "did you mean 'beams'"),
        ("spawn", {"lateral": "liner"}, "bad_request", "did you mean 'linear'"),
        ("spawn", {"vehicle": "../sports.toml"}, "bad_request", "unknown vehicle"),
        ("spawn", {"name": "a/b"}, "bad_request", "legal name"),
        ("spawn", {"name": "n" * 32, "count": 2}, "bad_request", "legal name"),
        ("spawn", {"count": 2, "pose": [0, 0, 0]}, "bad_request", "pose"),
        ("spawn", {"count": 50_000}, "limit_exceeded", "limits.cars"),
        ("spawn", {"sensors": {"scan": {"beams": 10_001}}}, "limit_exceeded", "limits.beams"),
        ("step", {"ticks": 1_000_001}, "limit_exceeded", "limits.step_ticks"),
        ("step", {"commands": {"a": {"throtle": 1}}}, "bad_request", "did you mean 'throttle'"),
        ("step", {"commands": {"a": {"steer": math.nan}}}, "bad_request", "finite"),
        ("step", {"commands": {"a": {"speed": 1, "brake": 1}}}, "bad_request", "not both"),
        ("step", {"commands": {"a": {"throttle": 1}, "b": {}}}, "unknown_car", "'b'"),
        ("step", {"commands": {"a": {"throttle": 1, "episode": 3}}}, "wrong_episode", "3"),
        ("step", {"columns": {"throttle": to_wire([1, 1])}}, "bad_request", "1 cars"),
        ("step", {"columns": {"throttle": [1], "steer": [math.inf]}}, "bad_request", "infinity"),
        ("get", {"topic": "/cars/a/scan"}, "unknown_topic", "without the sensor"),
        ("get", {"topic": "/world/stat"}, "unknown_topic", "did you mean '/world/state'"),
        ("publish", {"topic": "/cars/a/state", "message": {}}, "forbidden", "only the server"),
        ("publish", {"topic": "/sync/x", "message": {}}, "forbidden", "only the server"),
        ("publish", {"topic": "/mine", "message": {"a": {1: 2}}}, "bad_request", "key"),
        ("restore", {"snapshot": b"x"}, "bad_snapshot", "not a car-simserver snapshot"),
        ("seek", {"time": 1}, "unsupported", "seek"),
    ],
)
def test_pitfall_17_a_mistake_is_named_and_changes_nothing(client, op, fields, code, words):
    client.call("spawn", name="a")
    error = client.refusal(op, **fields)
    assert error["code"] == code
    assert words in error["message"]
    cars = client.call("step", ticks=5)["cars"]
    assert list(cars) == ["a"]
    assert cars["a"]["vx"] == 0


def test_any_request_is_answered_and_a_refused_one_changes_nothing(serve, wire):
    server = serve(track="oval", lockstep=True, limits={"cars": 40, "step_ticks": 50})
    client = wire(server)
    client.call("spawn", name="a", sensors={"scan": {"beams": 8}})
    numbers = st.floats() | st.integers(-5, 60)
    keys = st.sampled_from(["steer", "speed", "gear", "seq", "mass", "length", "scan", "x", "a"])
    plausible = (
        numbers
        | st.sampled_from(["a", "car1", "/cars/a/scan", "/mine", "f1tenth", "coupled", "max"])
        | st.lists(numbers, min_size=3, max_size=3)
        | st.dictionaries(keys, numbers | st.dictionaries(keys, numbers, max_size=2), max_size=2)
    )

    anything = plausible | values()
    # Built once, because making a strategy costs far more than drawing from it.
    fields_of = {
        op: st.dictionaries(
            st.sampled_from([*sorted({*kind.__struct_fields__} - {"id", "retry"}), "x"]),
            anything,
            max_size=3,
        )
        for op, kind in REQUESTS.items()
    }

    @settings(max_examples=250)
    @given(st.sampled_from(sorted(REQUESTS.keys() - {"hello", "bye"})), st.data())
    def check(op, data):
        fields = data.draw(fields_of[op])
        before = client.call("snapshot")["snapshot"]
        reply = client.reply(client.send(op, **fields))
        if not reply["ok"]:
            assert reply["error"]["code"] != "internal_error", reply
            assert client.call("snapshot")["snapshot"] == before
        for undo, arguments in (("resume", {}), ("hold", {}), ("set_speed", {"factor": "max"})):
            client.call(undo, **arguments)

    check()
    assert np.isfinite(from_wire(client.get("/world/state")["x"])).all()


def test_pitfall_06_a_command_acts_on_the_very_next_tick_and_its_seq_is_echoed(client):
    client.call("spawn", name="a", vehicle="textbook")
    state = client.call("step", commands={"a": {"throttle": 7.0, "seq": 41}})["cars"]["a"]
    assert state["vx"] == pytest.approx(3000 / 1500 * 0.01, rel=1e-3)
    assert (state["tick"], state["seq"]) == (1, 41)


@pytest.mark.parametrize("timeout", [0.5, 0.2])
def test_pitfall_05_a_command_times_out_and_the_car_brakes_and_says_so(serve, wire, timeout):
    client = wire(serve(track="open", lockstep=True, command_timeout=timeout))
    events = client.listen("/events")
    client.call("spawn", name="a", vehicle="textbook")
    held = client.call("step", commands={"a": {"throttle": 1}}, ticks=300)["cars"]["a"]
    assert not held["stale"]
    client.call("command", commands={"a": {"throttle": 1}})
    last = client.call("step", ticks=round(timeout * 100))["cars"]["a"]
    assert (last["stale"], last["ax"] > 0) == (False, True)
    rest = client.call("step", ticks=200)["cars"]["a"]
    assert (rest["stale"], rest["vx"]) == (True, 0)
    assert events.until(kind="stale")["tick"] == last["tick"]


def test_columns_follow_the_order_in_which_the_caller_got_its_cars(client, server, wire):
    for name in ("z", "a"):
        client.call("spawn", name=name, vehicle="textbook")
    assert client.call("spawn", name="m", vehicle="textbook", count=2)["cars"] == ["m1", "m2"]
    throttles = np.array([0.1, 0.2, 0.3, 0.4])
    columns = client.call("step", columns={"throttle": to_wire(throttles, "<f4")})["columns"]
    assert from_wire(columns["ax"]) == pytest.approx(2 * throttles, rel=1e-3)
    ids = {car["name"]: car["id"] for car in client.get("/world/cars")["cars"]}
    assert list(from_wire(columns["id"])) == [ids[name] for name in ("z", "a", "m1", "m2")]


def test_only_the_owner_commands_or_removes_a_car(client, server, wire):
    other = wire(server, name="first")
    client.call("spawn", name="a")
    for op in ("claim", "release", "despawn"):
        assert other.refusal(op, car="a")["code"] == "not_owner"
    assert "'first'" in other.refusal("command", commands={"a": {}})["message"]
    client.call("release", car="a")
    other.call("claim", car="a")
    client.call("bye")
    assert [car["owner"] for car in other.get("/world/cars")["cars"]] == ["first-2"]
    assert client.refusal("ping")["code"] == "lease_expired"


def test_a_claimed_car_stops_and_stays_when_its_client_leaves(serve, wire):
    server = serve(track="open", lockstep=True, cars=[{"name": "placed", "speed": 5}])
    driver, watcher = wire(server), wire(server)
    driver.call("claim", car="placed")
    driver.call("step", commands={"placed": {"throttle": 1}})
    driver.call("bye")
    watcher.call("step", ticks=200)
    state = watcher.get("/cars/placed/state")
    assert (state["stale"], state["vx"]) == (True, pytest.approx(0, abs=1e-3))


def test_pitfall_26_a_retry_acts_once_even_from_a_new_socket(client, server, wire):
    first = client.call("spawn")
    again = wire(server, client_token=client.welcome["client_token"])
    again.socket.send(msgpack.packb({"op": "spawn", "id": first["id"], "retry": True}))
    assert again.reply(first["id"]) == first
    step = again.call("step", ticks=4)
    again.socket.send(msgpack.packb({"op": "step", "ticks": 4, "id": step["id"], "retry": True}))
    assert again.reply(step["id"]) == step
    assert (again.call("ping")["tick"], list(step["cars"])) == (4, ["car1"])


def test_published_messages_are_stamped_counted_and_kept(client):
    listener = client.listen("/mine")
    client.call("step", ticks=2)
    for value in (1, 2):
        client.call("publish", topic="/mine", message={"v": to_wire([value]), "n": 9})
    messages = [message for _, message in listener.so_far()]
    assert [(m["tick"], m["n"], from_wire(m["v"])[0]) for m in messages] == [(2, 1, 1), (2, 2, 2)]
    assert client.get("/mine") == messages[-1]
    assert "/mine" in [each["topic"] for each in client.call("topics")["topics"]]


def test_pitfall_08_all_messages_of_a_tick_bear_one_stamp_and_rates_hold(client):
    rates = {"scan": 40, "imu": 100, "gps": 7, "odom": 50, "cones": 20}
    client.call("spawn", name="a", sensors={kind: {"rate": hz} for kind, hz in rates.items()})
    listener = client.listen("/clock", "/world/state", "/cars/")
    replies = [client.call("step")["cars"]["a"] for _ in range(100)]
    published = listener.so_far()
    tick = 0
    for topic, message in published:
        tick += topic == "/clock"
        assert (message["episode"], message["tick"], message["time"]) == (0, tick, tick / 100)
    for kind, hertz in rates.items():
        on_topic = [m for topic, m in published if topic == f"/cars/a/{kind}"]
        assert [m["n"] for m in on_topic] == list(range(1, hertz + 1))
        in_replies = [each["sensors"][kind] for each in replies if kind in each["sensors"]]
        assert in_replies == [m | {"n": 0} for m in on_topic]


def test_a_long_step_brings_the_newest_sample_whether_or_not_anybody_watches(serve, wire):
    replies = []
    for watched in (False, True):
        client = wire(serve(lockstep=True))
        client.call("spawn", name="a", speed=9, sensors={"scan": {}, "gps": {"rate": 3}})
        if watched:
            client.listen("")
        replies.append(client.call("step", ticks=94)["cars"]["a"])
    assert replies[0] == replies[1]
    assert {kind: each["tick"] for kind, each in replies[0]["sensors"].items()} == {
        "scan": 93,
        "gps": 67,
    }


def test_one_server_runs_every_combination_and_the_reference_values_hold_over_the_wire(client):
    pairs = list(itertools.product(get_args(Longitudinal), get_args(Lateral)))
    for longitudinal, lateral in pairs:
        models = {"longitudinal": longitudinal, "lateral": lateral}
        client.call(
            "spawn", name=f"{longitudinal}-{lateral}", vehicle="textbook", ghost=True, **models
        )
    client.call("spawn", name="stop", vehicle="textbook", pose=[0, 0, 0], speed=30, ghost=True)
    free = {"drag": 0, "rolling_resistance": 0}
    client.call("spawn", name="turn", vehicle="textbook", pose=[0, 0, 0], speed=20, params=free)
    commands = {f"{a}-{b}": {"throttle": 1} for a, b in pairs} | {"stop": {"brake": 1}}
    start = client.get("/cars/point_mass-linear/state")["x"]
    turn = client.call("step", commands=commands | {"turn": {"steer": 0.01}}, ticks=500)["cars"][
        "turn"
    ]
    cars = client.call("step", commands=commands, ticks=500)["cars"]
    assert (turn["x"], turn["y"]) == pytest.approx((97.130, 19.426), abs=0.05)
    assert (turn["yaw"], turn["yaw_rate"]) == pytest.approx((0.47279, 0.10293), abs=1e-3)
    assert cars["stop"]["x"] == pytest.approx(54.216, abs=0.05)
    launched = cars["point_mass-linear"]
    assert (launched["x"] - start, launched["vx"]) == pytest.approx((96.294, 18.8148), abs=0.02)
    assert all(15 < cars[f"{a}-{b}"]["vx"] < 50 for a, b in pairs)
