"""New cars: their columns, and the state in which they start."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from protocol.wire.codec import Array
from simserver.physics.car import GRAVITY, Car, StateColumns
from simserver.physics.effects import Effects
from simserver.physics.models import Parts, parts_of
from simserver.physics.parameters import parameter_columns, with_room_for
from simserver.physics.tail import COASTING, restart_effects, tail_of
from simserver.physics.vehicle import Vehicle

_COLUMN = Car.index
_MOTION = slice(_COLUMN["x"], StateColumns.size)  # all state but the command and the ground
_MOTION_DEFAULTS = {n: v for n, v in StateColumns.defaults.items() if _COLUMN[n] >= _MOTION.start}


def new_table(
    vehicle: Vehicle, count: int, dt: float, params: Mapping[str, Array] | None = None
) -> tuple[Array, Parts]:
    """A table of `count` coasting cars at rest at the origin, and the parts that move them.

    `params` gives each car its own values, as for `parameter_columns`. Ticks are `dt` seconds long.
    The table may have room for more than `count` cars.
    """
    vehicle = with_room_for(vehicle, params or {})
    column = new_column(vehicle, dt)
    table = Car.table(count, len(column) - Car.size)
    table[:, :count] = column[:, None]
    if params:
        places, values = parameter_columns(vehicle, dt, params)
        table[places, :count] = values
        place(table, np.arange(count), np.zeros((count, 3)), 0.0)
    return table, parts_of(vehicle)


@lru_cache(maxsize=256)
def new_column(vehicle: Vehicle, dt: float) -> Array:
    """One coasting car at rest at the origin: the columns of `Car`, and then its tail."""
    tail = tail_of(vehicle, dt)
    table = np.zeros((Car.size + tail.size, 1))
    for name, value in (Car.defaults | COASTING | {"grip": 1.0}).items():
        table[_COLUMN[name]] = value
    places, values = parameter_columns(vehicle, dt)
    table[places] = values
    if own := tail.parts.declaration:
        table[own.saved_columns, 0] = own.first_values
    place(table, np.array([0]), np.zeros((1, 3)), 0.0)
    table.flags.writeable = False
    return table[:, 0]


def blank_row(vehicle: Vehicle) -> Array:
    """The columns of `Car` alone, for a vehicle without actuator effects or plug-ins."""
    column = new_column(vehicle, math.inf)[: Car.size].copy()
    column[_COLUMN["effects_start"]] = 0.0
    return column


def place(
    table: Array,
    rows: Array,
    poses: Array,
    speed: float | Array,
    vy: float | Array = 0.0,
    yaw_rate: float | Array = 0.0,
    steer: float | Array | None = None,
) -> None:
    """Put cars at poses, as new, with their wheels rolling. Their commands stay.

    `speed` is vx, in m/s like `vy`. `steer` is the wheel angle in rad; without it, the wheels stand
    where a command of zero holds them. Commands that were still on their way are dropped.
    """
    table[_MOTION, rows] = 0.0

    def column(name: str) -> Array:
        values: Array = table[_COLUMN[name]][rows]
        return values

    if steer is None:
        effects = column("effects_start").astype(np.intp)
        steer = np.where(effects != 0, table[effects + Effects.index["steer_offset"], rows], 0.0)
    steer = np.clip(steer, -column("max_steer"), column("max_steer"))
    x, y, yaw = np.transpose(poses)
    along_path = np.copysign(np.hypot(speed, vy), speed)
    rolling = np.where(column("speed_along_path") > 0, along_path, speed)
    # Where cornering and wheel slip are coupled, the front wheels roll along their own heading.
    steered = speed * np.cos(steer) + (vy + yaw_rate * column("cg_to_front")) * np.sin(steer)
    front = np.where((column("combined_slip") > 0) & (steer != 0), steered, rolling)

    wheelbase = column("cg_to_front") + column("cg_to_rear")
    load_front = column("mass") * GRAVITY * column("cg_to_rear") / wheelbase
    load_front += column("downforce") * column("downforce_balance") * rolling**2
    rpm = table[_COLUMN["gearing"] :][: Car.spans["gearing"], rows] * rolling
    too_low = (rpm > column("shift_point") * column("red_line")).sum(axis=0)
    start = (
        _MOTION_DEFAULTS
        | dict.fromkeys(("speed", "end_speed", "rolling_speed", "last_rolling_speed"), rolling)
        | {
            "x": x,
            "y": y,
            "yaw": np.where(np.abs(yaw) <= math.pi, yaw, (yaw + math.pi) % math.tau - math.pi),
            "vx": speed,
            "vy": vy,
            "yaw_rate": yaw_rate,
            "steer": steer,
            "mean_steer": steer,
            "surface_speed_front": front,
            "surface_speed_rear": rolling,
            "forward_share": 1.0,
            "load_front": load_front,
            "gear": np.where(np.less(speed, 0), -1, np.minimum(1 + too_low, column("top_gear"))),
        }
    )
    for name, values in start.items():
        table[_COLUMN[name]][rows] = values
    restart_effects(table, np.asarray(rows))
