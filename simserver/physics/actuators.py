"""The first stage of every model: from a command to a steering angle and pedals."""

import math

from simserver.kernels.jit import Table, inlined, kernel
from simserver.kernels.maths import clamp, maximum, select
from simserver.physics.car import Car, car_at
from simserver.physics.motion import TINY
from simserver.physics.vehicle import FASTEST, SPEED_LAG

_CREEP = 0.05  # m/s; a car that rolls the wrong way faster than this brakes first


@inlined
def holds_speed(car: Car) -> bool:
    return car.cmd_speed == car.cmd_speed  # false only for NaN


@inlined
def asked_gear(car: Car, forwards: float) -> float:
    """The commanded gear. A `speed` command selects reverse, or else the gear `forwards`."""
    return select(holds_speed(car), select(car.cmd_speed < 0.0, -1.0, forwards), car.cmd_gear)


@inlined
def open_throttle(car: Car, full_force: float) -> float:
    """Set the throttle and return the drive force. `full_force` is the N at full throttle."""
    needed = car.wanted_force / maximum(abs(full_force), TINY)
    car.throttle = clamp(select(holds_speed(car), needed, car.cmd_throttle), 0.0, 1.0)
    return car.throttle * full_force


@inlined
def read_speed(car: Car) -> None:
    """Contact may have changed the velocity, so each tick takes the speed from it again."""
    along_path = math.copysign(math.sqrt(car.vx * car.vx + car.vy * car.vy), car.vx)
    car.speed = select(car.speed_along_path > 0.0, along_path, car.vx / car.forward_share)


@inlined
def speed_loop_force(car: Car, lag: float, dt: float) -> float:
    """The force in N that a `speed` command needs: drive if positive, and braking if negative.

    The loop knows what resists the car, so it needs no integral term.
    """
    v, goal = car.speed, clamp(car.cmd_speed, -FASTEST, FASTEST)
    direction = math.copysign(1.0, goal)
    resistance = (car.rolling_resistance + car.drag * abs(v)) * v + car.cornering_drag
    correction = car.mass * (goal - v) * (1.0 / maximum(lag, 2.0 * dt))
    return select(direction * v < -_CREEP, -abs(correction), direction * (correction + resistance))


@inlined
def work_pedals(car: Car, force: float) -> None:
    """Set the brakes from the command or from the speed loop. A speed of 0 is full brake."""
    stops = car.cmd_speed == 0.0
    braking = select(stops, 1.0, -force / maximum(car.brake_force, TINY))
    car.wanted_force = select(holds_speed(car), select(stops, 0.0, force), 0.0)
    car.brake = clamp(select(holds_speed(car), braking, car.cmd_brake), 0.0, 1.0)
    car.handbrake = clamp(car.cmd_handbrake, 0.0, 1.0)


@kernel
def actuators(table: Table, start: int, stop: int, dt: float) -> None:
    for i in range(start, stop):
        car = car_at(table, i)
        read_speed(car)

        # The wheel turns at its full rate until it arrives, which may be early in the tick.
        reach = car.max_steer_rate * dt
        target = clamp(car.cmd_steer, -car.max_steer, car.max_steer)
        steer = clamp(target, car.steer - reach, car.steer + reach)
        change = steer - car.steer
        car.mean_steer = steer - 0.5 * change * abs(change) / reach
        car.steer = steer

        work_pedals(car, speed_loop_force(car, SPEED_LAG, dt))
