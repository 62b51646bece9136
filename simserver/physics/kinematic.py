"""The kinematic bicycle model: r = v·sin δ/L, and the rear axle moves along the heading at v."""

import math

from simserver.kernels.jit import Table, kernel
from simserver.kernels.maths import sincos
from simserver.physics.car import car_at
from simserver.physics.motion import follow_arc
from simserver.physics.parts import LATERAL_MODELS, add_model


@kernel
def kinematic(table: Table, start: int, stop: int, dt: float) -> None:
    for i in range(start, stop):
        car = car_at(table, i)
        wheelbase = car.cg_to_front + car.cg_to_rear
        mean_sin, end_sin = sincos(car.mean_steer)[0], sincos(car.steer)[0]
        follow_arc(car, mean_sin / wheelbase, end_sin / wheelbase, dt)


def _slow_turn(steer: float, wheelbase: float, cg_to_rear: float) -> tuple[float, float, float]:
    yaw_rate = math.sin(steer) / wheelbase
    return 1.0, yaw_rate * cg_to_rear, yaw_rate


add_model(LATERAL_MODELS, kinematic, slow_turn=_slow_turn)
