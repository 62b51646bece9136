"""Small ROS messages, and those that belong to no car. Times are in nanoseconds."""

import math
from typing import Any

import numpy as np

from clients.ros2.catalog import MAP_FRAME, TYPES
from clients.ros2.occupancy import Grid
from protocol.recording.records import NS
from protocol.wire.codec import Array
from protocol.wire.values import Pose

_UNKNOWN_COVARIANCE = np.zeros(36)


def make(name: str, /, *values: Any, **fields: Any) -> Any:
    """A message of a type such as "std_msgs/Bool"."""
    return TYPES.types[name.replace("/", "/msg/")](*values, **fields)


def header(time: int, frame: str) -> Any:
    return make("std_msgs/Header", make("builtin_interfaces/Time", *divmod(time, NS)), frame)


def vector(x: float, y: float, z: float) -> Any:
    return make("geometry_msgs/Vector3", x, y, z)


def rotation(yaw: float) -> Any:
    return make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))


def covariance(*variances: float) -> Array:
    return np.diag(np.array(variances, float)).ravel()


def twist(vx: float, vy: float, yaw_rate: float, spread: Array = _UNKNOWN_COVARIANCE) -> Any:
    """A TwistWithCovariance."""
    plain = make("geometry_msgs/Twist", vector(vx, vy, 0.0), vector(0.0, 0.0, yaw_rate))
    return make("geometry_msgs/TwistWithCovariance", plain, spread)


def odometry(time: int, parent: str, child: str, pose: Pose, velocity: Any) -> Any:
    placed = make("geometry_msgs/PoseWithCovariance", _pose(*pose), _UNKNOWN_COVARIANCE)
    return make("nav_msgs/Odometry", header(time, parent), child, placed, velocity)


def transform(time: int, parent: str, child: str, pose: Pose) -> Any:
    x, y, yaw = pose
    plain = make("geometry_msgs/Transform", vector(x, y, 0.0), rotation(yaw))
    return make("geometry_msgs/TransformStamped", header(time, parent), child, plain)


def tf(transforms: list[Any]) -> Any:
    return make("tf2_msgs/TFMessage", transforms)


def clock(time: int) -> Any:
    return make("rosgraph_msgs/Clock", header(time, "").stamp)


def occupancy_grid(grid: Grid, time: int) -> Any:
    head, (height, width) = header(time, MAP_FRAME), grid.cells.shape
    origin = _pose(*grid.origin)
    info = make("nav_msgs/MapMetaData", head.stamp, grid.resolution, width, height, origin)
    return make("nav_msgs/OccupancyGrid", head, info, grid.cells.ravel())


def planar_pose(message: Any) -> Pose:
    """The x, y and yaw of a PoseStamped or a PoseWithCovarianceStamped."""
    pose = getattr(message.pose, "pose", message.pose)
    x, y, z, w = (getattr(pose.orientation, part) for part in "xyzw")
    # This form does not need a unit quaternion. One that a person types is rarely exact.
    yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return pose.position.x, pose.position.y, yaw


def _pose(x: float, y: float, yaw: float) -> Any:
    return make("geometry_msgs/Pose", make("geometry_msgs/Point", x, y, 0.0), rotation(yaw))
