"""Faults that need real processes."""

import signal
import sys
import time

import msgpack
import psutil
import pytest

from clients import connect
from tests.processes import SIGCONT, SIGSTOP, run

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
MIB = 2**20

DRIVER = """
import sys
from clients import connect
with connect(sys.argv[1], name="victim", lease=2) as sim:
    car = sim.spawn("victim")
    print("spawned")
    for state in car.states():
        car.drive(speed=3)
"""


def memory(process):
    return psutil.Process(process.pid).memory_info().rss


def test_pitfall_02_the_rest_go_on_when_a_dead_clients_lease_lapses(serve, start, wire):
    server = serve(track="open", lockstep=True, wait_for=2)
    survivor = wire(server)
    events = survivor.listen("/events")
    survivor.call("spawn", name="survivor")
    victim = start("python", "-c", DRIVER, server.address)
    survivor.call("step", ticks=5)
    victim.kill()
    assert survivor.call("step", ticks=50)["tick"] == 55
    assert events.until(kind="client_lost")["client"] == "victim"
    assert [car["name"] for car in survivor.get("/world/cars")["cars"]] == ["survivor"]


def test_pitfall_03_a_client_may_start_before_its_server(serve, start, free_port):
    early = start("python", "-c", DRIVER, f"127.0.0.1:{free_port}")
    early.line_with(f"waiting for a server at tcp://127.0.0.1:{free_port}")
    server = serve(track="open", port=free_port)
    early.line_with("spawned")
    server.end()
    assert early.finish() == 0, early.output


def test_pitfall_04_rounds_of_spawn_and_vanish_leave_nothing_behind(serve_process, wire):
    server = serve_process("--track", "open")
    watcher = wire(server)
    events = watcher.listen("/events")
    for number in range(110):
        client = wire(server)
        client.listen("/cars/")
        assert client.call("spawn", count=50, sensors={"imu": {}})["cars"][0] == "car1"
        client.call("hello", protocol=1, lease=0.01)
        client.close()
        events.until(kind="despawn", car="car50")
        if number == 9:
            settled = memory(server)
    assert watcher.get("/world/cars")["cars"] == []
    assert len(watcher.get("/diagnostics")["clients"]) == 1
    assert memory(server) - settled < 5 * MIB


def test_pitfall_07_a_stopped_server_publishes_the_overrun_and_does_not_make_up_the_time(
    serve_process, wire
):
    server = serve_process("--track", "open")
    client = wire(server)
    began = time.monotonic()
    before = client.call("ping")
    server.send_signal(SIGSTOP)
    time.sleep(1)  # the stall itself
    server.send_signal(SIGCONT)
    after = client.call("step", ticks=30)
    assert after["time"] == after["tick"] / 100
    assert after["time"] - before["time"] < time.monotonic() - began - 0.8
    assert client.get("/diagnostics")["overruns"] > 0


def test_pitfall_23_after_a_stall_the_newest_value_is_current(serve):
    with connect(serve(track="open", rate=1000, speed=5).address) as sim:
        sim.spawn_many(100, ghost=True)
        newest = sim.subscribe("/world/state", latest=True, queue=100)
        now = sim.step(5000, columns=True).tick  # it reads none of these 5,000 messages
        assert newest.latest()["/world/state"].tick >= now


def test_pitfall_23_frozen_and_greedy_clients_do_not_swell_a_server_with_capped_memory(
    serve_process, wire
):
    server = serve_process("--track", "open", "--lockstep", "--threads", "1")
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process(server.pid)
        process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 600 * MIB,) * 2)
    client, greedy = wire(server), wire(server)
    client.call("spawn", count=2000, ghost=True, vehicle="textbook")
    client.call("step", columns={})
    before = memory(server)
    client.listen("/world/state", rcvhwm=1)
    client.call("step", columns={}, ticks=3000)  # 800 MB that it never reads
    assert memory(server) - before < 150 * MIB

    # This would take a gigabyte, if it were decoded.
    nested = b"\xdd" + (15 * MIB).to_bytes(4, "big") + b"\x90" * (15 * MIB)
    for op, key in (("spawn", "params"), ("step", "columns"), ("publish", "message")):
        head = {"op": op, "id": op, "topic": "/a"} if op == "publish" else {"op": op, "id": op}
        greedy.socket.send(msgpack.packb(head | {key: {"steer": None}})[:-1] + nested)
        assert greedy.reply(op)["error"]["code"] in ("too_large", "bad_request", "limit_exceeded")
    assert "limits.request_bytes" in greedy.refusal("restore", snapshot=bytes(17 * MIB))["message"]
    assert client.call("step", columns={})["ok"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_pitfall_27_a_server_in_a_long_step_ends_at_a_signal(serve_process, wire, stop):
    server = serve_process("--track", "open", "--lockstep")
    client = wire(server)
    client.call("spawn", count=500)
    step = client.send("step", ticks=1_000_000)
    client.call("ping")
    server.send_signal(stop)
    assert client.reply(step)["error"]["code"] == "shutting_down"
    assert server.wait(5) == 0  # a second is promised; the rest is for a loaded machine
    assert server.out[0].startswith("ready tcp://127.0.0.1:")


@pytest.mark.parametrize(
    "command",
    ["autopilot", "record log.mcap", "view --screenshot a.png", "status", "topic echo /clock"],
)
def test_pitfall_27_a_client_with_no_server_ends_at_a_signal(start, free_port, tmp_path, command):
    client = start(
        "simclient", *command.split(), "--server", f"localhost:{free_port}", cwd=tmp_path
    )
    client.line_with("waiting")
    client.terminate()
    client.wait(5)
    client.finish()
    assert "Traceback" not in client.output


def test_a_client_gives_up_after_its_timeout(free_port):
    done = run(
        "simclient",
        "status",
        "--timeout",
        "0.2",
        env={"SIMSERVER_ADDRESS": f"localhost:{free_port}"},
    )
    assert done.returncode == 1
    assert f"localhost:{free_port}" in done.stderr
    assert "simserver serve" in done.stderr
