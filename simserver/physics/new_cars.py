"""Filling a car's columns: its parameters, and the state in which it starts."""

import math
from functools import lru_cache

import numpy as np

from protocol.wire.codec import Array
from simserver.physics.car import AUTO_GEAR, GRAVITY, LATERAL, LONGITUDINAL, Car, StateColumns
from simserver.physics.engine import RADIANS_PER_RPM
from simserver.physics.models import parts_of
from simserver.physics.vehicle import FASTEST, Vehicle

_FRONT_DRIVE = {"front": 1.0, "rear": 0.0, "all": 0.5}
_SPEEDS = (
    "vx",
    "speed",
    "end_speed",
    "rolling_speed",
    "last_rolling_speed",
    "surface_speed_front",
    "surface_speed_rear",
)
_COLUMN = Car.index
_MOTION = slice(_COLUMN["x"], StateColumns.size)  # all state but the command and the ground
_MOTION_DEFAULTS = {n: v for n, v in StateColumns.defaults.items() if _COLUMN[n] >= _MOTION.start}


def blank_row(vehicle: Vehicle) -> Array:
    """A car at rest at the origin, with a coasting command."""
    return _blank_row(vehicle).copy()


@lru_cache(maxsize=256)
def _blank_row(vehicle: Vehicle) -> Array:
    columns = {name: getattr(vehicle, name) for name in Vehicle.__struct_fields__}
    columns = (
        Car.defaults
        | columns
        | _derived(vehicle)
        | {"cmd_gear": AUTO_GEAR, "cmd_speed": math.nan, "grip": 1.0}
    )
    table = np.zeros((Car.size, 1))
    for name in columns.keys() & _COLUMN.keys():
        values = np.atleast_1d(columns[name])
        table[_COLUMN[name] : _COLUMN[name] + len(values), 0] = values
    place(table, np.array([0]), np.zeros((1, 3)), 0.0)
    return table[:, 0]


def _derived(vehicle: Vehicle) -> dict[str, float | Array]:
    gearing = vehicle.final_drive / vehicle.wheel_radius / RADIANS_PER_RPM
    rpm, torque = np.transpose(vehicle.torque_curve)
    torque = torque * vehicle.efficiency
    wheel_mass = vehicle.wheel_inertia / vehicle.wheel_radius**2
    side_response = max(
        stiffness * (1 / vehicle.mass + lever**2 / vehicle.yaw_inertia)
        for stiffness, lever in (
            (vehicle.cornering_stiffness_front, vehicle.cg_to_front),
            (vehicle.cornering_stiffness_rear, vehicle.cg_to_rear),
        )
    )
    return {
        **dict.fromkeys(parts_of(vehicle).traits, 1.0),
        "longitudinal": _place_of(vehicle.longitudinal, LONGITUDINAL),
        "lateral": _place_of(vehicle.lateral, LATERAL),
        "max_steer_rate": vehicle.max_steer_rate or math.inf,
        "max_speed": vehicle.max_speed or FASTEST,
        "wheel_mass": wheel_mass,
        "front_drive": _FRONT_DRIVE[vehicle.drive],
        "side_lag": 1 / side_response,
        "wheel_lag": 1 / (vehicle.slip_stiffness * (1 / wheel_mass + 1 / vehicle.mass)),
        "top_gear": len(vehicle.gear_ratios),
        "reverse_gearing": vehicle.reverse_ratio * gearing,
        "gearing": np.array(vehicle.gear_ratios) * gearing,
        "red_line": rpm[-1],
        "idle_torque": torque[0],
        "bend_rpm": rpm[:-1],
        "bend": np.diff(np.diff(torque) / np.diff(rpm), prepend=0.0),
    }


def _place_of(name: str, names: tuple[str, ...]) -> float:
    return names.index(name) if name in names else math.nan


def place(table: Array, rows: Array, poses: Array, speed: float | Array) -> None:
    """Put cars at poses, rolling straight at a signed speed, as new. Their commands stay."""
    table[_MOTION, rows] = 0.0

    def column(name: str) -> Array:
        values: Array = table[_COLUMN[name]][rows]
        return values

    x, y, yaw = np.transpose(poses)
    wheelbase = column("cg_to_front") + column("cg_to_rear")
    rpm = table[_COLUMN["gearing"] :][: Car.spans["gearing"], rows] * speed
    too_low = (rpm > column("shift_point") * column("red_line")).sum(axis=0)
    start = (
        _MOTION_DEFAULTS
        | dict.fromkeys(_SPEEDS, speed)
        | {
            "x": x,
            "y": y,
            "yaw": np.where(np.abs(yaw) <= math.pi, yaw, (yaw + math.pi) % math.tau - math.pi),
            "forward_share": 1.0,
            "load_front": column("mass") * GRAVITY * column("cg_to_rear") / wheelbase,
            "gear": np.where(np.less(speed, 0), -1, np.minimum(1 + too_low, column("top_gear"))),
        }
    )
    for name, values in start.items():
        table[_COLUMN[name]][rows] = values
