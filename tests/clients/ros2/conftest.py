"""DDS discovers by multicast and binds every address, so it runs only in a namespace of ours."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.needs import cyclonedds, missing
from tests.processes import argv, run

PEER = Path(__file__).parent / "peer"
_NEW_NAMESPACE = ("unshare", "--map-root-user", "--net", "--mount")
_DEFAULT_SHELL = {
    "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
    "ROS_STATIC_PEERS": "",
    "ROS_DISCOVERY_SERVER": "",
}


@pytest.fixture
def isolated(start):
    """Like `start`, in a new network namespace that holds nothing but loopback."""
    cyclonedds()
    for program in ("unshare", "nsenter", "ip", "mount"):
        if shutil.which(program) is None:
            missing(f"the program {program} (Linux only; Debian: util-linux, iproute2)")
    if run(*_NEW_NAMESPACE, "true").returncode:
        missing("the right to make a network namespace")
    # Fast DDS also talks through shared memory, so the namespace gets its own.
    script = "mount -t tmpfs none /dev/shm && ip link set lo up multicast on"
    script += " && ip -json link && read line"
    holder = start(*_NEW_NAMESPACE, "sh", "-c", script, stdin=subprocess.PIPE)
    assert [link["ifname"] for link in json.loads(holder.line_with("ifname"))] == ["lo"]
    enter = ("nsenter", "--target", holder.pid, "--user", "--net", "--mount")
    enter += ("--preserve-credentials", f"--wd={Path.cwd()}")

    def start_inside(*command, env=None):
        return start(*enter, *argv(*command), env={"ROS_DOMAIN_ID": "0", **(env or {})})

    yield start_inside
    holder.stdin.close()


@pytest.fixture
def ros_node(isolated, tmp_path):
    """ros_node(script, **variables) starts an rclpy program in the same namespace."""
    if shutil.which("g++") is None and "SIMSERVER_ROS_PYTHON" not in os.environ:
        missing("g++, to build ackermann_msgs")
    made = run(sys.executable, PEER / "make_environment.py", timeout=None)
    if made.returncode:
        missing(f"the rclpy environment, which could not be made:\n{made.stderr[-2000:]}")
    settings = _DEFAULT_SHELL | {"ROS_LOG_DIR": str(tmp_path)}
    return lambda script, **more: isolated(made.stdout.strip(), script, env=settings | more)
