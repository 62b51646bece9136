"""The validation table. `python -m tests.simserver.physics.reference` prints it."""

import math
from functools import cache, partial

import numpy as np

from tests.simserver.physics.proving_ground import NO_RESISTANCE, OneCar


def acceleration(speed, **command):
    return OneCar("textbook", speed=speed).drive(0.01, **command).ax


@cache
def launch(mass=1500):
    return OneCar("textbook", mass=mass).trace(mass / 68, throttle=1)


def zero_to_100(mass):
    return np.interp(100 / 3.6, launch(mass).vx, launch(mass).time)


@cache
def stop():
    return OneCar("textbook", speed=30).trace(4, brake=1)


def stopping_time():
    last = np.flatnonzero(stop().vx > 0)[-1]
    return stop().time[last] - stop().vx[last] / stop().ax[last]


def load_transfer():
    shape = {"cg_to_front": 1.25, "cg_to_rear": 1.25, "cg_height": 1}
    car = OneCar("textbook", engine_force=1500 * 4.9, **shape, **NO_RESISTANCE)
    static = car.telemetry.load_rear
    car.drive(0.1, throttle=1)
    return car.telemetry.load_rear - static


def first_gear(rpm, field):
    run = OneCar("sports", "gearbox").trace(3.6, throttle=1, gear=1)
    return np.interp(rpm, run.rpm, getattr(run, field))


def rear_axle_radius(lateral):
    """From the poses alone: a chord of the rear axle's circle, and the angle that it spans."""
    car = OneCar("textbook", None, lateral, speed=1)
    poses = [car.drive(seconds, speed=1, steer=math.radians(35)) for seconds in (0.1, 8)]
    rear = [complex(p.x, p.y) - 1.3 * np.exp(1j * p.yaw) for p in poses]
    return abs(rear[1] - rear[0]) / (2 * math.sin((poses[1].yaw - poses[0].yaw) / 2))


def two_wheel_heading():
    car = OneCar("textbook", None, "two_wheel", speed=1, cg_to_front=1, cg_to_rear=1)
    return math.degrees(car.drive(1, speed=1, steer=math.radians(5)).yaw)


def yaw_gain(speed):
    return OneCar("textbook", speed=speed).drive(10, speed=speed, steer=0.01).yaw_rate / 0.01


def growth_rate(speed):
    """Of a small disturbance, in 1/s, once the quick mode has died away."""
    car = OneCar("textbook", speed=speed, **NO_RESISTANCE)
    car.knock(yaw_rate=1e-6)
    before = car.drive(5).yaw_rate
    return math.log(car.drive(5).yaw_rate / before) / 5


def critical_speed():
    speeds = [35, 36, 36.3, 37.5]
    return np.interp(0, [growth_rate(speed) for speed in speeds], speeds)


def slip_angle(axle):
    car = OneCar("textbook")
    beta = math.radians(-10)
    car.knock(steer=math.radians(15), vx=30 * math.cos(beta), vy=30 * math.sin(beta), yaw_rate=0.8)
    return math.degrees(getattr(car.telemetry, f"slip_angle_{axle}"))


def step_steer(preset, steer, field):
    return getattr(OneCar(preset, speed=20, **NO_RESISTANCE).drive(5, steer=steer), field)


def _within(share, name, measure, expected):
    return name, measure, expected, abs(expected) * share / 100


def _after_steering(name, preset, steer, metres, *expected):
    fields = {"x": "x, m", "y": "y, m", "yaw": "yaw, rad", "yaw_rate": "r, rad/s"}
    return [
        (f"{name}: {label}", partial(step_steer, preset, steer, field), value, tolerance)
        for (field, label), value, tolerance in zip(
            fields.items(), expected, (metres, metres, 0.001, 0.001), strict=True
        )
    ]


# What is measured, how, the value from a closed form or a tight integration, and the tolerance.
CASES = [
    _within(0.5, "launch, m/s²", lambda: acceleration(0, throttle=1), 2.0),
    _within(0.5, "coasting at 30 m/s, m/s²", lambda: acceleration(30), -0.518),
    _within(0.5, "coasting at 1 m/s, m/s²", lambda: acceleration(1), -0.008953),
    _within(0.5, "full brake at 30 m/s, m/s²", lambda: acceleration(30, brake=1), -8.518),
    ("top speed, m/s", lambda: OneCar("textbook").drive(300, throttle=1).vx, 69.7674, 0.01),
    ("at half throttle", lambda: OneCar("textbook").drive(400, throttle=0.5).vx, 45.8499, 0.01),
    ("0 to 100 km/h, s", lambda: zero_to_100(1500), 15.470, 0.02),
    ("at twice the mass", lambda: zero_to_100(3000), 30.940, 0.02),
    ("distance after 10 s of full throttle, m", lambda: launch().x[1000], 96.294, 0.02),
    ("speed then, m/s", lambda: launch().vx[1000], 18.8148, 0.02),
    ("quarter mile, s", lambda: np.interp(402.336, launch().x, launch().time), 21.058, 0.02),
    ("stop from 30 m/s, m", lambda: stop().x[-1], 54.216, 0.05),
    ("its time, s", stopping_time, 3.653, 0.01),
    ("load transfer at 4.9 m/s², b = c = 1.25 m, h = 1 m, N", load_transfer, 2940, 1),
    _within(
        0.5, "`sports`, `gearbox`, first gear: force at 2,500 rpm, N",
        lambda: first_gear(2500, "force_x_rear"), 8391,
    ),
    _within(0.5, "speed at 4,400 rpm, m/s", lambda: first_gear(4400, "vx"), 17.22),
    *(
        _within(0.2, f"`{model}`: rear-axle radius at 35°, m", partial(rear_axle_radius, model), r)
        for model, r in (("kinematic", 4.882), ("two_wheel", 4.440), ("ackermann", 3.999))
    ),
    ("`two_wheel`, L = 2 m, 1 m/s, 5°: heading after 1 s, °", two_wheel_heading, 2.497, 0.001),
    _within(0.5, "steady r/δ at 10 m/s, 1/s", lambda: yaw_gain(10), 3.8674),
    _within(0.5, "at 20 m/s", lambda: yaw_gain(20), 10.2941),
    ("critical speed, where a disturbance stops fading, m/s", critical_speed, 36.148, 0.01),
    ("front slip angle at δ 15°, β −10°, r 0.8, v 30, °", lambda: slip_angle("front"), 22.7, 0.2),
    ("rear slip angle", lambda: slip_angle("rear"), 12.0, 0.2),
    *_after_steering("5 s of δ = 0.01", "textbook", 0.01, 0.05, 97.130, 19.426, 0.47279, 0.10293),
    *_after_steering(
        "`bmw320i`, 5 s of δ = 0.02", "bmw320i", 0.02, 0.1, 91.050, 34.979, 0.75727, 0.15510
    ),
]  # fmt: skip


def table():
    rows = [
        f"| {name} | {expected:g} | {measure():.5g} | {tolerance:.2g} |"
        for name, measure, expected, tolerance in CASES
    ]
    head = ["| case | reference | simulated | tolerance |", "| --- | ---: | ---: | ---: |"]
    return "\n".join(head + rows)


if __name__ == "__main__":
    print(table())
