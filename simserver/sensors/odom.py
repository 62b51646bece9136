"""Dead reckoning from the driven wheels' speed and the steering angle, as if no tyre slipped."""

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.sensors import Odom, OdomSettings
from protocol.wire.stamp import StampTuple
from simserver.kernels.jit import Ints, Table, kernel
from simserver.kernels.maths import sincos, wrap_angle
from simserver.scenery.body import body_at
from simserver.sensors.kinds import Batch, SensorKind, add_sensor
from simserver.sensors.mount import columns, mounted, read
from simserver.sensors.noise import LIFELONG, ODOM, gaussian_pair, stream_of

_READ = columns("odom_x", "odom_y", "odom_yaw", "odom_speed", "odom_yaw_rate")
_STEER_PER_NOISE = 0.1  # rad of steering error for a speed error of 100 %


def advance_odometry(
    settings: OdomSettings, table: Array, rows: Array, seed: int, tick: int, dt: float
) -> None:
    """Add the tick that has just been simulated."""
    _advance.compiled(table, np.ascontiguousarray(rows, np.int64), settings.noise, seed, tick, dt)


@kernel
def _advance(table: Table, rows: Ints, noise: float, seed: int, tick: int, dt: float) -> None:
    for row in rows:
        car = body_at(table, row)
        # Each reading has the car's own calibration error, and a fresh one of the same size.
        own = gaussian_pair(stream_of(seed, car.name_key, ODOM, LIFELONG), 0)
        fresh = gaussian_pair(stream_of(seed, car.name_key, ODOM, tick), 0)
        speed = car.rolling_speed * (1 + noise * (own[0] + fresh[0]))
        steer = car.steer + _STEER_PER_NOISE * noise * (own[1] + fresh[1])
        sin, cos = sincos(steer)
        curvature = sin / cos / (car.cg_to_front + car.cg_to_rear)

        forward = (car.odom_speed + speed) / 2 * dt
        turn = forward * curvature
        leftward = turn * car.cg_to_rear  # it is the rear axle that moves straight ahead
        sin, cos = sincos(car.odom_yaw + turn / 2)
        chord = 1 - turn * turn / 24  # the chord's length over the arc's
        car.odom_x += chord * (forward * cos - leftward * sin)
        car.odom_y += chord * (forward * sin + leftward * cos)
        car.odom_yaw = wrap_angle(car.odom_yaw + turn)
        car.odom_speed, car.odom_yaw_rate = speed, speed * curvature


def sample_odom(settings: OdomSettings, table: Array, rows: Array, stamp: StampTuple) -> list[Odom]:
    mount = settings.mount
    return [
        Odom(*stamp, *mounted(x, y, yaw, mount), speed, yaw_rate, mount)
        for x, y, yaw, speed, yaw_rate in read(table, _READ, rows)
    ]


def _sample(settings: OdomSettings, batch: Batch) -> list[Odom]:
    return sample_odom(settings, batch.table, batch.rows, batch.stamp)


add_sensor("odom", SensorKind(OdomSettings, _sample, advance_odometry, for_drivers=True))
