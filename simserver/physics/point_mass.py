"""A point mass: M·dv/dt = throttle·F_engine − C_rr·v − C_drag·v·|v| − brake·F_brake·sign v."""

import math

from protocol.wire.codec import Array
from simserver.kernels.jit import Table, inlined, kernel
from simserver.kernels.maths import clamp, maximum, minimum, select
from simserver.physics.actuators import asked_gear, open_throttle
from simserver.physics.car import GRAVITY, Car, car_at
from simserver.physics.motion import (
    axle_frictions,
    downforce,
    driven_and_braked,
    front_load,
    front_weight,
    without_rounding,
)
from simserver.physics.parts import LONGITUDINAL_MODELS, add_model


@inlined
def _all_plain(table: Array, start: int, stop: int) -> bool:
    """Whether these cars are all on good ground, without downforce or actuator effects."""
    others = 0
    for i in range(start, stop):
        car = car_at(table, i)
        others += _on_poor_ground(car) | (car.downforce > 0.0)
    return others == 0 and start < stop and car_at(table, start).effects_start == 0.0


@inlined
def _on_poor_ground(car: Car) -> bool:
    return car.grip * minimum(car.grip_front, car.grip_rear) < 1.0


@inlined
def _traction(car: Car) -> float:
    """The most drive or braking, in N. These models have a friction limit only on poor ground."""
    front, rear = axle_frictions(car)
    grip = rear * car.mass * GRAVITY + rear * downforce(car) + (front - rear) * car.load_front
    return select(_on_poor_ground(car), maximum(grip, 0.0), math.inf)


@inlined
def roll(car: Car, mass: float, dt: float, plain: bool) -> None:
    """Advance the speed of a car whose wheels do not slip. A `plain` one skips what it lacks."""
    v, drive = car.speed, car.drive_force
    brake = maximum(car.brake * car.brake_force, car.handbrake * car.handbrake_force)
    if not plain:
        traction = _traction(car)
        drive = clamp(drive, -traction, traction)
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
    if plain:
        car.load_front = clamp(front_weight(car, car.acceleration), 0.0, car.mass * GRAVITY)
    else:
        car.load_front = front_load(car, car.acceleration)


@inlined
def roll_all(table: Array, start: int, stop: int, dt: float, wheels: bool) -> None:
    """`roll` for these rows. With `wheels`, the wheels' inertia adds to the mass."""
    # The first loop reads fewer columns, so it is faster. Both give a plain car the same result.
    if _all_plain(table, start, stop):
        for i in range(start, stop):
            car = car_at(table, i)
            roll(car, car.mass + car.wheel_mass if wheels else car.mass, dt, True)
    else:
        for i in range(start, stop):
            car = car_at(table, i)
            roll(car, car.mass + car.wheel_mass if wheels else car.mass, dt, False)


@kernel
def point_mass(table: Table, start: int, stop: int, dt: float) -> None:
    for i in range(start, stop):
        car = car_at(table, i)
        direction = clamp(asked_gear(car, 1.0), -1.0, 1.0)
        car.drive_force = open_throttle(car, direction * car.engine_force)
        car.cut_speed = direction * car.max_speed
    roll_all(table, start, stop, dt, False)


add_model(LONGITUDINAL_MODELS, point_mass)
