"""The bridge and real ROS 2 nodes on Fast DDS, each in its own process."""

import json
import signal

import numpy as np
import pytest
from PIL import Image

from tests.paths import ROOT, shared_track

PEER = ROOT / "tests/clients/ros2/peer"
pytestmark = pytest.mark.timeout(900)  # the first to run makes the rclpy environment


def serve(isolated, *flags):
    server = isolated("simserver", "serve", "--port", 0, *flags)
    return server, ("--server", server.line_with("ready tcp://").split()[1])


def save_room(folder, resolution):
    """A map of 20 m by 10 m, with walls that are 0.1 m thick."""
    room, wall = np.zeros((round(10 / resolution), round(20 / resolution))), round(0.1 / resolution)
    room[wall:-wall, wall:-wall] = 255
    Image.fromarray(room.astype(np.uint8)).save(folder / "room.png")
    (folder / "room.yaml").write_text(
        f"{{image: room.png, resolution: {resolution}, origin: [0, 0, 0], negate: 0, "
        "occupied_thresh: 0.65, free_thresh: 0.196}"
    )


SIM_YAML = """
bridge:
  ros__parameters:
    ego_namespace: red
    ego_scan_topic: lidar
    ego_odom_topic: truth
    map_path: /sim_ws/src/team/room
    lidar_base_link_to_lidar_tf: [0.25, 0.0, 0.0]
    scan_num_beams: 101
    num_agents: 2
    sx: 5.0
    sy: 4.0
    stheta: 0.0
    sx1: 3.0
    sy1: 2.0
    stheta1: 0.5
"""


def test_a_localiser_in_a_default_shell_runs_on_a_team_s_sim_yaml(isolated, ros_node, tmp_path):
    save_room(tmp_path, 0.02)
    (tmp_path / "sim.yaml").write_text(SIM_YAML)
    flags = ("--port", 0, "--rate", 20, "--centerline", "none")
    run = isolated("simserver", "ros2", tmp_path / "sim.yaml", *flags, "--", "--tf", "odom")
    address = run.line_with("ready tcp://").split()[1]
    events = isolated(
        "simclient", "topic", "echo", "/events", "/world/cars", "--json", "--server", address
    )
    events.line_with("ego_racecar")
    run.line_with("bridging")
    seen = tmp_path / "seen"
    probe = ros_node(PEER / "localiser_probe.py", SEEN=str(seen))
    probe.line_with("all checked")
    events.line_with('"kind": "pause"')
    events.line_with('"kind": "resume"')
    seen.touch()
    assert (probe.finish(), probe.out) == (0, ["all checked"]), probe.output + run.output
    assert "Error" not in probe.output
    client = isolated("python", PEER / "cyclone_client.py")
    assert (client.finish(), client.out) == (0, ["77 5 map 1000"]), client.output
    assert run.finish(signal.SIGTERM) == 0
    assert "ROS_DOMAIN_ID=0" in run.output
    assert "Traceback" not in run.output


def test_a_node_finds_the_topics_of_f1tenth_gym_ros(isolated, ros_node, tmp_path):
    save_room(tmp_path, 0.05)
    _, address = serve(isolated, "--track", tmp_path / "room.yaml", "--rate", 50)
    poses = ("--pose", 5, 5, 0, "--pose", 3, 2, 0.5, "--pose", 3, 8, 0)
    bridge = isolated(
        "simclient",
        "ros2",
        "--cars",
        3,
        "--vehicle",
        "f1tenth",
        "--sensor",
        "gps",
        "--sensor",
        "cones",
        "--scan-noise",
        0,
        *poses,
        *address,
    )
    bridge.line_with("this machine only")
    probe = ros_node(PEER / "probe.py", ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    assert (probe.finish(), probe.out) == (0, ["all checked"]), probe.output + bridge.output
    assert bridge.finish(signal.SIGTERM) == 0
    assert "Traceback" not in bridge.output


def test_the_example_node_laps_spielberg_in_lockstep(isolated, ros_node):
    track = shared_track("f1tenth/Spielberg_map.yaml")
    server, address = serve(isolated, "--track", track, "--lockstep", "--rate", 50)
    bridge = isolated("simclient", "ros2", "--scan-rate", 25, "--patience", 60, *address)
    bridge.line_with("bridging")
    events = isolated("simclient", "topic", "echo", "/events", "/world/cars", "--json", *address)
    events.line_with("ego_racecar")
    ros_node(ROOT / "examples/ros2_follow_gap.py").line_with("driving")
    lap = json.loads(events.line_with('"kind": "lap"'))["message"]
    assert 343 / 7 < lap["lap_time"] < 75  # the node's top speed is 7 m/s
    assert '"contact"' not in events.output
    assert server.finish(signal.SIGTERM) == 0
    assert bridge.finish() == 0
