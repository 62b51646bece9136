"""Our messages as ROS's, for the bridge and for bags alike. Times are in nanoseconds."""

import math
from typing import Any, NamedTuple

import numpy as np

from clients.ros2.catalog import MAP_FRAME, TYPES, CarChannels
from clients.ros2.occupancy import Grid
from protocol.constants import GRAVITY
from protocol.recording.records import NS
from protocol.wire.codec import convert
from protocol.wire.messages import CarInfo
from protocol.wire.sensors import Imu, Scan, Sensors
from protocol.wire.values import Pose

_ZEROS_3X3, _ZEROS_6X6 = np.zeros(9), np.zeros(36)  # covariances that are not stated
_NOT_MEASURED = np.array([-1.0, *[0.0] * 8])
_NO_INTENSITIES = np.empty(0, np.float32)


def _type(package: str, name: str) -> Any:
    return TYPES.types[f"{package}/msg/{name}"]


_Time, _Header = _type("builtin_interfaces", "Time"), _type("std_msgs", "Header")
_Vector, _Quaternion = _type("geometry_msgs", "Vector3"), _type("geometry_msgs", "Quaternion")


class Motion(NamedTuple):
    """What ROS is told of a car's state."""

    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    yaw_rate: float
    steer: float

    @classmethod
    def of(cls, state: object) -> "Motion":
        return cls(*(getattr(state, field) for field in cls._fields))


class CarMessages:
    """One car's messages. Its `base_link` is its centre of gravity, at ground level."""

    def __init__(self, namespace: str, car: CarInfo, params: dict[str, Any]) -> None:
        self.namespace = namespace
        self.channels = CarChannels(namespace)
        self.sensors = convert(car.sensors, Sensors)
        self._base = f"{namespace}/base_link"
        mounts: dict[str, Pose] = {"rear_axle": (-params["cg_to_rear"], 0.0, 0.0)}
        for frame, sensor in (("laser", self.sensors.scan), ("imu", self.sensors.imu)):
            if sensor is not None:
                mounts[frame] = sensor.mount
        self._mounts = {f"{namespace}/{frame}": _transform(*at) for frame, at in mounts.items()}

    def odometry(self, motion: Motion, time: int) -> Any:
        twist = _type("geometry_msgs", "Twist")(
            _Vector(motion.vx, motion.vy, 0.0), _Vector(0.0, 0.0, motion.yaw_rate)
        )
        return _type("nav_msgs", "Odometry")(
            _header(time, MAP_FRAME),
            self._base,
            _type("geometry_msgs", "PoseWithCovariance")(_pose(*motion[:3]), _ZEROS_6X6),
            _type("geometry_msgs", "TwistWithCovariance")(twist, _ZEROS_6X6),
        )

    def transforms(self, motion: Motion, time: int) -> list[Any]:
        stamped, base = _type("geometry_msgs", "TransformStamped"), _header(time, self._base)
        # f1tenth_gym_ros's robot model leaves these two joints for the simulator to turn.
        wheels = [f"{self.namespace}/front_{side}" for side in ("left", "right")]
        steered = _transform(0.0, 0.0, motion.steer)
        return [
            stamped(_header(time, MAP_FRAME), self._base, _transform(*motion[:3])),
            *(stamped(base, frame, mount) for frame, mount in self._mounts.items()),
            *(stamped(_header(time, f"{each}_hinge"), f"{each}_wheel", steered) for each in wheels),
        ]

    def scan(self, scan: Scan, time: int, miss_is_infinite: bool) -> Any:
        ranges = scan.ranges if miss_is_infinite else np.minimum(scan.ranges, scan.range_max)
        return _type("sensor_msgs", "LaserScan")(
            header=_header(time, f"{self.namespace}/laser"),
            angle_min=scan.angle_min,
            angle_max=scan.angle_min + (len(ranges) - 1) * scan.angle_increment,
            angle_increment=scan.angle_increment,
            time_increment=0.0,  # all beams are cast at one instant
            scan_time=1 / self.sensors.scan.rate if self.sensors.scan else 0.0,
            range_min=scan.range_min,
            range_max=scan.range_max,
            ranges=ranges.astype(np.float32, copy=False),
            intensities=_NO_INTENSITIES,
        )

    def imu(self, imu: Imu, time: int) -> Any:
        return _type("sensor_msgs", "Imu")(
            header=_header(time, f"{self.namespace}/imu"),
            orientation=_rotation(0.0),
            orientation_covariance=_NOT_MEASURED,
            angular_velocity=_Vector(0.0, 0.0, imu.yaw_rate),
            angular_velocity_covariance=_ZEROS_3X3,
            linear_acceleration=_Vector(imu.ax, imu.ay, GRAVITY),
            linear_acceleration_covariance=_ZEROS_3X3,
        )


def clock(time: int) -> Any:
    return _type("rosgraph_msgs", "Clock")(_Time(*divmod(time, NS)))


def tf(motions: dict[CarMessages, Motion], time: int) -> Any:
    transforms = [each for car, at in motions.items() for each in car.transforms(at, time)]
    return _type("tf2_msgs", "TFMessage")(transforms)


def occupancy_grid(grid: Grid, time: int) -> Any:
    header, (height, width) = _header(time, MAP_FRAME), grid.cells.shape
    described = _type("nav_msgs", "MapMetaData")(
        header.stamp, grid.resolution, width, height, _pose(*grid.origin)
    )
    return _type("nav_msgs", "OccupancyGrid")(header, described, grid.cells.ravel())


def planar_pose(message: Any) -> Pose:
    """The x, y and yaw of a PoseStamped or a PoseWithCovarianceStamped."""
    pose = getattr(message.pose, "pose", message.pose)
    x, y, z, w = (getattr(pose.orientation, part) for part in "xyzw")
    # This form also holds for a quaternion that is not of unit length, as typed ones seldom are.
    yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return pose.position.x, pose.position.y, yaw


def _header(time: int, frame: str) -> Any:
    return _Header(_Time(*divmod(time, NS)), frame)


def _rotation(yaw: float) -> Any:
    return _Quaternion(0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))


def _pose(x: float, y: float, yaw: float) -> Any:
    point = _type("geometry_msgs", "Point")(x, y, 0.0)
    return _type("geometry_msgs", "Pose")(point, _rotation(yaw))


def _transform(x: float, y: float, yaw: float) -> Any:
    return _type("geometry_msgs", "Transform")(_Vector(x, y, 0.0), _rotation(yaw))
