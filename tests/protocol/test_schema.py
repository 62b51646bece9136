"""Real messages, as a plain client sees them, against the published schema."""

import base64
import json

import pytest
from jsonschema import Draft202012Validator

from protocol.errors import UserError
from protocol.wire.schema import MESSAGES, json_schema
from tests.processes import run
from tests.wire import to_wire

SENSORS = {kind: {"rate": 100} for kind in ("scan", "imu", "gps", "odom", "cones")}
MARKERS = {"markers": [{"kind": "line", "points": [[0, 0], [1, 1]], "color": [1, 2, 3]}]}
SESSION = [
    ("hello", {"protocol": 1, "name": "tester", "lease": 600}),
    ("spawn", {"name": "a", "sensors": SENSORS, "params": {"mass": 1500}}),
    ("spawn", {"name": "b", "pose": [0, 0, 1], "lateral": "kinematic", "ghost": True}),
    ("command", {"commands": {"a": {"throttle": 1, "gear": 1}, "b": {"speed": 2, "seq": 1}}}),
    ("step", {"ticks": 2}),
    ("step", {"columns": {"steer": to_wire([0, 0.1]), "speed": [1, 2]}}),
    ("get", {"topic": "/world/info"}),
    ("publish", {"topic": "/markers/plan", "message": MARKERS}),
    ("teleport", {"car": "b", "pose": [1, 2, 3]}),
    ("add_obstacle", {"obstacle": {"shape": "circle", "name": "c", "x": 9, "y": 9, "radius": 1}}),
    ("remove_obstacle", {"name": "c"}),
    (
        "add_surface",
        {"surface": {"shape": "circle", "name": "wet", "x": 9, "y": 9, "radius": 1, "grip": 0.5}},
    ),
    ("remove_surface", {"name": "wet"}),
    ("set_params", {"car": "a", "params": {"mass": 1600}}),
    ("hold", {"tick": None}),
    ("set_speed", {"factor": "max"}),
    *((op, {"car": "b"}) for op in ("release", "claim", "despawn")),
    *((op, {}) for op in ("cancel_step", "stand_by")),
    *((op, {}) for op in ("ping", "topics", "hash", "pause", "resume", "reset", "snapshot")),
]


@pytest.fixture(scope="module")
def document():
    return json.loads(run("simserver", "schema").stdout)


def errors(document, name, message):
    text = json.dumps(message, default=lambda data: base64.b64encode(data).decode())
    validator = Draft202012Validator({"$defs": document["$defs"], "$ref": f"#/$defs/{name}"})
    return [error.message for error in validator.iter_errors(json.loads(text))]


def test_every_real_message_fits_and_has_no_key_that_the_schema_lacks(document, serve, wire):
    server = serve(lockstep=True, track="oval")
    listener, client = wire(server).listen("/"), wire(server, hello=False)
    seen = []

    def exchange(op, fields):
        seen.append((f"request.{op}", {"op": op, "id": 1, **fields}))
        seen.append((f"reply.{op}", client.call(op, **fields)))
        return seen[-1][1]

    last = [exchange(op, fields) for op, fields in SESSION][-1]
    exchange("restore", {"snapshot": last["snapshot"]})
    seen.append(("topic.diagnostics", client.get("/diagnostics")))
    seen.append(("refusal", client.reply(client.send("seek", time=1))))
    exchange("kick", {"client": wire(server).welcome["name"]})
    exchange("bye", {})
    client = wire(serve(lockstep=True, race={"countdown": 0}, cars=[{}, {}], track="oval"))
    for op in ("claim", "start_race", "recover"):
        exchange(op, {})
    seen.append(("topic.race", client.get("/race")))
    for topic, message in listener.so_far():
        words = topic.split("/")[1:]
        words = {"cars": ["cars", "NAME", words[-1]], "markers": ["markers"]}.get(words[0], words)
        seen.append((".".join(["topic", *words]), message))

    assert set(MESSAGES) - {name for name, _ in seen} == {"request.seek", "reply.seek"}  # replays'
    types = document["$defs"]
    for name, message in seen:
        assert errors(document, name, message) == [], name
        assert set(message) <= set(types[types[name]["$ref"].split("/")[-1]]["properties"]), name


@pytest.mark.parametrize(
    ("op", "fields"),
    [
        ("spawn", {"nmae": "a"}),
        ("spawn", {"name": "1st"}),
        ("spawn", {"sensors": {"scan": {"beams": 0}}}),
        ("teleport", {"car": "a", "pose": [1, 2]}),
        ("step", {"ticks": 1.5}),
        ("step", {"columns": {"steer": {"dtype": ">f8", "shape": [0], "data": b""}}}),
        ("get", {}),
    ],
)
def test_the_schema_refuses_what_the_server_does(document, serve, wire, op, fields):
    assert wire(serve(lockstep=True, track="open")).refusal(op, **fields)["code"] == "bad_request"
    assert errors(document, f"request.{op}", {"op": op, **fields})


def test_one_message_s_schema_stands_alone():
    schema = json_schema("request.teleport")
    Draft202012Validator.check_schema(schema)
    assert Draft202012Validator(schema).is_valid({"op": "teleport", "car": "a", "pose": [1, 2, 3]})
    assert not Draft202012Validator(schema).is_valid({"op": "ping"})
    with pytest.raises(UserError, match=r"did you mean 'request\.spawn'"):
        json_schema("request.spwan")
