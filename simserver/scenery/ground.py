"""The grip of the ground under each axle."""

from collections.abc import Sequence

import numpy as np

from protocol.geometry.patches import outline_of
from protocol.wire.codec import Array
from protocol.wire.surfaces import CircleSurface, Surface
from simserver.kernels.jit import inlined
from simserver.kernels.maths import sincos
from simserver.physics.car import car_at

# The fields of a patch: its bounding box, its grip, and its corners' rows. A circle has no corners.
_WEST, _SOUTH, _EAST, _NORTH, _GRIP, _FIRST, _END = range(7)


class Ground:
    """A world's surfaces as arrays for `feel_ground`. Where they overlap, the last one counts."""

    def __init__(self, surfaces: Sequence[Surface] = ()) -> None:
        patches: list[list[float]] = []
        corners: list[Sequence[float]] = []
        for surface in reversed(surfaces):
            first = len(corners)
            if isinstance(surface, CircleSurface):
                centre = np.array([surface.x, surface.y])
                outline = np.array([centre - surface.radius, centre + surface.radius])
            else:
                outline = outline_of(surface)
                corners += outline.tolist()
            patches.append([*outline.min(0), *outline.max(0), surface.grip, first, len(corners)])
        self.patches = np.array(patches, np.float64).reshape(-1, _END + 1)
        self.corners = np.array(corners, np.float64).reshape(-1, 2)


@inlined
def _is_inside(corners: Array, first: int, end: int, x: float, y: float) -> bool:
    """A point is inside if a ray from it crosses an odd number of edges."""
    inside, x0, y0 = False, corners[end - 1, 0], corners[end - 1, 1]
    for corner in range(first, end):
        x1, y1 = corners[corner, 0], corners[corner, 1]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) / (y1 - y0) * (x1 - x0):
            inside = not inside
        x0, y0 = x1, y1
    return inside


@inlined
def _grip_at(patches: Array, corners: Array, x: float, y: float, own: float) -> float:
    for k in range(len(patches)):
        west, east = patches[k, _WEST], patches[k, _EAST]
        if west <= x <= east and patches[k, _SOUTH] <= y <= patches[k, _NORTH]:
            first, end = int(patches[k, _FIRST]), int(patches[k, _END])
            if first == end:
                radius = 0.5 * (east - west)
                dx, dy = x - west - radius, y - patches[k, _SOUTH] - radius
                inside = dx * dx + dy * dy <= radius * radius
            else:
                inside = _is_inside(corners, first, end, x, y)
            if inside:
                return own if own >= 0 else patches[k, _GRIP]
    return 1.0


@inlined
def feel_ground(table: Array, patches: Array, corners: Array, start: int, stop: int) -> None:
    """Set each axle's grip from the ground under its middle. It runs before a tick's models."""
    for i in range(start, stop if len(patches) else start):
        car = car_at(table, i)
        sin, cos = sincos(car.yaw)
        ahead, behind, own = car.cg_to_front, car.cg_to_rear, car.surface_grip
        car.grip_front = _grip_at(patches, corners, car.x + ahead * cos, car.y + ahead * sin, own)
        car.grip_rear = _grip_at(patches, corners, car.x - behind * cos, car.y - behind * sin, own)
