"""Which of many cars are anywhere near the scenery. It changes no result, and saves tree walks."""

import math
from typing import Annotated, TypeAlias

import numpy as np
from numba import types
from scipy.ndimage import distance_transform_edt

from protocol.wire.codec import Array
from simserver.contact.points import TOUCHING
from simserver.kernels.jit import Ints, Table, inlined, kernel
from simserver.kernels.maths import clamp, sincos, wrap_angle
from simserver.kernels.rows import Row, accessor
from simserver.scenery import Scenery
from simserver.scenery.body import body_at
from simserver.scenery.solids import HALF_WIDTH, RADIUS

Raster: TypeAlias = Annotated[Array, types.uint8[:, ::1]]
Cells: TypeAlias = Annotated[Array, types.uint8[::1]]

_CELLS = 1_000_000
_LONGEST_SIDE = 8192  # cells
_SLACK = 1.5  # cells; a point is up to √2 / 2 from its cell's centre, and so is a shape
_STEP = 0.25  # cells between the points that stand for a wall, and the unit of the raster


class _Cover(Row):
    """Three discs in a line that cover a body, widened by how far any part of it has just moved."""

    radius: float  # cells
    front: float  # the raster's cell under each centre
    middle: float
    rear: float


_cover_at = accessor(_Cover)


class Clearance:
    """A raster of how far each place is, at least, from every shape."""

    def __init__(self, scenery: Scenery) -> None:
        self.scenery = scenery
        shapes, (self._low, high) = scenery.shapes, scenery.tree[1].reshape(2, 2)
        size = high - self._low
        self._cell = max(math.sqrt(size.prod() / _CELLS), size.max() / _LONGEST_SIDE, 1e-3)
        free = np.ones((size / self._cell + 2).astype(int), bool)

        thick = shapes[:, HALF_WIDTH] + shapes[:, RADIUS] > 0
        bounds = scenery.tree[len(scenery.tree) // 2 :][: len(shapes)]
        for (x0, y0), (x1, y1) in self._in_cells(bounds[thick]).astype(int).tolist():
            free[x0 : x1 + 1, y0 : y1 + 1] = False
        start, end = self._in_cells(shapes[~thick, :4]).transpose(1, 0, 2)
        counts = (np.hypot(*(end - start).T) / _STEP).astype(int) + 2
        wall = np.repeat(np.arange(len(counts)), counts)
        share = (np.arange(len(wall)) - (np.cumsum(counts) - counts)[wall]) / (counts[wall] - 1)
        free[tuple((start[wall] + share[:, None] * (end - start)[wall]).astype(int).T)] = False

        cells = np.asarray(distance_transform_edt(free)) - _SLACK - _STEP
        self._raster = np.clip(cells / _STEP, 0, 255).astype(np.uint8)
        self._covers = _Cover.table(0)

    def near(self, table: Array, count: int) -> Array:
        """The rows of the cars whose last move may have met a shape."""
        if count > self._covers.shape[1]:
            self._covers = _Cover.table(count)
        rows, (x, y) = np.empty(count, np.int64), self._low
        _cover.compiled(table, count, self._raster, x, y, self._cell, self._covers)
        return rows[: _near.compiled(self._covers, self._raster.ravel(), rows)]

    def _in_cells(self, corners: Array) -> Array:
        cells: Array = (corners.reshape(-1, 2, 2) - self._low) / self._cell
        return cells


@inlined
def _cell_at(x: float, y: float, raster: Array) -> float:
    """A place outside the raster is no nearer to anything than the raster's edge is."""
    columns, rows = raster.shape
    cell: float = np.floor(clamp(x, 0.0, columns - 1.0)) * rows + clamp(y, 0.0, rows - 1.0)
    return cell


@kernel
def _cover(
    table: Table, count: int, raster: Raster, west: float, south: float, cell: float, covers: Table
) -> None:
    per_metre = 1 / cell
    for row in range(count):
        car, cover = body_at(table, row), _cover_at(covers, row)
        x, y = (car.x - west) * per_metre, (car.y - south) * per_metre
        third, move_x, move_y = car.length / 3, car.x - car.last_x, car.y - car.last_y
        swing = abs(wrap_angle(car.yaw - car.last_yaw)) * (car.length + car.width) / 2
        move = math.sqrt(move_x * move_x + move_y * move_y) + swing + TOUCHING
        cover.radius = (math.sqrt(third * third + car.width * car.width) / 2 + move) * per_metre
        sin, cos = sincos(car.yaw)
        ahead_x, ahead_y = third * per_metre * cos, third * per_metre * sin
        cover.front = _cell_at(x + ahead_x, y + ahead_y, raster)
        cover.middle = _cell_at(x, y, raster)
        cover.rear = _cell_at(x - ahead_x, y - ahead_y, raster)


@kernel
def _near(covers: Table, cells: Cells, rows: Ints) -> int:
    """Apart from `_cover`, so that that loop vectorises and this one's loads overlap."""
    found = 0
    for row in range(len(rows)):
        cover = _cover_at(covers, row)
        room = min(cells[int(cover.front)], cells[int(cover.middle)], cells[int(cover.rear)])
        rows[found] = row
        found += not room * _STEP > cover.radius
    return found
