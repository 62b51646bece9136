"""What each role may ask and see in a race."""

import math

import msgpack
import msgspec
import numpy as np
import pytest
import zmq

from clients import RequestError, connect
from protocol.recording import Recording
from protocol.wire.messages import CarState
from protocol.wire.requests import REQUESTS
from protocol.wire.topics import TOPICS
from simserver.replay.verifier import verify
from simserver.sensors import SENSORS
from simserver.server.barrier import Barrier
from simserver.server.quota import Quota
from simserver.server.secret_seed import load_server_scenario
from simserver.server.visibility import redact
from tests.recordings import recording
from tests.simserver.server.test_sharing import make_keys
from tests.wire import PATIENCE, _open, from_wire

SEED = 7_777_123_456_789
BUILT_IN = ("scan", "imu", "gps", "odom", "cones")
PUDDLE = {"shape": "circle", "x": 99.25, "y": 0, "radius": 1, "grip": 0.5}
HIDDEN_STATE = ("x", "y", "yaw", "vx", "vy", "ax", "ay", "yaw_rate", "s", "d")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    make_keys(folder, "--admin=admin", "--observer=observer", "--driver=a", "--driver=b")
    return folder


@pytest.fixture
def race(serve, wire, folder):
    """race(…) gives a server whose `as_key(name)` gives a plain client."""

    def start(race=None, **keys):
        sensors = {kind: {"rate": 100} for kind in BUILT_IN} | {"scan": {"beams": 9, "rate": 20}}
        cars = [{"name": name, "driver": name, "sensors": sensors} for name in "ab"]
        defaults = {"track": "indoor", "lockstep": True, "step_timeout": 600, "cars": cars}
        rules = {"visibility": "sensors", "countdown": 0} | (race or {})
        server = serve(keys=str(folder), seed=SEED, race=rules, **defaults | keys)
        server.as_key = lambda key, **hello: wire(server, key=folder / f"{key}.key", **hello)
        return server

    return start


def drivers(server):
    clients = {name: server.as_key(name) for name in "ab"}
    for name, client in clients.items():
        assert client.call("claim")["cars"] == [name]
    return clients


def step_all(clients, ticks, speed=1.0):
    sent = {
        name: client.send("step", ticks=ticks, commands={name: {"speed": speed}})
        for name, client in clients.items()
    }
    return {name: clients[name].reply(each) for name, each in sent.items()}


def leaves(value):
    if isinstance(value, dict) and value.keys() == {"dtype", "shape", "data"}:
        return from_wire(value).ravel().tolist()
    if isinstance(value, dict | list | tuple):
        parts = value.values() if isinstance(value, dict) else value
        return [leaf for part in parts for leaf in leaves(part)]
    return [value]


EXAMPLES = {
    "hello": {"protocol": 1, "lease": 600},
    "get": {"topic": "/clock"},
    "publish": {"topic": "/note", "message": {}},
    "teleport": {"car": "a", "pose": [0, 0, 0]},
    "add_obstacle": {"obstacle": {"shape": "circle", "x": 99, "y": 0, "radius": 1}},
    "remove_obstacle": {"name": "none"},
    "add_surface": {"surface": PUDDLE},
    "remove_surface": {"name": "none"},
    "set_params": {"car": "a", "params": {}},
    "set_speed": {"factor": "max"},
    "restore": {"snapshot": b""},
    "kick": {"client": "nobody"},
    "seek": {"time": 0},
    **{op: {"car": "a"} for op in ("release", "despawn", "claim", "recover")},
}
ANYONE = {"hello", "ping", "bye", "get", "topics", "cancel_step", "stand_by"}
DRIVING = ANYONE | {"claim", "release", "recover", "command", "step", "publish"}


@pytest.mark.parametrize(
    ("key", "visibility", "allowed"),
    [
        ("a", "sensors", DRIVING),
        ("a", "all", DRIVING | {"hash", "snapshot"}),
        ("observer", "sensors", ANYONE | {"hash", "snapshot", "hold"}),
        ("admin", "sensors", set(REQUESTS) - {"claim", "seek"}),  # the car is reserved for `a`
    ],
)
def test_every_request_with_each_role(race, key, visibility, allowed):
    """A new request needs a line in EXAMPLES if it has required fields. It starts forbidden."""
    server = race({"visibility": visibility}, lockstep=False)
    let_through = set()
    for op in REQUESTS:
        client = server.as_key(key)
        reply = client.reply(client.send(op, **EXAMPLES.get(op, {})))
        error = reply.get("error") or {"code": None, "message": ""}
        assert "missing required" not in error["message"], op
        if error["code"] not in ("forbidden", "unsupported"):
            let_through.add(op)
        client.send("bye")
        server.as_key("admin").call("resume")
    assert let_through == allowed


