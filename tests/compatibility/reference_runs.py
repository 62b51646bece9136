"""Short runs whose hashes a release gave.

In a checkout of a release, `python -m tests.compatibility.reference_runs` prints the fixture.
"""

import hashlib
import json

from simserver import World

MODELS = [
    *(
        (longitudinal, lateral)
        for longitudinal in ("point_mass", "gearbox", "wheel_inertia", "slip")
        for lateral in ("kinematic", "two_wheel", "ackermann", "linear")
    ),
    ("slip", "coupled"),
]


def _drive(world):
    """Within the tyres' grip, with every kind of command."""
    for command in (
        {"throttle": 0.3, "steer": 0.03},
        {"speed": 4.0, "steer": -0.05},
        {"brake": 0.3},
        {"speed": -1.0, "steer": 0.1},
    ):
        world.command_columns(ticks=100, **command)
        world.step(100)


def models(vehicle):
    world = World("open")
    for number, (longitudinal, lateral) in enumerate(MODELS):
        chosen = {"longitudinal": longitudinal, "lateral": lateral}
        world.spawn(f"car{number}", vehicle, pose=(0, 0, number), speed=2, ghost=True, **chosen)
    _drive(world)
    return world.hash()


def rear_end_collision():
    world = World("open")
    for number, lateral in enumerate(("kinematic", "linear", "coupled")):
        world.spawn(f"fast{number}", lateral=lateral, pose=(0, 20 * number, 0), speed=8)
        world.spawn(f"slow{number}", lateral=lateral, pose=(7, 20 * number, 0))
    world.step(150)
    return world.hash()


def sensor_noise():
    world = World("open", seed=7)
    world.add_obstacle(shape="circle", x=20, y=5, radius=2)
    kinds = ("scan", "imu", "gps", "odom")
    world.spawn("car", pose=(0, 0, 0), speed=5, sensors={kind: {} for kind in kinds})
    world.step(40)
    scan, imu, gps, odom = (world.sense(kind, "car") for kind in kinds)
    values = [*scan.ranges.tolist(), imu.ax, imu.yaw_rate, gps.x, gps.vy, odom.x, odom.yaw]
    return hashlib.sha256(repr(values).encode()).hexdigest()[:32]


RUNS = {
    **{
        vehicle: lambda vehicle=vehicle: models(vehicle)
        for vehicle in ("textbook", "sports", "bmw320i", "f1tenth", "formula_student")
    },
    "rear_end_collision": rear_end_collision,
    "sensor_noise": sensor_noise,
}

if __name__ == "__main__":
    print(json.dumps({name: run() for name, run in RUNS.items()}, indent=2))
