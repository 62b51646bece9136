"""The ground that cars, obstacles and walls cover, and the free runs between walls."""

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from protocol.wire.codec import Array
from protocol.wire.obstacles import Box, Circle, Obstacle

CONE_ROOM = 0.15  # m round a cone's centre, enough for the largest


def box_corners(poses: Array, length: ArrayLike, width: ArrayLike) -> Array:
    """(n, 4, 2) corners of boxes at poses of x, y and yaw; the front two come first."""
    ahead = np.multiply.outer(length, [0.5, 0.5, -0.5, -0.5])
    left = np.multiply.outer(width, [-0.5, 0.5, 0.5, -0.5])
    x, y, yaw = poses.T[:3, :, None]
    corners = x + 1j * y + (ahead + 1j * left) * np.exp(1j * yaw)
    return np.stack([corners.real, corners.imag], axis=-1)


def footprint(obstacle: Obstacle) -> BaseGeometry:
    if isinstance(obstacle, Box):
        pose = np.array([[obstacle.x, obstacle.y, obstacle.yaw]])
        return shapely.Polygon(box_corners(pose, obstacle.length, obstacle.width)[0])
    if isinstance(obstacle, Circle):
        return shapely.Point(obstacle.x, obstacle.y).buffer(obstacle.radius)
    return shapely.LineString(obstacle.points)


def free_runs(walls: Array, x: float, y: float, yaws: Array, reach: float) -> Array:
    """How far it is from a place to the first wall in each direction, up to `reach`."""
    turn = np.exp(-1j * yaws)[:, None]
    first = (walls[:, 0] - x + 1j * (walls[:, 1] - y)) * turn
    second = (walls[:, 2] - x + 1j * (walls[:, 3] - y)) * turn
    crosses = (first.imag > 0) != (second.imag > 0)
    share = first.imag / np.where(crosses, first.imag - second.imag, 1)
    distance = first.real + share * (second.real - first.real)
    runs: Array = np.where(crosses & (distance > 0), distance, reach).min(axis=1, initial=reach)
    return runs
