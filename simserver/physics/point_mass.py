"""A point mass: M·dv/dt = throttle·F_engine − C_rr·v − C_drag·v·|v| − brake·F_brake·sign v."""

import math

from simserver.kernels.jit import Table, inlined, kernel
from simserver.kernels.maths import clamp, maximum, minimum, select
from simserver.physics.actuators import asked_gear, open_throttle
from simserver.physics.car import GRAVITY, Car, car_at
from simserver.physics.motion import (
    axle_frictions,
    downforce,
    driven_and_braked,
    front_load,
    without_rounding,
)
from simserver.physics.parts import LONGITUDINAL_MODELS, add_model


@inlined
def roll(car: Car, mass: float, dt: float) -> None:
    """Advance the speed of a car whose wheels do not slip."""
    v = car.speed
    # These models have a friction limit only on poor ground.
    front, rear = axle_frictions(car)
    grip = rear * car.mass * GRAVITY + rear * downforce(car) + (front - rear) * car.load_front
    poor_ground = car.grip * minimum(car.grip_front, car.grip_rear) < 1.0
    traction = select(poor_ground, maximum(grip, 0.0), math.inf)
    drive = clamp(car.drive_force, -traction, traction)
    brake = maximum(car.brake * car.brake_force, car.handbrake * car.handbrake_force)
    brake = minimum(brake + car.resistance_front + car.resistance_rear, traction)

    # Drag is taken as C_drag·|v|·v_end, which is second order and cannot overshoot. Rolling
    # resistance is split between v and v_end, evenly unless that would overshoot.
    inertia = mass * (1.0 / dt)
    on_start = minimum(0.5 * car.rolling_resistance, inertia)
    on_end = car.rolling_resistance - on_start + car.drag * abs(v)
    inverse_mass = 1.0 / (inertia + on_end)  # m/s per N
    coasting = v - (on_start + on_end) * v * inverse_mass
    end = driven_and_braked(
        coasting, drive * inverse_mass, brake * inverse_mass, 0.0, car.cut_speed
    )

    car.end_speed = car.rolling_speed = without_rounding(end)
    car.acceleration = (end - v) * (1.0 / dt)
    car.load_front = front_load(car, car.acceleration)


@kernel
def point_mass(table: Table, start: int, stop: int, dt: float) -> None:
    for i in range(start, stop):
        car = car_at(table, i)
        direction = clamp(asked_gear(car, 1.0), -1.0, 1.0)
        car.drive_force = open_throttle(car, direction * car.engine_force)
        car.cut_speed = direction * car.max_speed
        roll(car, car.mass, dt)


add_model(LONGITUDINAL_MODELS, point_mass)
