"""The body turns about the point where all four wheel axes meet: r = v·tan δ/L."""

import math

from simserver.kernels.jit import Table, inlined, kernel
from simserver.kernels.maths import sincos
from simserver.physics.car import Car, car_at
from simserver.physics.motion import follow_arc


def wheel_angles(steer: float, wheelbase: float, track_width: float) -> tuple[float, float]:
    """Of the left and right front wheels: cot(outer) − cot(inner) = track/L, about cot δ."""
    sin, cos = math.sin(steer), math.cos(steer)
    offset = sin * track_width / (2 * wheelbase)
    return math.atan2(sin, cos - offset), math.atan2(sin, cos + offset)


@inlined
def _curvature(car: Car, steer: float) -> float:
    sin, cos = sincos(steer)
    return sin / (cos * (car.cg_to_front + car.cg_to_rear))


@kernel
def ackermann(table: Table, start: int, stop: int, dt: float) -> None:
    for i in range(start, stop):
        car = car_at(table, i)
        follow_arc(car, _curvature(car, car.mean_steer), _curvature(car, car.steer), dt)
