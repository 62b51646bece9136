"""Wheels turn at their own speed. With σ = (ωR − v)/|v|, F = C_slip·σ up to ±μW."""

from simserver.kernels.jit import Table, inlined, kernel
from simserver.kernels.maths import clamp, minimum
from simserver.physics.aids import aids
from simserver.physics.car import Car, car_at
from simserver.physics.engine import engine
from simserver.physics.motion import axle_grips, front_load, without_rounding
from simserver.physics.parts import LONGITUDINAL_MODELS, add_model
from simserver.physics.readings import slipping_wheels
from simserver.physics.wheels import Wheels, first_guess, spin, traction, wheels_of


@inlined
def _solve(
    car: Car, front: Wheels, rear: Wheels, acceleration: float, force_front: float, dt: float
) -> tuple[float, float, float]:
    """Improve an estimate of the tick: find each axle's force in turn, given the other's."""
    mean_speed = car.speed + 0.5 * dt * acceleration
    damping = minimum(car.rolling_resistance + car.drag * abs(mean_speed), car.mass * (1.0 / dt))
    resistance = damping * mean_speed
    car.load_front = front_load(car, acceleration)
    grip_front, grip_rear = axle_grips(car)

    inverse_mass = front.theta * dt * (1.0 / car.mass)
    compliance = (
        abs(car.speed + front.theta * dt * acceleration) / car.slip_stiffness + inverse_mass
    )
    road = car.speed - inverse_mass * resistance
    force_rear = clamp(
        traction(rear, road + inverse_mass * force_front, compliance), -grip_rear, grip_rear
    )
    force_front = clamp(
        traction(front, road + inverse_mass * force_rear, compliance), -grip_front, grip_front
    )
    return (force_front + force_rear - resistance) * (1.0 / car.mass), force_front, force_rear


@kernel
def slip(table: Table, start: int, stop: int, dt: float) -> None:
    for i in range(start, stop):
        car = car_at(table, i)
        front, rear = wheels_of(car, dt)
        force_front = first_guess(car, car.force_x_front, dt)
        acceleration, force_front, _ = _solve(car, front, rear, car.acceleration, force_front, dt)
        acceleration, force_front, force_rear = _solve(
            car, front, rear, acceleration, force_front, dt
        )
        spin(car, front, rear, force_front, force_rear)
        car.end_speed = without_rounding(car.speed + acceleration * dt)
        car.acceleration = (car.end_speed - car.speed) * (1.0 / dt)


add_model(
    LONGITUDINAL_MODELS,
    engine,
    aids,
    slip,
    traits=["gears", "wheel_slip"],
    telemetry=slipping_wheels,
)
