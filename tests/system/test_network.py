"""A client across a slow link that breaks, in two network namespaces that hold nothing else."""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time

import pytest

from simserver import World
from simserver.tools.keys import keys
from tests.needs import missing
from tests.processes import run
from tests.recordings import command
from tests.wire import PATIENCE

SERVER, CLIENT, DELAY_MS = "10.99.0.1", "10.99.0.2", 20

DRIVER = """
import sys, time
from clients import RequestError, connect

with connect(sys.argv[1], key=sys.argv[2], name="far", lease=float(sys.argv[3])) as sim:
    sim.patience = 60
    began = time.monotonic()
    sim.call("ping")
    print("round trip", time.monotonic() - began)
    car = sim.spawn("far", pose=[0, 0, 0])
    try:
        for number in range(12):
            if number == 6:
                print("halfway")
                input()
                print("sending")
            car.drive(0.02 * number, throttle=1.0)
            sim.step(10)
        print("hash", sim.call("hash")["hash"])
    except RequestError as error:
        print("refused", error.code, len(sim.world_cars().cars))
"""


def ip(*arguments):
    subprocess.run(["ip", *arguments], check=True, capture_output=True)


@pytest.fixture
def hosts(cleanup, start):
    if sys.platform != "linux":
        pytest.skip("only Linux has network namespaces")
    tools = ("ip", "vde_switch", "wirefilter")
    if not all(map(shutil.which, tools)):
        missing("Debian's iproute2, vde-switch and vde-wirefilter")
    if os.geteuid() != 0:
        missing("root, to make network namespaces")
    near, far = (f"simserver-{secrets.token_hex(4)}" for _ in range(2))
    for name in (near, far):
        ip("netns", "add", name)
        cleanup.callback(ip, "netns", "delete", name)
    for tap in ("near", "far"):
        ip("-n", near, "tuntap", "add", tap, "mode", "tap")
    # A socket's path must be short, and tmp_path may not be.
    hub = cleanup.enter_context(tempfile.TemporaryDirectory()) + "/hub"

    def attach(tap, *program):
        start("ip", "netns", "exec", near, *program, stdin=subprocess.PIPE)
        ip("-n", near, "link", "set", tap, "up")
        deadline = time.monotonic() + PATIENCE
        while "LOWER_UP" not in run("ip", "-n", near, "link", "show", tap).stdout:
            time.sleep(0.02)
            assert time.monotonic() < deadline, f"{program[0]} did not open {tap}"

    attach("near", "vde_switch", "--hub", "--tap", "near", "--sock", hub)
    attach("far", "wirefilter", "-v", f"{hub}:tap://far", "-d", f"{DELAY_MS}+2")
    ip("-n", near, "link", "set", "far", "netns", far)
    for name, tap, address in ((near, "near", SERVER), (far, "far", CLIENT)):
        ip("-n", name, "address", "add", f"{address}/24", "dev", tap)
        ip("-n", name, "link", "set", tap, "up")
    return near, far


def test_a_partition_within_the_lease_changes_nothing_and_a_longer_one_is_told(
    hosts, start, tmp_path
):
    near, far = hosts
    command(keys, tmp_path)
    flags = ["--track", "open", "--lockstep", "--host", SERVER, "--keys", tmp_path]
    server = start("ip", "netns", "exec", near, sys.executable, "-m", "simserver", "serve", *flags)
    server.line_with("ready")

    def drive_through_a_partition(lease, until):
        program = [sys.executable, "-c", DRIVER, SERVER, tmp_path / "driver.key", lease]
        driver = start("ip", "netns", "exec", far, *program, stdin=subprocess.PIPE)
        driver.line_with("halfway")
        ip("-n", near, "link", "set", "near", "down")
        print(file=driver.stdin, flush=True)
        driver.line_with("sending")
        until()
        ip("-n", near, "link", "set", "near", "up")
        assert driver.finish() == 0, driver.output
        return driver

    expected = World("open")
    expected.spawn("far", pose=[0, 0, 0])
    for number in range(12):
        expected.command("far", steer=0.02 * number, throttle=1.0)
        expected.step(10)
    patient = drive_through_a_partition(60, lambda: time.sleep(0.5))  # the partition itself
    assert patient.out[-1] == f"hash {expected.hash()}"
    assert float(patient.out[0].split()[-1]) > 1.5 * DELAY_MS / 1000

    lapsed = drive_through_a_partition(2, lambda: server.line_with("lost client far"))
    assert lapsed.out[-1] == "refused lease_expired 0"
