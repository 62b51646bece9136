"""What a localiser, a Formula Student team and a driver in a race get from the bridge."""

import contextlib
import math
import struct
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

from clients import connect
from clients.ros2 import basic_messages, sensor_messages
from clients.ros2.bridge import Bridge, Options
from clients.ros2.cars import claim_race_cars, take_cars
from clients.ros2.graph import entities_info
from clients.ros2.messages import CarMessages, Motion
from protocol.wire import sensors
from simserver.tools.keys import keys
from tests.clients.ros2.scripted import Done, ScriptedRos, frames_of, pose_of, seconds

SCAN = {"rate": 10, "beams": 5}
REAR, WHEELBASE, TRACK, RADIUS = 0.17145, 0.3302, 0.25, 0.05  # m, of the preset f1tenth
HEADER = basic_messages.header(0, "")


def turn_left(ros, _count):
    ros.drive(at_once=True, speed=1, steering_angle=0.2)


def run(serve, fitted, scans, topic="/scan", track="open", pose=(1, 2, 0), **options):
    server = serve(track=track, lockstep=True, speed=1e6)
    ros, options = ScriptedRos(turn_left, scans, topic), Options(patience=0, **options)
    with connect(server.address) as sim, contextlib.suppress(Done):
        poses = {"ego_racecar": pose} if pose else {}
        cars = take_cars(sim, ["ego_racecar"], poses, "f1tenth", fitted, options.rear_axle)
        Bridge(sim, ros, cars, options).run()
    return ros.heard


def test_in_lockstep_every_imu_sample_is_sent_with_its_own_time_and_variance(serve):
    imu = {"noise": 0.2, "gyro_noise": 0.03, "delay": 0.03}
    samples = run(serve, {"scan": SCAN, "imu": imu}, 3)["/ego_racecar/imu"]
    times = [seconds(each) for each in samples if seconds(each)]
    assert times == pytest.approx(np.arange(1, 28) / 100)
    assert samples[0].linear_acceleration_covariance == pytest.approx(0.04 * np.eye(3).ravel())
    assert samples[0].angular_velocity_covariance == pytest.approx(0.0009 * np.eye(3).ravel())


def test_the_odom_frame_and_odometry_are_those_of_the_rear_axle(serve):
    fitted = {
        "scan": SCAN | {"mount": [0.275, 0, 0]},
        "odom": {"noise": 0, "rate": 100, "mount": [0.3, 0.1, 1]},
    }
    heard = run(serve, fitted, 15, rear_axle=True, odom_frame=True, namespaces={"ego_racecar": ""})
    frames = frames_of(heard["/tf"] + heard["/tf_static"])
    assert {parent for parent, _ in frames.values()} - frames.keys() == {"odom"}
    assert frames["laser"] == ("base_link", pytest.approx((0.275, 0, 0)))
    assert frames["front_left_hinge"][1] == pytest.approx((WHEELBASE, TRACK / 2, 0))
    assert pose_of(heard["/odom"][0]) == pytest.approx((1, 2, 0))
    assert pose_of(heard["/wheel_odom"][0]) == pytest.approx((1, 2, 0))
    truth, wheels = heard["/odom"][-1], heard["/wheel_odom"][-1]
    assert pose_of(truth)[2] > 0.5
    assert frames["base_link"][1] == pytest.approx(pose_of(truth), abs=0.03)
    assert truth.twist.twist.linear.y == pytest.approx(0, abs=0.03)  # 0.09 at the centre of gravity
    assert (wheels.header.frame_id, wheels.twist.twist.linear.y) == ("odom", 0)
    # Each wheel runs on a circle around the same point.
    turn, rate = WHEELBASE / math.tan(0.2), wheels.twist.twist.angular.z
    inner, outer = turn - TRACK / 2, turn + TRACK / 2
    radii = np.array([math.hypot(inner, WHEELBASE), math.hypot(outer, WHEELBASE), inner, outer])
    assert heard["/wheel_speeds"][-1].velocity == pytest.approx(rate * radii / RADIUS, rel=1e-3)


def test_a_car_without_a_lidar_is_paced_by_its_cones(serve):
    heard = run(serve, {"cones": {"rate": 10}, "gps": {}}, 3, "/ego_racecar/cones")
    assert [seconds(each) for each in heard["/ego_racecar/odom"]] == pytest.approx([0.1, 0.2, 0.3])
    assert heard["/ego_racecar/gps"][0].position_covariance[0] == pytest.approx(0.09)


