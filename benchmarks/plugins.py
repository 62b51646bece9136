"""A plug-in copy of `linear` beside the built-in one: 1,000 ghosts in process, on one thread."""

import functools
import math
import time

from benchmarks.harness import in_turn
from simserver import World
from simserver.plugins import dynamics

CARS, TICKS = 1000, 1000


@dynamics("linear_copy")
def linear_copy(car, rate):
    """`point_mass` and `linear`, with load transfer and the limit on each axle's force."""
    b, c, r = car.cg_to_front, car.cg_to_rear, car.yaw_rate
    per_speed, per_mass = 1 / max(abs(car.vx), 0.1), 1 / car.mass
    front = car.cornering_stiffness_front * (car.vx * car.steer - car.vy - r * b) * per_speed
    rear = car.cornering_stiffness_rear * (r * c - car.vy) * per_speed
    grip_front = car.friction * car.load_front
    grip_rear = car.friction * car.mass * 9.81 - grip_front
    front, rear = min(max(front, -grip_front), grip_front), min(max(rear, -grip_rear), grip_rear)
    resistance = (car.rolling_resistance + car.drag * abs(car.vx)) * car.vx
    braking = math.copysign(car.brake * car.brake_force, car.vx)
    rate.vx = (car.drive_force - resistance - braking) * per_mass
    rate.vy = (front + rear) * per_mass - car.vx * r
    rate.yaw_rate = (front * b - rear * c) / car.yaw_inertia


def car_steps(lateral):
    world = World("open", threads=1, command_timeout=1e6)
    models = {"longitudinal": "point_mass", "lateral": lateral}
    world.spawn(count=CARS, vehicle="sports", ghost=True, speed=15, **models)
    world.command_columns(steer=0.05, speed=15)
    world.step(10)
    began = time.process_time()
    world.step(TICKS)
    return CARS * TICKS / (time.process_time() - began)


def measure(options):
    ours = {"1,000 ghosts, a plug-in copy of `linear`": functools.partial(car_steps, "linear_copy")}
    return in_turn(options, "car-steps/s", ours, {"`linear`": lambda: car_steps("linear")})
