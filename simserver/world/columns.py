"""The columns that the world adds to a car."""

import math

import numpy as np

from protocol.wire.codec import Array
from simserver import physics, scenery
from simserver.kernels.rows import accessor
from simserver.scenery import Body


class WorldCar(Body):
    id: float
    seq: float  # the present command's number; NaN if it had none
    expires: float  # the tick at which the command expires
    stale: float  # 1 once it has

    # Where a reset puts the car
    home_x: float
    home_y: float
    home_yaw: float
    home_speed: float
    home_vy: float = 0.0
    home_yaw_rate: float = 0.0
    home_steer: float = math.nan  # NaN if none was given

    segment: float  # the segment of the centre line that is nearest
    s: float  # m; NaN without a centre line
    d: float
    lap_start: float  # s; NaN while no lap is being timed
    last_lap: float
    best_lap: float
    laps: float
    backed_over_line: float  # 1 after reversing over the start line, until it crosses again
    lap_finished: float  # 1 on the tick that a lap ends
    lap_voided: float = 0.0  # 1 on the tick that a short cut voids a lap
    backward_distance: float = 0.0  # m lately driven against the line's direction
    turned_wrong_way: float = 0.0  # 1 on the tick that this becomes too far


world_car_at = accessor(WorldCar)
COLUMN = WorldCar.index

# What a snapshot stores, by name. The rest follows from the vehicle and the car's name.
SAVED_COLUMNS = (
    *physics.STATE_COLUMNS,
    *scenery.STATE_COLUMNS,
    *(name for name in COLUMN if name not in Body.index),
)
# The physical state. A column that has a default is hashed only while a car has another value, so
# that a new column leaves the hashes of old recordings as they were.
_PHYSICAL = [name for name in physics.STATE_COLUMNS if not name.startswith("cmd_")]
HASHED_COLUMNS = [WorldCar.columns_of(n) for n in _PHYSICAL if n not in WorldCar.defaults]
HASHED_IF_USED = [name for name in _PHYSICAL if name in WorldCar.defaults]
# What a car's state message is made from, in the table's order
REPORTED_COLUMNS = (
    "x", "y", "yaw", "vx", "vy", "ax", "ay", "yaw_rate", "steer", "touching", "cones_hit",
    "seq", "stale", "s", "d", "lap_start", "last_lap", "best_lap", "laps",
)  # fmt: skip


def indices(*names: str) -> Array:
    return np.array([COLUMN[name] for name in names])