def test_cones_are_a_point_cloud_with_their_colours():
    seen = sensors.Cones(
        0, 0, 0.0, np.array([1, 3]), np.array([2, 4]), ["yellow", "blue"], (0, 0, 0)
    )
    cloud = sensor_messages.cones(HEADER, seen)
    offsets = {each.name: each.offset for each in cloud.fields}

    def column(name, code):
        starts = [row * cloud.point_step + offsets[name] for row in range(cloud.width)]
        return [struct.unpack_from(code, cloud.data.tobytes(), start)[0] for start in starts]

    assert (column("x", "<f"), column("y", "<f"), column("color", "<I")) == ([1, 3], [2, 4], [1, 0])


def test_a_fix_is_the_track_s_own_or_lies_at_the_right_distance_from_the_default_origin():
    def fix(*degrees):
        sample = sensors.Gps(0, 0, 0.0, 300, 400, 0, 0, (0, 0, 0), *degrees)
        return sensor_messages.gps_fix(HEADER, sample, sensors.GpsSettings())

    assert (fix(49.3, 8.5).latitude, fix(49.3, 8.5).longitude) == (49.3, 8.5)
    axis, eccentricity2 = 6_378_137, 6.69437999e-3  # WGS 84
    across = axis / math.sqrt(1 - eccentricity2 / 2)
    along = across * (1 - eccentricity2) / (1 - eccentricity2 / 2)
    assert math.radians(fix().latitude - 45) * along == pytest.approx(400)
    assert math.radians(fix().longitude - 9) * across * math.sqrt(0.5) == pytest.approx(300)


def test_a_plug_in_s_sensor_is_left_out_and_a_car_reports_its_laps():
    info = SimpleNamespace(sensors={"beacon": {"range": 3}, "imu": {}})
    car = CarMessages("a", info, {"cg_to_rear": 1})
    assert list(car.sensor_outputs) == ["imu"]
    motion = Motion(0, 0, 0, 0, 0, 0, 0, contact=True, laps=2, last_lap=9.5)
    status = {channel.topic: build(motion, 0).data for channel, build in car.status_outputs}
    assert status == {"/a/collision": True, "/a/lap_count": 2, "/a/lap_time": 9.5}


@pytest.mark.parametrize("release", ["ROS2_HUMBLE", "ROS2_JAZZY"])
def test_the_node_s_description_is_readable_in_each_release(release):
    from rosbags.typesys import Stores, get_typestore

    data = entities_info(b"p" * 16, [b"r" * 16], [], 24 if release == "ROS2_HUMBLE" else 16)
    store = get_typestore(Stores[release])
    info = store.deserialize_cdr(data, "rmw_dds_common/msg/ParticipantEntitiesInfo")
    (node,) = info.node_entities_info_seq
    assert (node.node_namespace, node.node_name) == ("/", "bridge")
    assert bytes(node.reader_gid_seq[0].data).rstrip(b"\0") == b"r" * 16


def test_a_driver_s_key_on_sensors_alone_drives_its_own_car(serve, tmp_path):
    assert CliRunner().invoke(keys, [str(tmp_path / "keys"), "--driver", "team"]).exit_code == 0
    fitted = {"scan": SCAN, "odom": {"noise": 0}}
    server = serve(
        track="indoor",
        lockstep=True,
        speed=1e6,
        keys=str(tmp_path / "keys"),
        race={"visibility": "sensors", "countdown": 0, "laps": 1},
        cars=[{"name": "red", "driver": "team", "sensors": fitted}],
    )
    ros = ScriptedRos(lambda ros, _: ros.drive(at_once=True, speed=1, acceleration=2), 12)
    with connect(server.address, key=tmp_path / "keys/team.key") as sim, contextlib.suppress(Done):
        options = Options(patience=0, namespaces={"red": "ego_racecar"})
        Bridge(sim, ros, claim_race_cars(sim, 1), options).run()
    assert (ros.speeds()[3], ros.speeds()[-1]) == pytest.approx((0.55, 1), abs=0.15)
    assert {each.header.frame_id for each in ros.heard["/ego_racecar/odom"]} == {"ego_racecar/odom"}
    parents = {parent for parent, _ in frames_of(ros.heard["/tf"]).values()}
    assert "ego_racecar/odom" in parents
    assert "map" not in parents
    assert "/map" not in ros.heard
