import stat
import sys

import pytest
import zmq
from click.testing import CliRunner

from clients import KeyRefused, RequestError, UserError, connect
from simserver.tools.keys import keys


def make_keys(folder, *flags):
    return CliRunner().invoke(keys, [str(folder), *flags], catch_exceptions=False)


@pytest.fixture
def folder(tmp_path):
    make_keys(tmp_path / "keys")
    return tmp_path / "keys"


@pytest.fixture
def server(serve, folder):
    return serve(track="open", keys=str(folder), cars=[{"name": "placed"}])


REQUESTS = {
    "observer": [("get", {"topic": "/clock"}), ("hash", {}), ("snapshot", {}), ("hold", {})],
    "driver": [("spawn", {}), ("step", {}), ("publish", {"topic": "/a", "message": {}})],
    "admin": [
        ("teleport", {"car": "placed", "pose": [0, 9, 0]}),
        ("add_obstacle", {"obstacle": {"shape": "circle", "x": 50, "y": 0, "radius": 1}}),
        ("set_speed", {"factor": 2}),
        ("reset", {}),
        ("pause", {}),
        ("resume", {}),
    ],
}


@pytest.mark.parametrize("role", REQUESTS)
def test_each_role_may_do_its_own_and_the_lesser_ones(server, folder, role):
    roles = list(REQUESTS)
    with connect(server.address, key=folder / f"{role}.key") as sim:
        assert sim.subscribe("/clock").receive(60).topic == "/clock"
        for needed, requests in REQUESTS.items():
            for op, fields in requests:
                if roles.index(needed) <= roles.index(role):
                    assert sim.call(op, **fields)["ok"]
                else:
                    with pytest.raises(RequestError, match=f"needs the role {needed}"):
                        sim.call(op, **fields)


def test_a_missing_foreign_or_needless_key_is_told_so(server, serve, folder, tmp_path):
    make_keys(tmp_path / "other")
    for address, key, words in [
        (server.address, None, "needs a key"),
        (server.address, tmp_path / "other/admin.key", "does not accept this key"),
        (serve(track="open").address, folder / "admin.key", "runs without keys"),
    ]:
        with pytest.raises(KeyRefused, match=words):
            connect(address, key=key)


def test_a_withdrawn_key_is_refused_and_an_added_one_works(serve, folder):
    make_keys(folder, "--withdraw", "driver", "--driver", "team_b")
    server = serve(track="open", keys=str(folder))
    with pytest.raises(KeyRefused, match="withdrawn"):
        connect(server.address, key=folder / "driver.key")
    with connect(server.address, key=folder / "team_b.key") as sim:
        assert sim.server.role == "driver"


def test_the_topics_port_needs_a_key_too(server, cleanup):
    socket = cleanup.enter_context(zmq.Context.instance().socket(zmq.SUB))
    watcher = cleanup.enter_context(socket.get_monitor_socket(zmq.EVENT_DISCONNECTED))
    cleanup.callback(socket.disable_monitor)
    socket.linger = 0
    socket.subscribe("")
    socket.connect(f"tcp://127.0.0.1:{server.topics.port}")
    assert watcher.poll(60_000)
    assert not socket.poll(0)


def test_keys_are_private_and_never_overwritten(folder):
    before = (folder / "admin.key").read_text()
    with pytest.raises(UserError, match="already has a key"):
        make_keys(folder, "--observer", "admin")
    with pytest.raises(UserError, match="legal name"):
        make_keys(folder, "--observer", "../elsewhere")
    assert (folder / "admin.key").read_text() == before
    if sys.platform != "win32":
        assert {stat.S_IMODE(file.stat().st_mode) for file in folder.iterdir()} == {0o600}


def test_beyond_loopback_it_needs_keys_or_insecure(serve):
    with pytest.raises(UserError, match=r"--keys.*--insecure"):
        serve(track="open", host="0.0.0.0")


def test_a_routing_id_does_not_carry_a_session_or_its_replies_to_another_key(server, folder, wire):
    same_id = {"routing_id": b"client"}
    admin = wire(server, key=folder / "admin.key", options=same_id)
    admin.call("pause")
    admin.send("step", id="secret")
    admin.call("ping")
    admin.close()
    while True:  # until the server has seen the first socket close, it ignores the second
        observer = wire(server, hello=False, key=folder / "observer.key", options=same_id)
        asked = observer.send("reset")
        if observer.socket.poll(200):
            break
        observer.close()
    assert observer.reply(asked)["error"]["code"] == "hello_required"
    welcome = observer.call("hello", protocol=1)
    assert welcome["role"] == "observer"
    assert welcome["client_token"] != admin.welcome["client_token"]
    assert observer.refusal("reset")["code"] == "forbidden"
    wire(server, key=folder / "admin.key").call("reset")  # this answers the pending step
    assert not observer.is_answered("secret")


def test_a_token_continues_only_with_the_same_key(serve, folder, wire):
    make_keys(folder, "--driver", "rival")
    server = serve(track="open", keys=str(folder))
    token = wire(server, key=folder / "driver.key").welcome["client_token"]
    rival = wire(server, hello=False, key=folder / "rival.key")
    assert rival.refusal("hello", protocol=1, client_token=token)["code"] == "forbidden"


def test_a_driver_despawns_only_what_its_key_spawned(server, folder, wire):
    driver = wire(server, key=folder / "driver.key")
    driver.call("claim", car="placed")
    assert driver.refusal("despawn", car="placed")["code"] == "forbidden"
    driver.call("spawn", name="own")
    driver.call("despawn", car="own")
    assert [car["name"] for car in driver.get("/world/cars")["cars"]] == ["placed"]
