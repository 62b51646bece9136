"""The columns of a car that contact and sensors add to those of the models."""

from protocol.wire.codec import Array
from simserver.kernels.rows import accessor
from simserver.physics.car import Car


class Body(Car):
    # The world fills these two.
    ghost: float  # 1 for a car that touches nothing, and that no other car's sensor sees
    name_key: float  # a 52-bit hash of the name

    touching: float  # 1 after a tick with contact
    cones_hit: float

    # The pose at the start of the tick
    last_x: float  # m
    last_y: float
    last_yaw: float  # rad

    # What the car touched recently; see contact.memory
    touched_0: float
    touched_1: float
    touched_2: float
    touched_3: float
    touched_4: float
    touched_5: float

    # Dead reckoning of the centre of gravity
    odom_x: float  # m
    odom_y: float
    odom_yaw: float  # rad
    odom_speed: float  # m/s
    odom_yaw_rate: float  # rad/s


body_at = accessor(Body)

# Those that a snapshot must store
STATE_COLUMNS = tuple(name for name in Body.index if Body.index[name] >= Body.index["touching"])
FIRST_TOUCHED, END_TOUCHED = Body.index["touched_0"], Body.index["touched_5"] + 1

_STARTS_AS = {
    "last_x": "x",
    "last_y": "y",
    "last_yaw": "yaw",
    "odom_x": "x",
    "odom_y": "y",
    "odom_yaw": "yaw",
    "odom_speed": "vx",
    "odom_yaw_rate": "yaw_rate",
}


def place(table: Array, rows: Array | slice) -> None:
    """Reset these columns for cars that have just been placed."""
    for name, source in _STARTS_AS.items():
        table[Body.index[name], rows] = table[Body.index[source], rows]
    table[Body.index["touching"], rows] = 0
    table[FIRST_TOUCHED:END_TOUCHED, rows] = 0
