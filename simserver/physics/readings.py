"""A car's telemetry, computed from its columns on request."""

import math
from types import SimpleNamespace
from typing import Any

from protocol.wire.codec import Array
from protocol.wire.messages import Telemetry
from protocol.wire.stamp import Message
from simserver.physics.car import GRAVITY, LATERAL, LONGITUDINAL, Car
from simserver.physics.models import Parts, parts_named

_FIELDS = [name for name in Telemetry.__struct_fields__ if name not in Message.__struct_fields__]
_STANDSTILL = 0.1  # m/s; slip is a ratio to the speed, so it needs a floor


def telemetry(table: Array, row: int, parts: Parts | None = None) -> dict[str, Any]:
    """The fields of a Telemetry message, with None for what the car's models cannot represent.

    `parts` may be left out for the first release's models.
    """
    values = table[:, row].tolist()
    car = SimpleNamespace(**{name: values[Car.columns_of(name)] for name in Car.index})
    parts = parts or parts_named(LONGITUDINAL[int(car.longitudinal)], LATERAL[int(car.lateral)])
    car.load_rear = max(car.mass * GRAVITY + car.downforce * car.speed**2 - car.load_front, 0.0)

    known: dict[str, Any] = dict.fromkeys(_FIELDS)
    known.update(throttle=car.throttle, brake=car.brake, handbrake=car.handbrake)
    known["sideslip"] = math.atan2(car.vy, car.vx) if car.vx or car.vy else 0.0
    known |= axles("load", car.load_front, car.load_rear)
    if own := parts.declaration:
        vars(car).update({name: values[own.index[name]] for name in own.states})
    for model in parts.models:
        known |= model.telemetry(car)
    return known


def axles(name: str, front: float, rear: float) -> dict[str, float]:
    return {f"{name}_front": front, f"{name}_rear": rear}


def floored(speed: float) -> float:
    return max(abs(speed), _STANDSTILL)


def rolling_wheels(car: SimpleNamespace) -> dict[str, float]:
    """For wheels that do not slip. Their force is found from the car's acceleration."""
    v = 0.5 * (car.speed + car.end_speed)
    force = car.mass * car.acceleration + (car.rolling_resistance + car.drag * abs(v)) * v
    pedal, lever = car.brake * car.brake_force, car.handbrake * car.handbrake_force
    front = force * car.front_drive
    if pedal or lever:
        braking = force - car.drive_force
        front = car.drive_force * car.front_drive + braking * car.brake_bias * (pedal >= lever)
    wheel_speed = car.rolling_speed / car.wheel_radius
    wheels = axles("force_x", front, force - front) | axles("wheel_speed", wheel_speed, wheel_speed)
    return _engine(car) | wheels


def slipping_wheels(car: SimpleNamespace, roads: list[float] | None = None) -> dict[str, float]:
    """`roads` are the axles' speeds along their wheels, if they differ from the car's."""
    surfaces = car.surface_speed_front, car.surface_speed_rear
    pairs = zip(surfaces, roads or [car.end_speed] * 2, strict=True)
    return (
        _engine(car)
        | axles("slip_ratio", *((surface - road) / floored(road) for surface, road in pairs))
        | axles("force_x", car.force_x_front, car.force_x_rear)
        | axles("wheel_speed", *(surface / car.wheel_radius for surface in surfaces))
    )


def _engine(car: SimpleNamespace) -> dict[str, float]:
    gear = int(car.gear)
    gearing = car.gearing[gear - 1] if gear > 0 else gear * car.reverse_gearing
    return {"gear": gear, "rpm": max(car.rolling_speed * gearing, car.bend_rpm[0])}
