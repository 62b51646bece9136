"""Sensors' samples as standard ROS messages."""

import math
from typing import Any

import numpy as np

from clients.ros2.basic_messages import covariance, make, rotation, twist, vector
from protocol.constants import GRAVITY
from protocol.wire import sensors

WHEELS = ("front_left", "front_right", "rear_left", "rear_right")
# A cone's number in the `color` field is its place here. The values are for RViz to draw.
CONE_COLORS = {
    "blue": 0x0050FF,
    "yellow": 0xFFDC00,
    "orange": 0xFF8C00,
    "big_orange": 0xFF4600,
    "unknown": 0xA0A0A0,
}
_CONE = np.dtype([("x", "<f4"), ("y", "<f4"), ("z", "<f4"), ("rgb", "<u4"), ("color", "<u4")])
_UINT32, _FLOAT32 = 6, 7  # PointField's types. By custom, `rgb` is declared as a float.

# Degrees, for a track that was given in metres. It is in the middle of a UTM zone, where the
# grid's north is true north.
_ORIGIN_LATITUDE, _ORIGIN_LONGITUDE = 45.0, 9.0
_METRES_NORTH, _METRES_EAST = 111_131.78, 78_846.84  # in one degree there, on WGS 84
_HAS_FIX, _GPS_SERVICE, _DIAGONAL_KNOWN = 0, 1, 2

_NOT_MEASURED = covariance(-1, 0, 0)
_NO_INTENSITIES, _NO_VALUES = np.empty(0, np.float32), np.empty(0)


def scan(header: Any, sample: sensors.Scan, settings: sensors.ScanSettings, infinite: bool) -> Any:
    ranges = sample.ranges if infinite else np.minimum(sample.ranges, sample.range_max)
    return make(
        "sensor_msgs/LaserScan",
        header=header,
        angle_min=sample.angle_min,
        angle_max=sample.angle_min + (len(ranges) - 1) * sample.angle_increment,
        angle_increment=sample.angle_increment,
        time_increment=(settings.skew or 0.0) / max(len(ranges) - 1, 1),
        scan_time=1 / settings.rate,
        range_min=sample.range_min,
        range_max=sample.range_max,
        ranges=ranges.astype(np.float32, copy=False),
        intensities=_NO_INTENSITIES,
    )


def imu(header: Any, sample: sensors.Imu, settings: sensors.ImuSettings) -> Any:
    gyro_noise = settings.noise / 10 if settings.gyro_noise is None else settings.gyro_noise
    return make(
        "sensor_msgs/Imu",
        header=header,
        orientation=rotation(0.0),
        orientation_covariance=_NOT_MEASURED,
        angular_velocity=vector(0.0, 0.0, sample.yaw_rate),
        angular_velocity_covariance=covariance(*[gyro_noise**2] * 3),
        linear_acceleration=vector(sample.ax, sample.ay, GRAVITY),
        linear_acceleration_covariance=covariance(*[settings.noise**2] * 3),
    )


def gps_fix(header: Any, sample: sensors.Gps, settings: sensors.GpsSettings) -> Any:
    latitude, longitude = sample.latitude, sample.longitude
    if latitude is None or longitude is None:
        latitude = _ORIGIN_LATITUDE + sample.y / _METRES_NORTH
        longitude = _ORIGIN_LONGITUDE + sample.x / _METRES_EAST
    variance = settings.noise**2 + (settings.drift or 0.0) ** 2
    return make(
        "sensor_msgs/NavSatFix",
        header=header,
        status=make("sensor_msgs/NavSatStatus", _HAS_FIX, _GPS_SERVICE),
        latitude=latitude,
        longitude=longitude,
        altitude=0.0,
        position_covariance=covariance(*[variance] * 3),
        position_covariance_type=_DIAGONAL_KNOWN,
    )


def gps_velocity(header: Any, sample: sensors.Gps, settings: sensors.GpsSettings) -> Any:
    noise = settings.noise / 5 if settings.velocity_noise is None else settings.velocity_noise
    velocity = twist(sample.vx, sample.vy, 0.0, covariance(*[noise**2] * 3, 0, 0, 0))
    return make("geometry_msgs/TwistWithCovarianceStamped", header, velocity)


def cones(header: Any, sample: sensors.Cones) -> Any:
    points = np.zeros(len(sample.colors), _CONE)
    points["x"], points["y"] = sample.x, sample.y
    points["rgb"] = [CONE_COLORS[color] for color in sample.colors]
    points["color"] = [list(CONE_COLORS).index(color) for color in sample.colors]
    fields = [
        make("sensor_msgs/PointField", name, 4 * i, _UINT32 if name == "color" else _FLOAT32, 1)
        for i, name in enumerate(_CONE.names or ())
    ]
    return make(
        "sensor_msgs/PointCloud2",
        header=header,
        height=1,
        width=len(points),
        fields=fields,
        is_bigendian=False,
        point_step=_CONE.itemsize,
        row_step=points.nbytes,
        data=points.view(np.uint8),
        is_dense=True,
    )


def odom_twist(
    sample: sensors.Odom, settings: sensors.OdomSettings, wheelbase: float, ahead: float
) -> Any:
    """The velocity of a point that is `ahead` metres in front of the rear axle."""
    # Each reading has a lasting error and a fresh error, of the same size.
    relative = 2 * settings.noise**2
    from_steering = sample.speed / wheelbase / 10
    speed_variance = relative * sample.speed**2
    yaw_variance = relative * (sample.yaw_rate**2 + from_steering**2)
    spread = covariance(speed_variance, yaw_variance * ahead**2, 0, 0, 0, yaw_variance)
    return twist(sample.speed, sample.yaw_rate * ahead, sample.yaw_rate, spread)


def wheel_speeds(header: Any, sample: sensors.Odom, params: dict[str, Any]) -> Any:
    """The four wheels' speeds in rad/s, as if all of them rolled at the measured speed."""
    turning = sample.yaw_rate * params["track_width"] / 2
    rear = (sample.speed - turning, sample.speed + turning)
    sideways = sample.yaw_rate * (params["cg_to_front"] + params["cg_to_rear"])
    front = [math.copysign(math.hypot(each, sideways), sample.speed) for each in rear]
    return make(
        "sensor_msgs/JointState",
        header=header,
        name=[f"{wheel}_wheel" for wheel in WHEELS],
        position=_NO_VALUES,
        velocity=np.array([*front, *rear]) / params["wheel_radius"],
        effort=_NO_VALUES,
    )
