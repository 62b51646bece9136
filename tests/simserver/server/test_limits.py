"""One client cannot starve the rest."""

import contextlib
import sys

import msgpack
import pytest

from tests.wire import raw_peer, read_until


def test_clients_past_the_limit_are_refused_until_one_leaves(serve, wire):
    server = serve(track="open", limits={"clients": 2})
    first, _, third = wire(server), wire(server), wire(server, hello=False)
    assert "limits.clients" in third.refusal("hello", protocol=1)["message"]
    first.call("bye")
    assert third.call("hello", protocol=1)["ok"]


SMALL = {"topic": "/a", "message": {}}
SCANNING = {"sensors": {"scan": {}}}
POST = {"obstacle": {"shape": "circle", "x": 9, "y": 9, "radius": 1}}


@pytest.mark.parametrize(
    ("limits", "op", "allowed", "refused"),
    [
        ({"request_bytes": 500}, "publish", SMALL, SMALL | {"message": {"x": bytes(600)}}),
        ({"message_bytes": 50}, "publish", SMALL, SMALL | {"message": {"x": bytes(60)}}),
        ({"published_topics": 1}, "publish", SMALL, SMALL | {"topic": "/b"}),
        ({"total_beams": 2000}, "spawn", SCANNING, SCANNING),
        ({"obstacles": 1}, "add_obstacle", POST, POST),
    ],
)
def test_a_limit_is_adjustable_and_named(serve, wire, limits, op, allowed, refused):
    client = wire(serve(track="open", limits=limits))
    client.call(op, **allowed)
    assert f"limits.{next(iter(limits))}" in client.refusal(op, **refused)["message"]


def test_a_subscriber_with_too_many_subscriptions_is_cut_off(serve, wire):
    client = wire(serve(track="open", limits={"subscriptions": 20}))
    greedy, modest = client.listen(), client.listen("/diagnostics")
    for number in range(30):
        greedy.socket.subscribe(f"/topic{number}")
    while not modest.next()[1].get("dropped_peers"):
        pass
    assert client.call("step")["ok"]


def test_a_flood_is_put_off_and_then_refused_while_others_are_served(serve, wire):
    server = serve(track="open", lockstep=True, limits={"request_rate": 20, "queued_bytes": 2000})
    flooder, other = wire(server), wire(server)
    for number in range(1000):
        flooder.socket.send(msgpack.packb({"op": "ping", "id": number}))
    replies = iter(lambda: msgpack.unpackb(flooder.socket.recv()), None)
    assert next(each for each in replies if not each["ok"])["error"]["code"] == "rate_limited"
    assert other.call("step", ticks=3)["tick"] == 3


def test_pipelined_requests_within_the_limits_are_all_answered_in_order(serve, wire):
    client = wire(serve(track="open", lockstep=True, limits={"request_rate": 4000}))
    sent = [client.send("ping") for _ in range(2000)]
    replies = [msgpack.unpackb(client.socket.recv()) for _ in sent]
    assert [(each["id"], each["ok"]) for each in replies] == [(each, True) for each in sent]


def test_a_subscriber_can_cancel_only_its_own_subscriptions(serve, wire, cleanup):
    server = serve(track="open", lockstep=True)
    client = wire(server)
    clock = client.listen("/clock")
    raw = cleanup.enter_context(raw_peer(server.topics.port, b"SUB"))
    for frame in (b"\0/clock", b"\1/clock", b"\0/clock", b"\0/clock", b"\1/sync/done"):
        raw.sendall(bytes([0, len(frame)]) + frame)
    read_until(raw, b"/sync/done")
    client.call("step", ticks=2)
    assert [message["tick"] for _, message in clock.so_far()] == [1, 2]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts a connection's bytes")
@pytest.mark.parametrize(("kind", "size"), [(b"DEALER", 2**18), (b"SUB", 2**8)])
def test_a_message_of_many_frames_is_cut_off_before_it_ends(serve, wire, cleanup, kind, size):
    server = serve(track="open", lockstep=True, limits={"request_bytes": 2**20})
    port = server.topics.port if kind == b"SUB" else server.listener.address.port
    raw = cleanup.enter_context(raw_peer(port, kind))
    frame = b"\x03" + size.to_bytes(8, "big") + b"x" * size  # flags: long, and more will follow
    with contextlib.suppress(ConnectionError):
        raw.sendall(frame * (2**22 // size))
        while raw.recv(4096):  # until the server closes it
            pass
    assert wire(server).get("/diagnostics")["dropped_peers"] == 1
