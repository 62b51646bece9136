"""A team's sim.yaml, as the bridge's own flags read it."""

import math

import pytest

from clients.ros2 import flags as check
from clients.ros2.cli import ros2
from protocol.errors import UserError
from simserver.tools.ros2_config import SimConfig

OLDER = {
    "map_path": "'/sim_ws/src/f1tenth_gym_ros/maps/hall'",
    "num_agent": 2,
    "scan_distance_to_base_link": 0.0,
    "scan_beams": 540,
    "sx": 1,
    "sy": -2,
    "stheta": "1e-1",
    "sx1": 3,
    "sy1": 4,
    "stheta1": 0,
}


def config(folder, **changes):
    for name in ("config", "maps"):
        (folder / name).mkdir(exist_ok=True)
    (folder / "maps/hall.yaml").touch()
    lines = [f"    {key}: {value}" for key, value in (OLDER | changes).items() if value is not None]
    (folder / "config/sim.yaml").write_text("\n".join(["bridge:", "  ros__parameters:", *lines]))
    return SimConfig(folder / "config/sim.yaml")


def parsed(settings):
    flags = ros2.make_context("ros2", settings.bridge_flags(None)).params
    return flags, check.renamed_topics(flags["topics"], check.car_names(flags))


def test_an_older_file_gives_its_poses_lidar_and_the_usual_topics(tmp_path, caplog):
    settings = config(tmp_path, our_own_key=1)
    flags, topics = parsed(settings)
    assert flags["poses"] == ((1, -2, 0.1), (3, 4, 0))
    assert (flags["vehicle"], flags["wall_clock"], flags["rear_axle"]) == (
        "f1tenth_gym",
        True,
        False,
    )
    scan = check.sensor_settings(flags)["scan"]
    assert (scan["beams"], scan["fov"], scan["mount"]) == (540, 4.7, [0, 0, 0])
    assert topics["opp_racecar"] == {
        "scan": ["/opp_scan"],
        "drive": ["/opp_drive"],
        "initialpose": ["/goal_pose"],
        "odom": ["/opp_racecar/odom", "/ego_racecar/opp_odom"],
    }
    settings.warn_of_unused_keys()
    assert caplog.text.rstrip().endswith("no effect: 'our_own_key'")


def test_a_newer_file_numbers_its_opponents_and_measures_from_the_rear_axle(tmp_path):
    newer = {"num_agent": None, "num_agents": 3, "sx2": 0, "sy2": 0, "stheta2": 0}
    lidar = {"scan_angle_min": -90, "scan_angle_max": 180, "lidar_base_link_to_lidar_tf": [1, 2, 0]}
    flags, topics = parsed(
        config(tmp_path, **newer, **lidar, ego_namespace="''", use_sim_time=True)
    )
    assert (flags["wall_clock"], flags["rear_axle"]) == (False, True)
    assert check.namespaces(flags["namespaces"]) == ["", "opp_racecar", "opp_racecar2"]
    assert topics["opp_racecar2"]["odom"] == ["/opp_racecar2/odom", "/opp_odom2"]
    assert topics["ego_racecar"]["odom"] == [
        "/odom",
        "/opp_racecar/opp_odom",
        "/opp_racecar2/opp_odom",
    ]
    scan = check.sensor_settings(flags)["scan"]
    assert (scan["fov"], *scan["mount"]) == pytest.approx((1.5 * math.pi, 1, 2, math.pi / 4))


@pytest.mark.parametrize(
    "path", ["/sim_ws/src/x/maps/hall", "maps/hall", "hall", r"C:\ws\hall.png"]
)
def test_the_map_is_found_near_the_file(tmp_path, path):
    found = config(tmp_path, map_path=path).track_flags()["track"]
    assert found == str((tmp_path / "maps/hall.yaml").resolve())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"map_path": "/nowhere/attic"}, "attic.yaml.*--track"),
        ({"map_path": None, "sx": None}, "not a sim.yaml"),
        ({"num_agent": 3}, "has no 'sx2'"),
        ({"num_agent": 1.5}, "whole number"),
        ({"sy": "left"}, "sy` is 'left', not a number"),
        ({"ego_scan_topic": "--network"}, "not a legal name"),
        ({"kb_teleop": "maybe"}, "not True or False"),
        ({"vehicle_params": "f1fifth"}, "give --vehicle"),
    ],
)
def test_a_mistake_is_named(tmp_path, changes, cause):
    def read():
        settings = config(tmp_path, **changes)
        return settings.bridge_flags(None), settings.track_flags()

    with pytest.raises(UserError, match=cause):
        read()
