"""ROS message types, and the topics that carry them, with the names of f1tenth_gym_ros."""

import itertools
import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from clients.ros2.conventions import EGO, OPPONENT

MAP_FRAME = "map"
MAP_SERVICE, MAP_SERVICE_TYPE = "/map_server/map", "nav_msgs/srv/GetMap"
MAX_PARTICIPANT_INDEX = 60  # discovery on loopback finds this many ROS processes

# These types have been the same in every release since Foxy.
TYPES = get_typestore(Stores.ROS2_JAZZY)
_DRIVE_FIELDS = ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
_ACKERMANN_MSGS = {
    "AckermannDrive": "\n".join(f"float32 {field}" for field in _DRIVE_FIELDS),
    "AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
}
for _name, _text in _ACKERMANN_MSGS.items():
    TYPES.register(get_types_from_msg(_text, f"ackermann_msgs/msg/{_name}"))
TYPES.register(
    {
        f"{MAP_SERVICE_TYPE}_Request": TYPES.fielddefs["std_msgs/msg/Empty"],
        f"{MAP_SERVICE_TYPE}_Response": (
            [],
            [("map", (Nodetype.NAME, "nav_msgs/msg/OccupancyGrid"))],
        ),
    }
)


class Channel(NamedTuple):
    """A ROS topic. All are reliable."""

    topic: str
    type: str
    latched: bool = False  # transient local: a late subscriber gets the last message

    @property
    def depth(self) -> int:
        return 1 if self.latched else 100 if self == TF else 10

    def serialize(self, message: Any) -> bytes:
        return bytes(TYPES.serialize_cdr(message, self.type))


CLOCK = Channel("/clock", "rosgraph_msgs/msg/Clock")
MAP = Channel("/map", "nav_msgs/msg/OccupancyGrid", latched=True)
TF = Channel("/tf", "tf2_msgs/msg/TFMessage")
TF_STATIC = Channel("/tf_static", TF.type, latched=True)
PAUSE = Channel("/pause_sim", "std_msgs/msg/Bool")

_POSE, _POSE_WITH_COVARIANCE = (
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
)
# The topics of a car. By default, each is /NAMESPACE/KEY.
CAR_TOPICS = {
    "scan": "sensor_msgs/msg/LaserScan",
    "imu": "sensor_msgs/msg/Imu",
    "gps": "sensor_msgs/msg/NavSatFix",
    "gps_velocity": "geometry_msgs/msg/TwistWithCovarianceStamped",
    "cones": "sensor_msgs/msg/PointCloud2",
    "wheel_odom": "nav_msgs/msg/Odometry",
    "wheel_speeds": "sensor_msgs/msg/JointState",
    "odom": "nav_msgs/msg/Odometry",
    "opp_odom": "nav_msgs/msg/Odometry",
    "collision": "std_msgs/msg/Bool",
    "lap_count": "std_msgs/msg/Int32",
    "lap_time": "std_msgs/msg/Float32",
    "drive": "ackermann_msgs/msg/AckermannDriveStamped",
    "cmd_vel": "geometry_msgs/msg/Twist",
    "initialpose": _POSE_WITH_COVARIANCE,
}
# An input also takes this second type, once a node publishes it on the same topic.
SECOND_TYPES = {
    CAR_TOPICS["drive"]: "ackermann_msgs/msg/AckermannDrive",
    CAR_TOPICS["cmd_vel"]: "geometry_msgs/msg/TwistStamped",
    _POSE: _POSE_WITH_COVARIANCE,
    _POSE_WITH_COVARIANCE: _POSE,
}
_SPECIAL_TOPICS = {
    (EGO, "scan"): "/scan",
    (EGO, "drive"): "/drive",
    (EGO, "cmd_vel"): "/cmd_vel",
    (EGO, "initialpose"): "/initialpose",
    (OPPONENT, "scan"): "/opp_scan",
    (OPPONENT, "drive"): "/opp_drive",
    (OPPONENT, "initialpose"): "/goal_pose",
}


class CarChannels:
    """A car's channels, by the keys of CAR_TOPICS. `renamed` gives other topics for some keys."""

    def __init__(self, namespace: str, renamed: Mapping[str, Sequence[str]] | None = None) -> None:
        self._namespace, self.renamed = namespace, renamed or {}

    def __getitem__(self, key: str) -> list[Channel]:
        usual = _SPECIAL_TOPICS.get((self._namespace, key), "/" + prefixed(self._namespace, key))
        return [
            # RViz sends a goal without a covariance.
            Channel(topic, _POSE if key == "initialpose" and "goal" in topic else CAR_TOPICS[key])
            for topic in self.renamed.get(key, [usual])
        ]


def prefixed(namespace: str, name: str) -> str:
    return f"{namespace}/{name}" if namespace else name


@cache
def type_hash(ros_type: str) -> str:
    return TYPES.hash_rihs01(ros_type)


def dds_type_name(ros_type: str) -> str:
    package, kind, name = ros_type.split("/")
    return f"{package}::{kind}::dds_::{name}_"


def default_car_names(count: int) -> list[str]:
    return [EGO, OPPONENT, *(f"car{number}" for number in range(3, count + 1))][:count]


class Namespaces:
    """A legal and unique ROS name for each car. ROS allows no `-`, and no `__`."""

    def __init__(self, chosen: Mapping[str, str] | None = None) -> None:
        self._given = dict(chosen or {})
        self._taken = set(self._given.values())

    def assign(self, cars: list[str]) -> dict[str, str]:
        # Cars whose names are already legal go first, so that they keep their names.
        for car in sorted(cars, key=lambda car: _legal(car) != car):
            if car not in self._given:
                numbered = (f"{_legal(car).rstrip('_')}_{n}" for n in itertools.count(2))
                choices = itertools.chain([_legal(car)], numbered)
                self._given[car] = next(each for each in choices if each not in self._taken)
                self._taken.add(self._given[car])
        return {car: self._given[car] for car in cars}


def _legal(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", name)
