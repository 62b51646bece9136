"""What happens to a program that is rerun, interrupted, cut off or simply wrong."""

import contextlib
import socket
import sys
import threading

import numpy as np
import pytest

from clients import RequestError, connect
from clients.sdk import abandoned, heartbeat
from clients.viewer.data.model import read_markers
from protocol.wire.codec import plain
from tests.relay import Relay, relay_topics
from tests.wire import PATIENCE

CELL = "sim = connect(address); car = sim.spawn({name!r}); tick = sim.step(5).tick"


@pytest.fixture
def join(cleanup):
    return lambda server, **options: cleanup.enter_context(connect(server.address, **options))


@pytest.fixture
def run_cell(serve, cleanup, monkeypatch):
    monkeypatch.setattr(abandoned, "_GRACE", 0.0)
    server = serve(track="open", lockstep=True, cars=[{"name": "placed"}])
    variables = {"connect": connect, "address": server.address}

    def run(source):
        exec(source, variables)
        cleanup.callback(variables["sim"].close)  # this also keeps the old connection alive
        return variables

    return run


def names(sim):
    return sorted(car.name for car in sim.world_cars().cars)


@pytest.mark.parametrize(
    ("cell", "cars"),
    [
        (CELL.format(name="mine"), ["mine", "placed"]),
        (CELL.replace("spawn", "claim").format(name="placed"), ["placed"]),
    ],
)
def test_a_cell_can_be_run_again_and_again(run_cell, cell, cars):
    assert [run_cell(cell)["tick"] for _ in range(2)] == [5, 10]
    assert names(run_cell(cell)["sim"]) == cars


def test_a_connection_that_was_left_behind_does_not_hold_lockstep_and_still_works(run_cell):
    old = run_cell(CELL.format(name="first"))["sim"]
    new = run_cell(CELL.format(name="second"))
    assert new["tick"] == 10
    new["sim"].close()
    assert list(old.step().cars) == ["first"]


def test_a_connection_that_nothing_refers_to_does_not_hold_other_programs(serve, wire):
    server = serve(track="open", lockstep=True)
    connect(server.address, lease=2).spawn("forgotten")
    other = wire(server)
    other.call("spawn")
    assert other.call("step", ticks=3)["tick"] == 3


def test_connections_that_are_in_use_keep_their_names(serve, join, cleanup):
    server = serve(track="open", lockstep=True)
    join(server).spawn("in_with")
    first, second = (
        cleanup.enter_context(contextlib.closing(connect(server.address))) for _ in range(2)
    )
    first.spawn("used_since")
    for name in ("in_with", "used_since"):
        with pytest.raises(RequestError) as refused:
            second.spawn(name)
        assert refused.value.code == "name_taken"


def test_a_scan_can_be_changed_in_place(serve, join):
    sim = join(serve(track="open", lockstep=True))
    scans = sim.subscribe("/cars/a/scan")
    sim.spawn("a", sensors={"scan": {"beams": 4}})
    stepped = sim.step(5).cars["a"].sensors.scan
    for scan in (stepped, sim.get("/cars/a/scan"), scans.receive(PATIENCE).message):
        scan.ranges[scan.ranges > 5] = 5
        assert scan.ranges.tolist() == [5] * 4


@pytest.mark.parametrize(
    ("command", "ticks", "words"),
    [
        ({"steer": -20}, [1], "radians"),
        ({"throttle": 50}, [1], "from 0 to 1"),
        ({"throttle": 1}, [30, 30], "had run out"),
        (None, [30], "no command"),
        ({"steer": 0.6, "brake": 1.2}, [200], None),
    ],
)
@pytest.mark.parametrize("as_fleet", [False, True])
def test_a_mistake_is_warned_of_once(serve, join, caplog, command, ticks, words, as_fleet):
    sim = join(serve(track="open", lockstep=True))
    car = sim.spawn()
    for _ in range(4):
        if command:
            (sim.fleet if as_fleet else car).drive(**command)
        for each in ticks:
            sim.step(each, columns=as_fleet)
    assert [words in each for each in caplog.messages] == ([True] if words else [])


def test_a_slow_controller_is_warned_in_real_time_though_its_states_are_never_stale(
    serve, join, wire, caplog
):
    server = serve(track="open", speed=20)
    car, clock = join(server).spawn(), wire(server)
    for _, _state in zip(range(4), car.states(), strict=False):
        clock.call("step", ticks=60)  # it thinks for longer than a command holds
        car.drive(speed=1)
    assert sum("had run out" in each for each in caplog.messages) == 1


def interrupt_at(count, action):
    """Raise KeyboardInterrupt at the SDK's `count`th line. False if the action ended first."""
    left = count

    def trace(frame, event, _arg):
        nonlocal left
        if "sdk" not in frame.f_globals.get("__name__", "").split(".")[1:2]:
            return None
        left -= event == "line"
        if left == 0 and event == "line":
            raise KeyboardInterrupt
        return trace

    sys.settrace(trace)
    try:
        action()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(None)
    return False


