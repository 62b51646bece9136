"""Logs that are ROS bags, with a topic of Ackermann commands and one of odometry."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from protocol.errors import UserError, unknown
from protocol.wire.codec import Array
from simserver.fitting.logs.signals import MOST_SAMPLES, RawLog, Signal

_DRIVE, _ODOMETRY, _IMU = "drive", "odometry", "IMU"
_ROLES = {
    "AckermannDriveStamped": _DRIVE,
    "AckermannDrive": _DRIVE,
    "Odometry": _ODOMETRY,
    "PoseStamped": _ODOMETRY,
    "PoseWithCovarianceStamped": _ODOMETRY,
    "Imu": _IMU,
}
_SIGNALS = {
    _DRIVE: ("steer", "speed_cmd"),
    _ODOMETRY: ("x", "y", "qx", "qy", "qz", "qw", "vx", "vy", "yaw_rate"),
    _IMU: ("yaw_rate",),
}
_USUAL_TOPICS = ("/drive", "/ego_racecar/odom", "/odom", "/ego_racecar/imu")
_FEWEST_POSES = 20  # a goal or an initial pose comes less often
_SAME_CLOCK = 0.5  # s; stamps that differ by more when they arrive are from two clocks


def read_bag(path: Path, wanted: Sequence[str]) -> RawLog:
    """`wanted` names topics, for a bag that has several of one type."""
    try:
        topics, rows = _messages(path, wanted)
    except UserError:
        raise
    except Exception as error:  # rosbags passes on the errors of SQLite, YAML and its decoders
        raise UserError(f"{path}: it cannot be read as a ROS bag: {error}") from None
    log = RawLog(str(path), {}, notes=[f"read {' and '.join(topics.values())}"])
    arrived, stamped = rows[_ODOMETRY][:2]
    clock = stamped if _is_stamped(stamped) else arrived
    for role in (_ODOMETRY, _DRIVE, _IMU):
        if role not in rows:
            continue
        own_arrived, time, *values = rows[role]
        # The odometry's clock, at the moments when these messages arrived
        by_arrival = own_arrived + np.interp(own_arrived, arrived, clock - arrived)
        if not _is_stamped(time) or abs(np.median(time - by_arrival)) > _SAME_CLOCK:
            time = by_arrival
        for name, column in zip(_SIGNALS[role], values, strict=True):
            signal = Signal.of(time, column, f"{name} of {topics[role]}")
            present = log.signals.get(name)
            if len(signal.time) and (present is None or not present.values.any()):
                log.signals[name] = signal
    return log


def _is_stamped(stamps: Array) -> bool:
    steps = np.diff(stamps)
    return bool(len(steps) and (steps > 0).mean() > 0.5 and steps.min() > -_SAME_CLOCK)


def _messages(path: Path, wanted: Sequence[str]) -> tuple[dict[str, str], dict[str, Array]]:
    """For each role its topic, and its columns: the time of arrival, the stamp and the signals."""
    rows = defaultdict(list)
    with AnyReader([path], default_typestore=_types()) as reader:
        topics = _topics(path, reader.connections, wanted)
        roles = {topic: role for role, topic in topics.items()}
        connections = [each for each in reader.connections if each.topic in roles]
        for connection, arrived, data in reader.messages(connections):
            message: Any = reader.deserialize(data, connection.msgtype)
            header, role = getattr(message, "header", None), roles[connection.topic]
            stamp = header.stamp.sec + header.stamp.nanosec * 1e-9 if header else 0.0
            rows[role].append((arrived * 1e-9, stamp, *_values(role, message)))
    return topics, {role: np.array(each).T for role, each in rows.items()}


def _values(role: str, message: Any) -> tuple[float, ...]:
    if role == _DRIVE:
        drive = getattr(message, "drive", message)
        return drive.steering_angle, drive.speed
    if role == _IMU:
        return (message.angular_velocity.z,)
    pose = getattr(message.pose, "pose", message.pose)
    q, velocity = pose.orientation, (np.nan,) * 3
    if hasattr(message, "twist"):
        twist = message.twist.twist
        velocity = twist.linear.x, twist.linear.y, twist.angular.z
    return pose.position.x, pose.position.y, q.x, q.y, q.z, q.w, *velocity


def _topics(path: Path, connections: Sequence[Any], wanted: Sequence[str]) -> dict[str, str]:
    offered: dict[str, dict[str, int]] = {role: defaultdict(int) for role in _SIGNALS}
    for each in connections:
        if (role := _ROLES.get(each.msgtype.rpartition("/")[2])) and each.msgcount:
            offered[role][each.topic] += each.msgcount
    usable = [topic for counts in offered.values() for topic in counts]
    for topic in wanted:
        if topic not in usable:
            raise UserError(f"{path}: {unknown('drive, odometry or IMU topic', topic, usable)}")
    topics = {}
    for role, counts in offered.items():
        names = [name for name in counts if role == _DRIVE or counts[name] >= _FEWEST_POSES]
        usual = [name for name in _USUAL_TOPICS if name in names][:1]
        usual = usual or [name for name in names if name.endswith("/odom")]
        names = [name for name in wanted if name in counts] or usual or names
        if len(names) == 1:
            topics[role] = names[0]
            if counts[names[0]] > MOST_SAMPLES:
                raise UserError(f"{path}: {names[0]} has over {MOST_SAMPLES:,} messages; cut it")
        elif role != _IMU:
            types = " or ".join(kind for kind, its_role in _ROLES.items() if its_role == role)
            several = f"the {role} topics {', '.join(names[:10])}; choose one with --topic"
            raise UserError(f"{path}: it has {several if names else f'no topic of {types}'}")
    return topics


def _types() -> Any:
    """For the bags of Humble and before, which do not define their types."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    fields = ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
    for name, text in {
        "AckermannDrive": "\n".join(f"float32 {field}" for field in fields),
        "AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
    }.items():
        store.register(get_types_from_msg(text, f"ackermann_msgs/msg/{name}"))
    return store
