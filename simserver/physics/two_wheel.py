"""The kinematic bicycle model of many games.

Each axle moves the way its wheel points, and then the body is placed between the two.
"""

import math

from simserver.kernels.jit import Table, kernel
from simserver.kernels.maths import atan2, maximum, select, sincos
from simserver.physics.car import car_at
from simserver.physics.motion import TINY, displace, set_velocity
from simserver.physics.parts import LATERAL_MODELS, add_model

_LEAST_SHARE = 0.1  # reached only if one step is longer than the car


@kernel
def two_wheel(table: Table, start: int, stop: int, dt: float) -> None:
    for i in range(start, stop):
        car = car_at(table, i)
        b, c = car.cg_to_front, car.cg_to_rear
        distance = 0.5 * (car.speed + car.end_speed) * dt
        step = select(abs(distance) < TINY, TINY, distance)

        # The rear axle moves by (step, 0) and the front one by step·(cos δ, sin δ).
        sin, cos = sincos(car.steer)
        turn = atan2(step * sin, b + c + step * (cos - 1.0))
        centre_x, centre_y = 0.5 * (1.0 + cos), 0.5 * sin

        # The same for the centre of gravity, per metre, seen from halfway through the turn.
        sin, cos = sincos(0.5 * turn)
        forward = centre_x * cos + centre_y * sin
        left = centre_y * cos - centre_x * sin + (c - b) * sin / step
        curvature = turn / step

        turn = curvature * distance
        displace(car, forward * distance, left * distance, turn)
        v = car.end_speed
        car.forward_share = maximum(forward, _LEAST_SHARE)
        set_velocity(car, v * car.forward_share, v * left, v * curvature, turn, dt)


def _slow_turn(steer: float, wheelbase: float, cg_to_rear: float) -> tuple[float, float, float]:
    yaw_rate = math.sin(steer) / wheelbase
    return math.cos(steer / 2) ** 2, yaw_rate * cg_to_rear, yaw_rate


add_model(LATERAL_MODELS, two_wheel, slow_turn=_slow_turn)
