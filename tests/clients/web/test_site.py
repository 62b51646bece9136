"""Who gets in, what a page may send, and what a slow page costs."""

import asyncio
import http.client
import re
import signal

import aiohttp
import pytest

from clients.web.access import Access
from clients.web.cli import web
from simserver.tools.keys import keys
from tests.clients.web.sockets import frame_where, headers_of, opened
from tests.recordings import command
from tests.wire import PATIENCE

TOKEN = "a-token-for-the-tests"


def status(port, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_the_command_prints_its_address_first_and_stops_cleanly(serve, start):
    process = start("simclient", "web", "--port", 0, "--server", serve(lockstep=True).address)
    process.line_with("ready")
    port = re.fullmatch(r"ready http://127\.0\.0\.1:(\d+)/", process.out[0])[1]
    assert status(int(port), "/") == 200
    assert (process.finish(signal.SIGTERM), process.err) == (0, [])


def test_a_taken_port_and_a_short_token_are_named(serve, site):
    taken = site(serve(lockstep=True)).port
    with pytest.raises(Exception, match=f"cannot listen on port {taken}"):
        command(web, "--port", taken)
    with pytest.raises(Exception, match="a token is 12 to 128"):
        command(web, "--token", "short")


def test_the_token_the_host_and_the_origin_are_checked(serve, site):
    served = site(serve(lockstep=True), token=TOKEN)
    root, port = f"/{TOKEN}/", served.port
    assert status(port, root) == status(port, root + "main.js", Host="localhost:9000") == 200
    assert status(port, root[:-1]) == 302
    assert status(port, root + "../encoding.py") == status(port, root + "types.d.ts") == 404
    for path in ("/", "/ws", "/main.js", f"/{TOKEN}x/", f"/{TOKEN[:-1]}/", "/%C3%A9%FF"):
        assert status(port, path) == 403, path
    for host in ("other.example", f"localhost.other.example:{port}", "127.0.0.1@other.example", ""):
        assert status(port, root, Host=host) == 403, host

    async def handshake(origin):
        try:
            async with opened(served.url + "ws", origin=origin):
                return 101
        except aiohttp.WSServerHandshakeError as error:
            return error.status

    assert asyncio.run(handshake(f"http://127.0.0.1:{port}")) == 101
    for origin in (
        "http://other.example",
        "null",
        "http://127.0.0.1:1",
        "https://app.foxglove.dev",
    ):
        assert asyncio.run(handshake(origin)) == 403, origin


def test_beyond_loopback_there_is_a_token_and_driving_must_be_asked_for():
    near, far = (Access.of(host, None, ["lab-pc"], None) for host in ("localhost", "0.0.0.0"))
    assert (near.root, near.may_drive) == ("/", True)
    assert len(far.token) >= 24 and not far.may_drive
    assert far.token != Access.of("0.0.0.0", None, [], None).token
    assert Access.of("0.0.0.0", None, [], True).may_drive
    assert "token" in far.refusal("/", "192.0.2.7:5780", None)
    assert far.refusal(far.root, "192.0.2.7:5780", "http://192.0.2.7:5780") is None
    assert far.refusal(far.root, "LAB-PC:5780", None) is None
    assert far.refusal(far.root, "other.example", None) and near.refusal("/", "192.0.2.7", None)


def test_a_page_gets_no_car_when_driving_is_off(serve, site, wire):
    server = serve(lockstep=True)
    url = site(server, drive=False).url + "ws"
    other = wire(server)
    other.call("spawn", name="blue")

    async def try_to_join():
        async with opened(url) as socket:
            assert not (await frame_where(socket, "seat"))["allowed"]
            await socket.send_json({"op": "join", "name": "mine"})
            await socket.send_json({"op": "watch", "car": "blue"})
            await frame_where(socket, "readings")  # so the join has been handled

    asyncio.run(try_to_join())
    assert {each["name"] for each in other.get("/diagnostics")["clients"]} & {"browser"} == set()
    assert server.world.names == ["blue"]


def test_a_page_gets_no_more_than_the_clients_key_allows(serve, site, tmp_path):
    command(keys, tmp_path / "keys")
    server = serve(lockstep=True, keys=str(tmp_path / "keys"))
    url = site(server, key=tmp_path / "keys" / "observer.key").url + "ws"

    async def refusal():
        async with opened(url) as socket:
            await socket.send_json({"op": "join"})
            return (await frame_where(socket, "seat", lambda seat: seat["refusal"]))["refusal"]

    assert "observer" in asyncio.run(refusal())
    assert server.world.names == []


GARBLED = [
    b"\xff\x00",
    "{",
    "[" * 1000,
    '{"op": "reset"}',
    '{"op": "join", "name": "<b>"}',
    '{"op": "join", "params": {"mass": 1}}',
    '{"op": "controls", "steer": 2, "throttle": 0, "brake": 0, "handbrake": 0}',
    '{"op": "ack"' + " " * 2000 + "}",
]


def test_a_garbled_or_oversized_message_closes_only_its_own_connection(serve, site, wire):
    server = serve(lockstep=True)
    url = site(server).url + "ws"

    async def run():
        async with opened(url) as good:
            for message in GARBLED:
                async with opened(url) as bad:
                    await (bad.send_str if isinstance(message, str) else bad.send_bytes)(message)
                    async for _ in bad:
                        pass
                    assert bad.close_code == (1009 if len(message) > 1024 else 1003), message
            wire(server).call("spawn", name="blue")
            await frame_where(good, "cars", lambda frame: frame["cars"])

    asyncio.run(run())


def test_a_stalled_page_is_skipped_and_then_gets_the_present(serve, site, wire):
    server = serve(lockstep=True)
    url, driver = site(server).url + "ws", wire(server)
    driver.call("spawn")

    async def run():
        async with opened(url) as stalled, opened(url) as reading:
            for _ in range(15):
                now = driver.call("step")["time"]
                await frame_where(reading, "state", lambda state, now=now: state["time"] == now)
            await stalled.send_json({"op": "ack"})
            messages = [list(headers_of(await stalled.receive_bytes())) for _ in range(5)]
            return [[each["time"] for each in one if each["kind"] == "state"] for one in messages]

    *queued, newest = asyncio.run(run())
    assert all(time < 0.05 for times in queued for time in times)
    assert newest == [0.15]


def test_a_silent_pages_car_is_stopped_and_a_closed_pages_car_is_removed(serve, site, wire):
    server = serve(track="open", rate=20)
    url, other = site(server).url + "ws", wire(server)
    events = other.listen("/events")

    async def run():
        async with opened(url) as socket:
            await socket.send_json({"op": "join", "name": "mine"})
            await socket.send_json({"op": "watch", "car": "mine"})
            await frame_where(socket, "seat", lambda seat: seat["car"] == "mine")
            controls = {"op": "controls", "steer": 0, "throttle": 1, "brake": 0, "handbrake": 0}
            while other.get("/cars/mine/state")["vx"] < 0.5:
                await socket.send_json(controls)
                await frame_where(socket, "readings")
            await frame_where(
                socket, "readings", lambda new: new["values"].get("telemetry.handbrake") == 1
            )
            assert other.get("/cars/mine/telemetry")["handbrake"] == 1

    asyncio.run(run())
    assert events.until(kind="despawn")["car"] == "mine"
