"""ROS's message types, and the topics that carry them, as f1tenth_gym_ros names them."""

import itertools
import re
from typing import Any, NamedTuple

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

EGO, OPPONENT = "ego_racecar", "opp_racecar"
MAP_FRAME = "map"

# These types have been the same in every release since Foxy.
TYPES = get_typestore(Stores.ROS2_JAZZY)
_DRIVE_FIELDS = ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
_ACKERMANN_MSGS = {
    "AckermannDrive": "\n".join(f"float32 {field}" for field in _DRIVE_FIELDS),
    "AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
}
for _name, _text in _ACKERMANN_MSGS.items():
    TYPES.register(get_types_from_msg(_text, f"ackermann_msgs/msg/{_name}"))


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

_SPECIAL_TOPICS = {
    (EGO, "scan"): "/scan",
    (EGO, "drive"): "/drive",
    (EGO, "cmd_vel"): "/cmd_vel",
    (EGO, "initialpose"): "/initialpose",
    (OPPONENT, "scan"): "/opp_scan",
    (OPPONENT, "drive"): "/opp_drive",
}


class CarChannels:
    def __init__(self, namespace: str) -> None:
        def channel(word: str, type_name: str) -> Channel:
            topic = _SPECIAL_TOPICS.get((namespace, word), f"/{namespace}/{word}")
            return Channel(topic, type_name)

        self.scan = channel("scan", "sensor_msgs/msg/LaserScan")
        self.imu = channel("imu", "sensor_msgs/msg/Imu")
        self.odom = channel("odom", "nav_msgs/msg/Odometry")
        self.opp_odom = channel("opp_odom", "nav_msgs/msg/Odometry")
        self.drive = channel("drive", "ackermann_msgs/msg/AckermannDriveStamped")
        self.cmd_vel = channel("cmd_vel", "geometry_msgs/msg/Twist")
        self.place = (
            Channel("/goal_pose", "geometry_msgs/msg/PoseStamped")
            if namespace == OPPONENT
            else channel("initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped")
        )


def default_car_names(count: int) -> list[str]:
    return [EGO, OPPONENT, *(f"car{number}" for number in range(3, count + 1))][:count]


class Namespaces:
    """A legal ROS name for each car: no `-`, no run of `_`, and no two alike."""

    def __init__(self) -> None:
        self._given: dict[str, str] = {}
        self._taken: set[str] = set()

    def assign(self, cars: list[str]) -> dict[str, str]:
        # A name that is legal as it stands has the first right to itself.
        for car in sorted(cars, key=lambda car: _legal(car) != car):
            if car not in self._given:
                numbered = (f"{_legal(car).rstrip('_')}_{n}" for n in itertools.count(2))
                choices = itertools.chain([_legal(car)], numbered)
                self._given[car] = next(each for each in choices if each not in self._taken)
                self._taken.add(self._given[car])
        return {car: self._given[car] for car in cars}


def _legal(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", name)
