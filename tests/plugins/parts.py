"""A plug-in whose parts have closed forms. The tests share it, since compiling takes seconds."""

import math

import numpy as np

from simserver.plugins import dynamics, sensor, tyre

GAINS = np.array([1.0, 2.0])


def gain_of(car):
    return car.gain * GAINS[int(car.table)]


@dynamics(
    "lagged",
    params={"gain": 1.0, "table": 0.0, "nan_after": 1e9},
    states={"clock": 0.0, "heat": 3.0},
)
def lagged(car, rate):
    rate.vx = (car.throttle * car.engine_force - car.brake * car.brake_force) / car.mass
    rate.yaw_rate = gain_of(car) * (car.vx * math.tan(car.steer) / 2.8 - car.yaw_rate)
    rate.clock = 1
    rate.heat = math.sqrt(car.nan_after - car.clock) * 0 - 5 * car.heat  # the NaN line


@tyre("soft_front", params={"share": 0.5, "sign": 1.0})
def soft_front(car, axle):
    share = car.share if axle.is_front else 1.0
    return car.slip_stiffness * axle.slip_ratio, car.sign * share * axle.stiffness * axle.slip_angle


@sensor("beacon", rate=10, settings={"x": 0.0, "noise": 0.0})
def beacon(car, settings, world, rng):
    return {
        "range": math.hypot(car.x - settings.x, car.y) + rng.normal(0, settings.noise),
        "inverse": 1 / (settings.x - 99),  # the failing line
        "both": np.array([car.x, car.y]),
    }
