"""Giving moving cars other parameters, while they keep their state."""

import numpy as np

from protocol.wire.codec import Array
from simserver.physics.car import Car, StateColumns
from simserver.physics.effects import DRIVE_COMMANDS
from simserver.physics.new_cars import new_column, place
from simserver.physics.tail import Tail, tail_of
from simserver.physics.vehicle import Vehicle

_COLUMN = Car.index


def change_vehicle(table: Array, rows: Array, old: Vehicle, new: Vehicle, dt: float) -> None:
    """Turn the cars in `rows` from `old` into `new`. The table must have room for both tails.

    Their motion and commands are kept, even those still on their way. If a model changes, the
    wheels start rolling afresh, and a plug-in that is new starts from its first values.
    """
    was, now = tail_of(old, dt), tail_of(new, dt)
    before = table[:, rows]
    car = np.repeat(new_column(new, dt)[:, None], len(rows), axis=1)
    car[: StateColumns.size] = before[: StateColumns.size]
    car[_COLUMN["load_front"]] *= new.mass / old.mass
    car[_COLUMN["gear"]] = np.minimum(car[_COLUMN["gear"]], len(new.gear_ratios))
    if not now.parts.has_effects:
        car[[_COLUMN["resistance_front"], _COLUMN["resistance_rear"]]] = 0.0
    if now.parts.models != was.parts.models:
        pose = before[[_COLUMN["x"], _COLUMN["y"], _COLUMN["yaw"]]]
        motion = (before[_COLUMN[name]] for name in ("vx", "vy", "yaw_rate", "steer"))
        place(car, np.arange(len(rows)), pose.T, *motion)

    if now.parts.has_effects:
        _keep_commands(before, was, car, now)
    if (own := now.parts.declaration) and own is was.parts.declaration:
        car[own.saved_columns] = before[own.saved_columns]
    table[len(table) - was.size :, rows] = 0.0
    table[: Car.size, rows] = car[: Car.size]
    table[len(table) - now.size :, rows] = car[Car.size :]


def _keep_commands(before: Array, was: Tail, car: Array, now: Tail) -> None:
    """Carry over the lags and the past commands. A longer delay repeats the oldest command."""
    for lagged, source in (("throttle", "throttle"), ("brake", "brake"), ("speed", "end_speed")):
        name = f"lagged_{lagged}"
        car[now.index[name]] = before[was.index[name] if was.parts.has_effects else _COLUMN[source]]
    for command in ("cmd_steer", *DRIVE_COMMANDS):
        past = before[was.ring(command)]
        if len(past):
            head = before[was.index["steer_head" if command == "cmd_steer" else "drive_head"]]
            oldest_first = (head.astype(np.intp) + np.arange(len(past))[:, None]) % len(past)
            past = np.take_along_axis(past, oldest_first, axis=0)
        else:
            past = before[[_COLUMN[command]]]
        ring = car[now.ring(command)]
        ring[:] = past[np.maximum(np.arange(len(past) - len(ring), len(past)), 0)]
