"""Bags, read back with the MCAP project's own ROS 2 decoder."""

import math
from collections import defaultdict

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rosbags.highlevel import AnyReader

from clients import connect
from clients.ros2.bag import export_bag
from clients.ros2.conventions import Conventions
from protocol.errors import UserError
from protocol.recording.writer import RecordingWriter, Timeline
from tests.clients.ros2.scripted import frames_of, pose_of, seconds

SENSORS = {
    "scan": {"beams": 181, "noise": 0, "rate": 50, "range_max": 20, "mount": [1, 0.5, 0.3]},
    "imu": {"noise": 0},
    "odom": {"noise": 0.2, "rate": 100},
    "gps": {"noise": 0.5, "rate": 100, "delay": 0.05},
    "cones": {},
}


def record(server, path, patterns):
    """Two cars drive for 20 ticks, and after a reset for 10. It gives what was published."""
    with connect(server.address) as sim, path.open("wb") as file:
        cars = [sim.spawn("my-car", speed=10, sensors=SENSORS), sim.spawn("my_car", ghost=True)]
        writer, timeline = RecordingWriter(file), Timeline(sim.server)
        for topic in ("/world/info", "/world/cars"):
            writer.add(topic, 0, sim.get_payload(topic))
        subscription = sim.subscribe(patterns)
        cars[0].drive(0.1, speed=10)
        sim.step(20)
        sim.call("reset")
        sim.step(10)
        subscription.sync(60)
        published = defaultdict(list)
        while received := subscription.receive(0):
            writer.add(received.topic, timeline.log_time(received.stamp), received.payload)
            published[received.topic].append(received.message)
        writer.finish()
    return published


def read_bag(folder):
    (file,) = folder.glob("*.mcap")
    found = defaultdict(list)
    with file.open("rb") as stream:
        reader = make_reader(stream, decoder_factories=[DecoderFactory()])
        for _, channel, _, message in reader.iter_decoded_messages():
            found[channel.topic].append(message)
    return found


def nanoseconds(stamp):
    return stamp.sec * 10**9 + stamp.nanosec


def yaw_of(rotation):
    return 2 * math.atan2(rotation.z, rotation.w)


@pytest.fixture
def exported(serve, tmp_path):
    published = record(serve(lockstep=True), tmp_path / "run.mcap", "*")
    export_bag(tmp_path / "run.mcap", tmp_path / "bag")
    return published, read_bag(tmp_path / "bag")


def test_odometry_and_imu_are_the_recorded_ones_and_time_never_goes_back(exported):
    published, bag = exported
    states, odometry = published["/cars/my-car/state"], bag["/my_car_2/odom"]
    assert len(states) == len(odometry) == len(bag["/my_car/odom"]) == 30
    for state, each in zip(states, odometry, strict=True):
        pose, twist = each.pose.pose, each.twist.twist
        told = (pose.position.x, pose.position.y, yaw_of(pose.orientation))
        told += (twist.linear.x, twist.linear.y, twist.angular.z)
        assert told == pytest.approx(
            (state.x, state.y, state.yaw, state.vx, state.vy, state.yaw_rate)
        )
        assert (each.header.frame_id, each.child_frame_id) == ("map", "my_car_2/base_link")
    ticks = [tick * 10**7 for tick in range(31)]
    assert [nanoseconds(each.clock) for each in bag["/clock"]] == ticks
    assert [nanoseconds(each.header.stamp) for each in odometry] == ticks[1:]
    imu, state = bag["/my_car_2/imu"][19], states[19]
    assert state.ay > 1
    assert (imu.linear_acceleration.y, imu.angular_velocity.z) == (state.ay, state.yaw_rate)
    assert imu.orientation_covariance[0] == -1


def test_pitfall_15_a_bag_s_scan_lies_on_its_map_through_its_transforms(exported):
    _, bag = exported
    (grid,), scan = bag["/map"], bag["/my_car_2/scan"][9]
    parents = {
        each.child_frame_id: each
        for message in bag["/tf"]
        for each in message.transforms
        if nanoseconds(each.header.stamp) == nanoseconds(scan.header.stamp)
    }
    ranges = np.array(scan.ranges)
    assert ranges.max() == 20  # a miss, as on the live bridge
    hit = ranges < 20
    assert 100 < hit.sum() < len(ranges)
    points = ranges[hit] * np.exp(1j * np.linspace(scan.angle_min, scan.angle_max, 181)[hit])
    frame = scan.header.frame_id
    while frame != "map":
        step, frame = parents[frame].transform, parents[frame].header.frame_id
        points = points * np.exp(1j * yaw_of(step.rotation))
        points += complex(step.translation.x, step.translation.y)
    rows, columns = np.nonzero(np.reshape(grid.data, (grid.info.height, -1)) == 100)
    corner = complex(grid.info.origin.position.x, grid.info.origin.position.y)
    walls = corner + grid.info.resolution * (columns + 0.5 + 1j * (rows + 0.5))
    assert np.abs(points[:, None] - walls).min(axis=1).max() < 1.5 * grid.info.resolution


