"""Putting a car back on the track."""

import math

import numpy as np

from protocol.errors import RequestError
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from simserver.race.arena import Arena, values_of
from simserver.race.record import Checkpoint

_PLACES = 80  # that are tried, half a car's length apart
_ODOMETRY = ("odom_x", "odom_y", "odom_yaw")


def put_back(
    world: Arena, line: Centerline, row: int, checkpoint: Checkpoint, keep_odometry: bool
) -> None:
    """Put a car at rest on the centre line, at its checkpoint or the first free place behind it.

    Its lap goes on being timed.
    """
    cars = world.cars
    length, width = values_of(cars, row, "length", "width")
    along = checkpoint.s - np.arange(_PLACES) * length / 2
    along = along[along > checkpoint.s - line.length] if line.closed else along[along >= 0]
    poses = np.column_stack(line.pose_at(along))
    free = ~world.scenery.blocked(poses, length, width) & _clear_of_cars(world, row, poses)
    if not free.any():
        raise RequestError("grid_full", "there is no free place on the track; try again later")
    first = int(free.argmax())
    s = float(along[first])

    odometry = values_of(cars, row, *_ODOMETRY)
    world.place(np.array([row]), poses[first : first + 1], 0.0)
    is_timed = checkpoint.lap_start is not None
    on_line = s % line.length if line.closed else s
    restored = {
        "lap_start": math.nan if checkpoint.lap_start is None else checkpoint.lap_start,
        "backed_over_line": is_timed and (checkpoint.backed_over_line or s < 0),
        # `place` takes the nearest part of the line, which is ambiguous where the line overlaps.
        "s": on_line,
        "segment": float(np.searchsorted(line.s, on_line, side="right") - 1),
    }
    if keep_odometry:  # `place` sets it to the true pose
        restored |= zip(_ODOMETRY, odometry, strict=True)
    for name, value in restored.items():
        cars.column(name)[row] = value


def _clear_of_cars(world: Arena, row: int, poses: Array) -> Array:
    column = world.cars.column
    others = (column("ghost") == 0) & world.cars_meet
    others[row] = False
    radii = np.hypot(column("length"), column("width")) / 2
    gaps = np.hypot(poses[:, :1] - column("x")[others], poses[:, 1:2] - column("y")[others])
    clear: Array = np.all(gaps > radii[row] + radii[others], axis=1)
    return clear
