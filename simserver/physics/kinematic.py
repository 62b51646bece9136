"""Rung 6: r = v·sin δ/L, and the rear axle moves along the heading at v."""

from simserver.kernels.jit import Table, kernel
from simserver.kernels.maths import sincos
from simserver.physics.car import car_at
from simserver.physics.motion import follow_arc


@kernel
def kinematic(table: Table, start: int, stop: int, dt: float) -> None:
    for i in range(start, stop):
        car = car_at(table, i)
        wheelbase = car.cg_to_front + car.cg_to_rear
        mean_sin, end_sin = sincos(car.mean_steer)[0], sincos(car.steer)[0]
        follow_arc(car, mean_sin / wheelbase, end_sin / wheelbase, dt)
