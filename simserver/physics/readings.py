"""A car's telemetry, worked out from its columns when somebody asks."""

import math
from types import SimpleNamespace
from typing import Any

from protocol.wire.codec import Array
from protocol.wire.messages import Telemetry
from protocol.wire.stamp import Message
from simserver.physics.ackermann import wheel_angles
from simserver.physics.car import GRAVITY, LATERAL, LONGITUDINAL, Car

_FIELDS = [name for name in Telemetry.__struct_fields__ if name not in Message.__struct_fields__]
_STANDSTILL = 0.1  # m/s; slip is a ratio to the speed, so it needs a floor


def telemetry(table: Array, row: int) -> dict[str, Any]:
    """The fields of a Telemetry message, with None for what the car's models cannot represent."""
    values = table[:, row].tolist()
    car = SimpleNamespace(**{name: values[column] for name, column in Car.index.items()})
    car.gearing = values[Car.index["gearing"] :]
    car.load_rear = car.mass * GRAVITY - car.load_front
    longitudinal, lateral = LONGITUDINAL[int(car.longitudinal)], LATERAL[int(car.lateral)]

    known: dict[str, Any] = dict.fromkeys(_FIELDS)
    known.update(throttle=car.throttle, brake=car.brake, handbrake=car.handbrake)
    known["sideslip"] = math.atan2(car.vy, car.vx) if car.vx or car.vy else 0.0
    known |= _axles("load", car.load_front, car.load_rear)
    if longitudinal != "point_mass":
        known |= _engine(car)
        known |= _slipping(car, lateral) if longitudinal == "slip" else _rolling(car)
    if lateral == "ackermann":
        angles = wheel_angles(car.steer, car.cg_to_front + car.cg_to_rear, car.track_width)
        known["steer_left"], known["steer_right"] = angles
    elif lateral == "linear":
        known |= _linear_tyres(car)
    elif lateral == "coupled":
        angles_of = (
            math.atan2(-across, _floored(along)) for along, across in _axle_velocities(car)
        )
        known |= _axles("slip_angle", *angles_of)
        known |= _axles("force_y", car.force_y_front, car.force_y_rear)
    return known


def _axles(name: str, front: float, rear: float) -> dict[str, float]:
    return {f"{name}_front": front, f"{name}_rear": rear}


def _floored(speed: float) -> float:
    return max(abs(speed), _STANDSTILL)


def _engine(car: SimpleNamespace) -> dict[str, float]:
    gear = int(car.gear)
    gearing = car.gearing[gear - 1] if gear > 0 else gear * car.reverse_gearing
    return {"gear": gear, "rpm": max(car.rolling_speed * gearing, car.bend_rpm)}


def _rolling(car: SimpleNamespace) -> dict[str, float]:
    """Wheels that do not slip. Their force is what the car's acceleration shows it to have been."""
    v = 0.5 * (car.speed + car.end_speed)
    force = car.mass * car.acceleration + (car.rolling_resistance + car.drag * abs(v)) * v
    pedal, lever = car.brake * car.brake_force, car.handbrake * car.handbrake_force
    front = force * car.front_drive
    if pedal or lever:
        braking = force - car.drive_force
        front = car.drive_force * car.front_drive + braking * car.brake_bias * (pedal >= lever)
    wheel_speed = car.rolling_speed / car.wheel_radius
    return _axles("force_x", front, force - front) | _axles("wheel_speed", wheel_speed, wheel_speed)


def _slipping(car: SimpleNamespace, lateral: str) -> dict[str, float]:
    surface_speeds = car.surface_speed_front, car.surface_speed_rear
    roads = [car.end_speed] * 2
    if lateral == "coupled":
        roads = [along for along, _ in _axle_velocities(car)]
    ratios = (
        (surface_speed - road) / _floored(road)
        for surface_speed, road in zip(surface_speeds, roads, strict=True)
    )
    return (
        _axles("slip_ratio", *ratios)
        | _axles("force_x", car.force_x_front, car.force_x_rear)
        | _axles(
            "wheel_speed", *(surface_speed / car.wheel_radius for surface_speed in surface_speeds)
        )
    )


def _axle_velocities(car: SimpleNamespace) -> list[tuple[float, float]]:
    """Along and across the front wheel, and the rear one."""
    sin, cos = math.sin(car.steer), math.cos(car.steer)
    left = car.vy + car.yaw_rate * car.cg_to_front
    return [
        (car.vx * cos + left * sin, left * cos - car.vx * sin),
        (car.vx, car.vy - car.yaw_rate * car.cg_to_rear),
    ]


def _linear_tyres(car: SimpleNamespace) -> dict[str, float]:
    v = math.copysign(math.hypot(car.vx, car.vy), car.vx)
    sideways = abs(v) * math.atan2(car.vy, abs(car.vx))  # v·β
    front = (v * car.steer - sideways - car.yaw_rate * car.cg_to_front) / _floored(v)
    rear = (car.yaw_rate * car.cg_to_rear - sideways) / _floored(v)

    def force(linear: float, load: float) -> float:
        return math.copysign(min(abs(linear), car.grip * car.friction * load), linear)

    return _axles("slip_angle", front, rear) | _axles(
        "force_y",
        force(car.cornering_stiffness_front * front, car.load_front),
        force(car.cornering_stiffness_rear * rear, car.load_rear),
    )