def test_every_frame_leads_to_the_map_and_a_late_sample_keeps_its_stamp(exported, tmp_path):
    published, bag = exported
    frames = frames_of(bag["/tf"])
    assert {parent for parent, _ in frames.values()} - frames.keys() == {"map"}
    assert frames["my_car/front_left_wheel"][0] == "my_car/front_left_hinge"
    times = [each.time + 0.2 * each.episode for each in published["/cars/my-car/gps"]]
    assert len(times) > 15
    assert [seconds(each) for each in bag["/my_car_2/gps"]] == pytest.approx(times)
    with AnyReader([tmp_path / "bag"]) as reader:  # a second reader, which uses the metadata
        counts = {name: topic.msgcount for name, topic in reader.topics.items()}
        assert sum(1 for _ in reader.messages()) == sum(counts.values())
    assert counts == {topic: len(messages) for topic, messages in bag.items()}
    assert {"/my_car_2/cones", "/my_car_2/wheel_speeds", "/my_car_2/gps_velocity"} < bag.keys()


def test_a_bag_for_a_localiser_has_the_drifting_odom_frame(serve, tmp_path):
    server = serve(lockstep=True)
    published = record(server, tmp_path / "run.mcap", "*")
    for_localiser = Conventions(odom_frame=True, miss_is_infinite=True)
    export_bag(tmp_path / "run.mcap", tmp_path / "bag", for_localiser)
    bag = read_bag(tmp_path / "bag")
    odom = published["/cars/my-car/odom"][-1]
    parent, pose = frames_of(bag["/tf"])["my_car_2/base_link"]
    assert (parent, pose) == ("my_car_2/odom", pytest.approx((odom.x, odom.y, odom.yaw)))
    assert pose_of(bag["/my_car_2/wheel_odom"][-1]) == pytest.approx(pose)
    assert math.dist(pose_of(bag["/my_car_2/odom"][-1]), pose) > 1e-3
    assert math.inf in bag["/my_car_2/scan"][0].ranges
    record(serve(lockstep=True, track="open"), tmp_path / "bare.mcap", "/world/state")
    with pytest.raises(UserError, match="needs the `odom` sensor"):
        export_bag(tmp_path / "bare.mcap", tmp_path / "other", for_localiser)


@pytest.mark.parametrize("topic", ["/world/state", "/cars/*/state"])
def test_either_kind_of_state_is_enough(serve, tmp_path, topic):
    record(serve(lockstep=True, track="open"), tmp_path / "run.mcap", topic)
    export_bag(tmp_path / "run.mcap", tmp_path / "bag")
    bag = read_bag(tmp_path / "bag")
    assert set(bag) == {"/clock", "/tf", "/my_car/odom", "/my_car_2/odom"}
    assert len(bag["/my_car/odom"]) == 30


def test_the_metadata_latches_the_map_and_nothing_is_overwritten(serve, tmp_path):
    record(serve(lockstep=True, track="oval"), tmp_path / "run.mcap", "/clock")
    export_bag(tmp_path / "run.mcap", tmp_path / "bag")
    metadata = yaml.safe_load((tmp_path / "bag/metadata.yaml").read_text())
    about = metadata["rosbag2_bagfile_information"]
    assert (about["storage_identifier"], about["relative_file_paths"]) == ("mcap", ["bag.mcap"])
    listed = [each["topic_metadata"] for each in about["topics_with_message_count"]]
    durability = {
        t["name"]: yaml.safe_load(t["offered_qos_profiles"])[0]["durability"] for t in listed
    }
    assert durability == {"/map": 1, "/clock": 2}  # rmw's transient local and volatile
    with pytest.raises(UserError, match="already exists"):
        export_bag(tmp_path / "run.mcap", tmp_path / "bag")