@pytest.mark.parametrize("key", ["a", "observer", "admin"])
def test_every_topic_with_each_role_on_both_sockets(race, key):
    server = race()
    clients, admin = drivers(server), server.as_key("admin")
    client = clients.get(key) or server.as_key(key)
    listener, everything = client.listen(""), admin.listen("")
    admin.call("add_surface", surface=PUDDLE)  # so that /world/info is published
    clients["b"].call("claim")  # and /world/cars
    for name, each in clients.items():
        each.call("publish", topic=f"/notes/{name}", message={})
    replies = step_all(clients, 50)
    everything.until(paused=False, refused=0)  # /diagnostics

    kinds = ("state", "telemetry", *BUILT_IN)
    names = {name for name in TOPICS if "NAME" not in name} | {"/notes/a", "/notes/b"}
    names |= {f"/cars/{car}/{kind}" for car in "ab" for kind in kinds}
    own = {f"/cars/a/{kind}" for kind in ("state", *BUILT_IN)}
    visible = own | {"/clock", "/race", "/world/info", "/world/cars", "/notes/a"}
    expected = visible if key == "a" else names
    published = listener.so_far()
    got = {name: client.reply(client.send("get", topic=name)) for name in names}
    listed = {each["topic"] for each in client.call("topics")["topics"]}
    assert {topic for topic, _ in published} == expected
    assert {name for name in names if got[name]["ok"]} == expected - {"/events", "/world/inputs"}
    assert listed == expected | {"/events"}

    seen = set(leaves([published, got, replies.get(key, {})]))
    state, info = admin.get("/cars/a/state"), admin.get("/world/info")
    secrets = [SEED, "indoor", PUDDLE["x"], max(leaves(info["track"]["walls"]))]
    secrets += [state[field] for field in ("x", "vx", "s")]
    assert [each in seen for each in secrets] == [key != "a"] * len(secrets)


def test_a_drivers_states_have_sensors_and_no_ground_truth(race):
    clients = drivers(race())
    state = step_all(clients, 5)["a"]["cars"]["a"]
    assert [state[field] for field in HIDDEN_STATE] == [None] * len(HIDDEN_STATE)
    assert set(state["sensors"]) == set(BUILT_IN)
    clients["b"].send("step", ticks=3)
    columns = clients["a"].call("step", as_columns=True)["columns"]
    assert all(np.isnan(from_wire(columns[field])).all() for field in HIDDEN_STATE)
    assert [car["name"] for car in clients["a"].get("/world/cars")["cars"]] == ["a"]
    first = clients["a"].get("/cars/a/scan")
    clients["a"].call("step")
    assert clients["a"].get("/cars/a/scan") == first  # at 20 Hz, ticks 6 and 7 share a scan


def test_asking_at_every_tick_gives_a_driver_no_more_than_the_dropout_allows(race):
    cars = [{"name": "a", "sensors": {"gps": {"rate": 25, "dropout": 0.5}}}]
    driver = race(cars=cars).as_key("a")
    driver.call("claim")
    stepped, asked = set(), set()
    for _ in range(60):
        samples = driver.call("step")["cars"]["a"]["sensors"]
        stepped |= {each["tick"] for each in samples.values()}
        reply = driver.reply(driver.send("get", topic="/cars/a/gps"))
        asked |= {reply["message"]["tick"]} if reply["ok"] else set()
    assert asked == stepped and 0 < len(stepped) < 15


def test_a_new_field_is_hidden_until_it_is_listed():
    newer = msgspec.defstruct("Newer", [("grip", float, 0.5)], bases=(CarState,), kw_only=True)
    state = newer(*[1] * (len(CarState.__struct_fields__) - 1))
    assert "grip" not in redact(state) and redact(state)["laps"] == 1


