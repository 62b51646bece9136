"""The kinematic bicycle model, with exact Ackermann geometry: r = v·tan δ/L.

The body turns about the point where all four wheel axes meet.
"""

import math
from types import SimpleNamespace

from simserver.kernels.jit import Table, inlined, kernel
from simserver.kernels.maths import sincos
from simserver.physics.car import Car, car_at
from simserver.physics.motion import follow_arc
from simserver.physics.parts import LATERAL_MODELS, add_model


def wheel_angles(steer: float, wheelbase: float, track_width: float) -> tuple[float, float]:
    """The left and right front wheels' angles, in rad.

    cot(outer) − cot(inner) = track/L, and their mean is cot δ.
    """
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


def rolling_turn(steer: float, wheelbase: float, cg_to_rear: float) -> tuple[float, float, float]:
    """vx, vy and the yaw rate at a speed of 1 m/s, when no tyre slips."""
    yaw_rate = math.tan(steer) / wheelbase
    return 1.0, yaw_rate * cg_to_rear, yaw_rate


def _telemetry(car: SimpleNamespace) -> dict[str, float]:
    left, right = wheel_angles(car.steer, car.cg_to_front + car.cg_to_rear, car.track_width)
    return {"steer_left": left, "steer_right": right}


add_model(LATERAL_MODELS, ackermann, telemetry=_telemetry, slow_turn=rolling_turn)
