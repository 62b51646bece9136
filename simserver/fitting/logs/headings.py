"""What people call the columns of a log, and the units that they add to those names."""

import math
from collections.abc import Iterator

_DEGREE = math.pi / 180
# For each signal its headings, the most telling first
NAMES = {
    "time": "time t timestamp stamp time_stamp sim_time elapsed elapsed_time secs seconds datetime",
    "steer": "steer_cmd cmd_steer steering_cmd cmd_steering steer_command steering_command "
    "steering_angle_cmd delta_cmd steer steering steering_angle steer_angle delta wheel_angle "
    "steering_input steering_wheel_angle steering_wheel swa",
    "throttle": "throttle_cmd cmd_throttle throttle_command throttle_ped_cmd throttle throttle_pos "
    "throttle_position throttle_pedal throttle_input accelerator accelerator_pedal accel_pedal "
    "gas pedal tps duty duty_cycle",
    "brake": "brake_cmd cmd_brake brake_command brake_ped_cmd brake brakes brake_pedal brake_pos "
    "brake_position brake_input brake_pressure",
    "speed_cmd": "speed_cmd cmd_speed speed_command commanded_speed v_cmd cmd_v vx_cmd vel_cmd "
    "cmd_vel velocity_cmd target_speed speed_target desired_speed speed_setpoint speed_ref v_ref "
    "v_des drive_speed",
    "x": "x pos_x x_pos position_x x_position pose_x px east easting",
    "y": "y pos_y y_pos position_y y_position pose_y py north northing",
    "latitude": "latitude lat",
    "longitude": "longitude lon long lng",
    "yaw": "yaw psi heading theta yaw_angle heading_angle phi",
    "qx": "qx q_x quat_x orientation_x",
    "qy": "qy q_y quat_y orientation_y",
    "qz": "qz q_z quat_z orientation_z",
    "qw": "qw q_w quat_w orientation_w",
    "vx": "vx v_x vel_x velocity_x speed_x linear_x v_long v_lon longitudinal_velocity "
    "longitudinal_speed forward_speed speed v velocity vel",
    "vy": "vy v_y vel_y velocity_y speed_y linear_y v_lat lateral_velocity lateral_speed",
    "yaw_rate": "yaw_rate yawrate r omega wz w_z omega_z gyro_z gz angular_z angular_velocity_z "
    "angular_velocity psi_dot psidot yaw_dot dpsi yaw_velocity gyro",
}
_TIME = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_ANGLE = {"rad": 1.0, "radians": 1.0, "deg": _DEGREE, "degrees": _DEGREE}
_PEDAL = {"pct": 0.01, "percent": 0.01}
_LENGTH = {"m": 1.0, "metres": 1.0, "meters": 1.0, "mm": 1e-3, "cm": 0.01, "km": 1e3, "ft": 0.3048}
_SPEED = {
    **dict.fromkeys(("m_s", "mps", "ms"), 1.0),
    **dict.fromkeys(("km_h", "kmh", "kph", "kmph"), 1 / 3.6),
} | {"mph": 0.44704, "mm_s": 1e-3, "cm_s": 0.01, "ft_s": 0.3048, "knots": 0.514444}
_PLACE = {"deg": 1.0, "degrees": 1.0}
_RATE = {
    **dict.fromkeys(("rad_s", "radps", "rads", "rps"), 1.0),
    **dict.fromkeys(("deg_s", "degps", "degs", "dps"), _DEGREE),
}
# The factor that brings each unit to SI
UNITS: dict[str, dict[str, float]] = {
    "time": _TIME,
    **dict.fromkeys(("steer", "yaw"), _ANGLE),
    **dict.fromkeys(("throttle", "brake"), _PEDAL),
    **dict.fromkeys(("x", "y"), _LENGTH),
    **dict.fromkeys(("speed_cmd", "vx", "vy"), _SPEED),
    **dict.fromkeys(("latitude", "longitude"), _PLACE),
    "yaw_rate": _RATE,
}
_RANKS = {
    name.replace("_", ""): (signal, rank)
    for signal, names in NAMES.items()
    for rank, name in enumerate(names.split())
}
# A heading that ends in x may be any vector's part. It is a position only after one of these.
_SOURCES = {"gps", "gnss", "odom", "mocap", "vicon", "optitrack", "car", "vehicle", "ego", "state"}
_SOURCES |= {"imu", "cmd", "map", "world", "local", "global", "meas", "measured", "est", "ekf"}


def meaning(heading: str) -> tuple[str, tuple[int, int], float | None] | None:
    """The signal that a tidied heading names, its rank among rivals, and its unit's factor.

    Words in front are allowed, as in `odom_pose_position_x`, and rank the heading lower.
    """
    for dropped, name, unit in _readings(heading.split("_")):
        if found := _RANKS.get(name):
            signal, rank = found
            if not unit or unit in UNITS.get(signal, {}):
                return signal, (dropped, rank), UNITS.get(signal, {}).get(unit)
    return None


def stated_unit(signal: str, heading: str) -> float | None:
    """The factor of the unit at a heading's end, if there is one."""
    words, units = heading.split("_"), UNITS.get(signal, {})
    return units.get("_".join(words[-2:])) or units.get(words[-1])


def _readings(words: list[str]) -> Iterator[tuple[int, str, str]]:
    for dropped in range(len(words)):
        for end in range(len(words), max(dropped, len(words) - 3), -1):
            name = "".join(words[dropped:end])
            # One word says little: `wheel_speed` and `lap_time` are not the speed and the time.
            vague = end - dropped == 1 and dropped and words[dropped - 1] not in _SOURCES
            if not vague or name in ("timestamp", "stamp"):
                yield dropped, name, "_".join(words[end:])