@pytest.mark.parametrize("declared", [[], ["imu"]])
def test_a_sensor_that_is_not_declared_for_drivers_is_hidden(race, monkeypatch, declared):
    monkeypatch.setitem(SENSORS["imu"].__dict__, "for_drivers", False)
    clients = drivers(race({"plugin_sensors": declared}))
    listener = clients["a"].listen("/cars/a/imu")
    samples = step_all(clients, 1)["a"]["cars"]["a"]["sensors"]
    got = clients["a"].reply(clients["a"].send("get", topic="/cars/a/imu"))
    assert ["imu" in samples, bool(listener.so_far()), got["ok"]] == [bool(declared)] * 3


def test_a_driver_gets_the_map_if_the_scenario_allows_and_only_its_own_laps(race):
    server = race({"map": True})
    clients = drivers(server)
    assert clients["a"].get("/world/info")["track"]["name"] == "indoor"
    events = clients["a"].listen("/events")
    for car in "ba":
        server.world.emit("contact", car, x=1.0, y=2.0)
        server.world.emit("lap", car, lap=1, lap_time=9.0, x=1.0)
    event = events.next()[1]
    assert {key: event[key] for key in event.keys() - {"episode", "tick", "time"}} == {
        "kind": "lap",
        "car": "a",
        "lap": 1,
        "lap_time": 9.0,
        "n": 1,
    }


def test_a_driver_is_refused_at_the_other_topics_ports(race, cleanup):
    server = race()
    a, b = server.as_key("a"), server.as_key("b")
    for port in (server.topics.port, b.welcome["topics_port"]):
        socket = cleanup.enter_context(_open(zmq.SUB, None, **a.curve))
        refusals = cleanup.enter_context(socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH))
        cleanup.callback(socket.disable_monitor)
        socket.connect(f"tcp://127.0.0.1:{port}")
        assert refusals.poll(PATIENCE * 1000)


def test_a_driver_keeps_to_its_own_car_and_topics(race):
    server = race(cars=[{"name": "a", "driver": "a"}, {"name": "free", "count": 2}])
    a, b = server.as_key("a"), server.as_key("b")
    assert b.refusal("claim", car="a")["code"] == "forbidden"
    assert a.refusal("claim", car="free1")["code"] == "forbidden"
    assert b.call("claim")["cars"] == ["free1"]
    b.call("release", car="free1")
    assert b.refusal("claim", car="free2")["code"] == "forbidden"
    for topic in ("/race", "/markers/a", "/cars/a/note"):
        assert b.refusal("publish", topic=topic, message={"markers": []})["code"] == "forbidden"
    server.as_key("b", name="admin")
    listed = server.as_key("observer").get("/diagnostics")["clients"]
    assert ("admin-2", "b") in [(each["name"], each["key"]) for each in listed]


def test_without_a_race_a_scenario_still_reserves_cars_and_race_is_an_ordinary_topic(serve, folder):
    cars = [{"name": "other", "driver": "b"}, {"name": "mine", "driver": "a"}]
    server = serve(track="open", keys=str(folder), cars=cars)
    with connect(server.address, key=folder / "a.key") as sim:
        with pytest.raises(RequestError, match="only the key 'b'"):
            sim.claim("other")
        assert sim.claim().name == "mine"
        sim.publish("/race", {"mine": 1})
        assert sim.get("/race")["mine"] == 1


def test_the_sdk_drives_on_sensors(race, folder):
    server = race(wait_for=1)
    with connect(server.address, key=folder / "a.key") as sim:
        car = sim.claim()
        assert (sim.server.visibility, sim.world_info().settings.seed) == ("sensors", None)
        assert car.params["mass"] > 0 and math.isnan(sim.fleet.state().x[0])
        states = sim.subscribe("/cars/a/state")
        for state in car.states(5):
            car.drive(speed=1)
            if state.time >= 1:
                break
        assert (state.x, state.sensors.odom.speed) == (None, pytest.approx(1, abs=0.1))
        assert states.receive(PATIENCE).message.x is None
        car.recover()
        standings = {each.car: each for each in sim.get("/race").standings}
        assert standings["a"].penalty == 10


def test_a_driver_that_waits_for_the_green_light_is_not_warned(race, folder, caplog):
    with connect(race({"countdown": 1}, wait_for=1).address, key=folder / "a.key") as sim:
        sim.claim()
        assert sim.step(90).cars["a"].stale and not caplog.messages
        sim.step(20)
        assert "no command" in caplog.text


