"""The dynamic bicycle (single-track) model, with linear tyres.

    α_f = δ − β − r·b/v        α_r = −β + r·c/v        F = C·α, up to ±μW
    I·dr/dt = F_f·b − F_r·c    dβ/dt = (F_f + F_r)/(M·v) − r

Here v is signed, β is measured from the rear when the car reverses, and each α is a sideways
velocity divided by |v|. So the forces also oppose sliding in reverse and in a spin.
"""

import math
from types import SimpleNamespace

from simserver.kernels.jit import Table, inlined, kernel
from simserver.kernels.maths import atan2, clamp, select, sincos
from simserver.physics.car import Car, car_at
from simserver.physics.motion import (
    TINY,
    axle_grips,
    displace,
    implicitness,
    set_velocity,
    without_rounding,
)
from simserver.physics.parts import LATERAL_MODELS, add_model
from simserver.physics.readings import axles, floored
from simserver.physics.running_wide import AxleForce, eased_forces


@inlined
def _read_sideslip(car: Car) -> None:
    car.sideslip = atan2(car.vy, abs(car.vx)) * math.copysign(1.0, car.speed)


@inlined
def _turn(car: Car, dt: float, eases: bool) -> bool:
    """Advance β, find dr/dt, and say whether an axle slides."""
    b, c, r, beta = car.cg_to_front, car.cg_to_rear, car.yaw_rate, car.sideslip
    grip_front, grip_rear = axle_grips(car)

    # The forces are evaluated a fraction θ through the tick, which is after h seconds.
    theta = implicitness(car.side_lag * 0.5 * abs(car.speed + car.end_speed), dt)
    h = theta * dt
    v = car.speed + theta * (car.end_speed - car.speed)
    delta = car.mean_steer + (2.0 * theta - 1.0) * (car.steer - car.mean_steer)

    # Each axle's α·|v| at that time is its value without forces, less each force's effect on it.
    slip_front = v * (delta - beta + h * r) - r * b
    slip_rear = v * (h * r - beta) + r * c
    push, twist = h * (1.0 / car.mass), h * (1.0 / car.yaw_inertia)
    front_lever, rear_lever = twist * (b - h * v), twist * (c + h * v)
    front_front = push + front_lever * b + abs(v) * (1.0 / car.cornering_stiffness_front)
    rear_rear = push + rear_lever * c + abs(v) * (1.0 / car.cornering_stiffness_rear)
    front_rear, rear_front = push - front_lever * c, push - rear_lever * b

    # Solve for both forces. If one axle saturates, solve the other again with that force.
    determinant = front_front * rear_rear - front_rear * rear_front
    front = (slip_front * rear_rear - slip_rear * front_rear) / determinant
    front = clamp(front, -grip_front, grip_front)
    asked_rear = (slip_rear - rear_front * front) * (1.0 / rear_rear)
    rear = clamp(asked_rear, -grip_rear, grip_rear)
    asked_front = (slip_front - front_rear * rear) * (1.0 / front_front)
    front = clamp(asked_front, -grip_front, grip_front)
    if eases:
        front, rear = eased_forces(
            car, AxleForce(asked_front, grip_front, b), AxleForce(asked_rear, grip_rear, c), v, dt
        )

    car.yaw_acceleration = (front * b - rear * c) * (1.0 / car.yaw_inertia)
    bend = (front + rear) * (dt / (car.mass * select(abs(v) < TINY, TINY, v)))
    car.sideslip = beta + clamp(bend, -1.0, 1.0) - dt * (r + h * car.yaw_acceleration)
    return (abs(asked_front) > grip_front) | (abs(asked_rear) > grip_rear)


@kernel
def linear(table: Table, start: int, stop: int, dt: float) -> None:
    # Short loops are faster than one long one: the processor overlaps more cars.
    for i in range(start, stop):
        _read_sideslip(car_at(table, i))
    sliding = 0
    for i in range(start, stop):
        sliding += _turn(car_at(table, i), dt, False)
    if sliding:  # do it again; the cars that grip get the same result
        for i in range(start, stop):
            _read_sideslip(car_at(table, i))
        for i in range(start, stop):
            _turn(car_at(table, i), dt, True)
    for i in range(start, stop):
        car = car_at(table, i)
        sin, cos = sincos(car.sideslip)
        vx, vy = car.end_speed * cos, car.end_speed * sin
        yaw_rate = without_rounding(car.yaw_rate + dt * car.yaw_acceleration)
        turn = 0.5 * dt * (car.yaw_rate + yaw_rate)
        displace(car, 0.5 * dt * (car.vx + vx), 0.5 * dt * (car.vy + vy), turn)
        set_velocity(car, vx, vy, yaw_rate, turn, dt)


def _telemetry(car: SimpleNamespace) -> dict[str, float]:
    v = math.copysign(math.hypot(car.vx, car.vy), car.vx)
    sideways = abs(v) * math.atan2(car.vy, abs(car.vx))  # v·β
    front = (v * car.steer - sideways - car.yaw_rate * car.cg_to_front) / floored(v)
    rear = (car.yaw_rate * car.cg_to_rear - sideways) / floored(v)

    grip_front = car.grip_front * car.friction_front * car.load_front
    grip_rear = car.grip_rear * car.friction_rear * car.load_rear

    def force(linear: float, grip: float) -> float:
        return math.copysign(min(abs(linear), car.grip * grip), linear)

    return axles("slip_angle", front, rear) | axles(
        "force_y",
        force(car.cornering_stiffness_front * front, grip_front),
        force(car.cornering_stiffness_rear * rear, grip_rear),
    )


def _slow_turn(steer: float, wheelbase: float, cg_to_rear: float) -> tuple[float, float, float]:
    sideslip = steer * cg_to_rear / wheelbase
    return math.cos(sideslip), math.sin(sideslip), steer / wheelbase


add_model(
    LATERAL_MODELS,
    linear,
    traits=["slides", "speed_along_path"],
    telemetry=_telemetry,
    slow_turn=_slow_turn,
)
