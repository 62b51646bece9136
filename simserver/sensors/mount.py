"""Where a sensor is, and the columns that it reads."""

import math

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.sensors import Mount
from protocol.wire.values import Pose
from simserver.scenery import Body


def columns(*names: str) -> Array:
    """An index such that `table[index, rows]` has these columns in a row for each car."""
    return np.array([Body.index[name] for name in names])


def read(table: Array, index: Array, rows: Array) -> list[list[float]]:
    values: list[list[float]] = table[index, rows[:, None]].tolist()
    return values


def rotated(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return x * cos - y * sin, x * sin + y * cos


def mounted(x: float, y: float, yaw: float, mount: Mount) -> Pose:
    """The pose of a sensor on a car with this pose."""
    dx, dy = rotated(mount[0], mount[1], yaw)
    return x + dx, y + dy, math.remainder(yaw + mount[2], math.tau)