def test_a_restarted_driver_gets_its_car_back_and_the_recording_has_the_result(
    race, folder, tmp_path
):
    server = race({"time_limit": 1})
    with recording(server, tmp_path / "race.mcap", "/events", key=folder / "observer.key"):
        clients = drivers(server)
        step_all(clients, 40)
        clients["a"].close()  # it is killed, and its lease has ten minutes left
        clients["a"] = server.as_key("a")
        assert clients["a"].call("claim")["cars"] == ["a"]
        assert step_all(clients, 70)["a"]["tick"] == 110
    records = list(Recording(tmp_path / "race.mcap"))
    races = [each.message for each in records if each.topic == "/race"]
    assert (races[0].phase, races[-1].phase) == ("waiting", "finished")
    assert {each.tick for each in races} >= set(range(0, 111, 10))
    assert verify(records).difference is None


def test_the_race_starts_without_a_missing_driver_and_ends_without_any(race):
    server = race({"grid_timeout": 0.05, "time_limit": 0.2}, step_timeout=0.05)
    states, driver = server.as_key("observer").listen("/race"), server.as_key("a")
    driver.call("claim")
    driver.call("step")
    driver.call("bye")
    assert [each["status"] for each in states.until(phase="finished")["standings"]] == ["dnf"] * 2


def test_a_kicked_driver_is_disqualified_and_stays_out(race):
    server = race()
    clients, admin = drivers(server), server.as_key("admin")
    step_all(clients, 1)
    waiting = clients["b"].send("step")
    clients["b"].call("ping")
    admin.call("kick", client=clients["b"].welcome["name"])
    assert clients["b"].reply(waiting)["error"]["code"] == "kicked"
    assert clients["b"].refusal("ping")["code"] == "kicked"
    assert server.as_key("b", hello=False).refusal("hello", protocol=1)["code"] == "kicked"
    assert clients["a"].call("step")["tick"] == 2
    statuses = {each["car"]: each["status"] for each in admin.get("/race")["standings"]}
    assert statuses == {"a": "running", "b": "disqualified"}


def test_floods_are_limited_for_the_key_and_the_flooders_step_still_arrives(race):
    limits = {"race_request_rate": 40, "race_publish_rate": 1000, "race_clients": 2}
    server = race(limits=limits)
    clients = drivers(server)
    second, third = server.as_key("a"), server.as_key("a", hello=False)
    assert "limits.race_clients" in third.refusal("hello", protocol=1)["message"]
    note = {"topic": "/note", "message": {"text": "x" * 700}}
    sent = [each.send("publish", **note) for each in (clients["a"], second)]
    replies = [each.reply(id) for each, id in zip((clients["a"], second), sent, strict=True)]
    assert sorted(each["ok"] for each in replies) == [False, True]
    for number in range(300):
        second.socket.send(msgpack.packb({"op": "ping", "id": 1000 + number}))
    assert "rate_limited" in leaves([second.reply(number) for number in range(1290, 1300)])
    assert step_all(clients, 1)["b"]["tick"] == 1


def test_a_driver_that_is_always_just_in_time_is_limited_in_total():
    class Driver:
        def __init__(self):
            self.quota = Quota(1)

    class Owners:
        cars = dict.fromkeys((Driver(), Driver()))
        most_owned = 2

    quick, slow = Owners.cars
    barrier, now = Barrier(Owners, True, 0, step_timeout=1.0, tick_allowance=0.1), 0.0
    for tick in range(100):
        barrier.restart_timeout()
        barrier.begin_step(quick, tick, 1, now)
        now += min(barrier.time_out(tick, now)[1] + 1e-9, 0.9)  # it would take 0.9 s each time
        barrier.time_out(tick, now)
        barrier.begin_step(slow, tick, 1, now)
        barrier.targets.clear()
    assert now == pytest.approx(1.0 + 99 * 0.1)


def test_a_race_on_sensors_that_gives_no_seed_gets_a_secret_one_from_its_keys(folder, tmp_path):
    def seed(text, **flags):
        (tmp_path / "race.toml").write_text(text)
        return load_server_scenario(tmp_path / "race.toml", **{"keys": str(folder)} | flags).seed

    on_sensors = "[race]\nvisibility = 'sensors'"
    make_keys(tmp_path / "other")
    secret = seed(on_sensors)
    assert 2**20 < secret == seed(on_sensors) != seed(on_sensors, keys=str(tmp_path / "other"))
    assert seed(f"seed = 0\n{on_sensors}") == seed(on_sensors, seed=0) == 0
    assert seed("[race]") == seed(on_sensors, keys=None) == 0