def test_an_interrupt_at_any_line_leaves_the_connection_usable(serve, join):
    sim = join(serve(track="open", lockstep=True))
    car, notes = sim.spawn("mine"), sim.subscribe("/note")

    def work():
        car.drive(speed=1)
        sim.step(3)
        sim.spawn("extra").despawn()
        assert not sim.ended
        notes.drain()

    count = 1
    while interrupt_at(count, work):
        count += 1
        assert list(sim.step().cars) == sim.fleet.names == names(sim)[::-1]
        if "extra" in sim.owned:
            sim.call("despawn", car="extra")
        sim.publish("/note", {"count": count})
        assert notes.sync(PATIENCE)
        assert notes.drain()[-1].message["count"] == count
        sim.publish("/note", {})
        notes.socket.poll(PATIENCE * 1000)
    assert count > 100


def test_an_interrupted_long_step_is_cancelled(serve, join, monkeypatch):
    sim = join(serve(track="open"))

    def interrupt():
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(sim.stepper, "_on_wait", interrupt)
        sim.step(60_000)
    assert sim.step().tick < 60_000


@pytest.fixture
def quick_heartbeat(monkeypatch):
    monkeypatch.setattr(heartbeat, "_SILENCE", 0.1)
    monkeypatch.setattr(heartbeat, "_TIMEOUT", 0.3)


def test_a_subscription_that_dies_silently_comes_back_and_reports_the_gap(
    serve, join, cleanup, quick_heartbeat
):
    server = serve(track="open", lockstep=True)
    relay = relay_topics(server, cleanup)
    sim = join(server)
    clock = sim.subscribe("/clock")
    sim.step()
    assert clock.receive(PATIENCE).stamp.tick == 1
    relay.drop_silently()
    sim.step(7)
    assert clock.sync(PATIENCE)
    sim.step()
    assert (clock.receive(PATIENCE).stamp.tick, clock.missed) == (9, 7)


@pytest.mark.parametrize("is_calling", [True, False])
def test_a_control_connection_that_dies_silently_is_made_again_within_the_lease(
    serve, wire, cleanup, is_calling
):
    server = serve(track="open", lockstep=True)
    server.leases_lapse = False  # a busy machine must not decide the result
    relay = Relay(server.listener.address.port)
    cleanup.callback(relay.close)
    sim = cleanup.enter_context(connect(relay.address, lease=1))
    sim.spawn("mine")
    (client,) = server.router.sessions
    route = client.route
    relay.drop_silently()
    while not is_calling and client.route == route:
        threading.Event().wait(0.05)
    assert list(sim.step(2).cars) == ["mine"]
    assert wire(server).call("ping")["tick"] == 2


def test_a_name_with_both_kinds_of_address_is_served_on_ipv4(serve, monkeypatch):
    def both(*_args, **_options):
        return [
            (socket.AF_INET6, 1, 6, "", ("::1", 0, 0, 0)),
            (socket.AF_INET, 1, 6, "", ("127.0.0.1", 0)),
        ]

    monkeypatch.setattr(socket, "getaddrinfo", both)
    assert serve(track="open", host="lab-pc").address.startswith("tcp://127.0.0.1:")


@pytest.mark.parametrize(
    ("given", "drawn"),
    [
        ({"color": "red"}, {"color": [255, 0, 0]}),
        ({"color": "#0080ff"}, {"color": [0, 128, 255]}),
        ({"color": [1.0, 0.5, 0.0]}, {"color": [255, 128, 0]}),
        ({"color": np.array([1, 0, 200, 255])}, {"color": [1, 0, 200]}),
        ({"points": [[0, 1, 2], [5, 6, 7]]}, {"points": [[0, 5], [1, 6], [2, 7]]}),
        ({"kind": "text", "points": (3, 4), "text": 2.5}, {"points": [[3, 4]], "text": "2.5"}),
        ({"color": "rde"}, "unknown color 'rde'"),
        ({"color": [300, 0, 0]}, "from 0 to 255"),
        ({"points": np.zeros((4, 3))}, "shape"),
        ({"kind": "lines"}, "did you mean 'line'"),
        ({"size": 0}, "pixels"),
    ],
)
def test_a_marker_is_drawn_or_refused(serve, join, given, drawn):
    sim = join(serve(track="open", lockstep=True))
    message = {"markers": [{"kind": "line", "points": [[0, 0], [1, 1]]} | given]}
    if isinstance(drawn, str):
        with pytest.raises(RequestError, match=rf"markers\[0\].*{drawn}"):
            sim.publish("/markers/a", message)
        return
    sim.publish("/markers/a", message)
    (marker,) = read_markers(sim.get_payload("/markers/a"))
    assert {key: np.array(plain(getattr(marker, key))).tolist() for key in drawn} == drawn


def test_a_spawn_inside_a_wall_warns_the_client_too(serve, join, tmp_path, caplog):
    pixels = np.full((60, 60), 254, np.uint8)
    pixels[:, :10] = 0
    (tmp_path / "room.pgm").write_bytes(b"P5 60 60 255\n" + pixels.tobytes())
    (tmp_path / "room.yaml").write_text("image: room.pgm\nresolution: 0.1\norigin: [0, 0, 0]\n")
    sim = join(serve(track=str(tmp_path / "room.yaml"), centerline="none", lockstep=True))
    sim.spawn("free", pose=[4, 3, 0])
    sim.spawn("stuck", pose=[0.5, 3, 0])
    (warning,) = [each.message for each in caplog.records if each.name.startswith("clients")]
    assert "stuck is inside a wall" in warning
