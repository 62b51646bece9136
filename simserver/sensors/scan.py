"""A 2-D lidar. Each edge in range is swept over just the beams that it covers.

Along a straight edge, 1 / range is a·cos θ + b·sin θ, so the sweep needs no division and
vectorises. Two edges that share a corner compute the same bearing for it, so no beam slips between.
"""

import math
from typing import Annotated, TypeAlias

import numpy as np
from numba import types

from protocol.codec import Array
from protocol.sensors import ScanSettings
from simserver.kernels.jit import Ints, Table, inlined, kernel
from simserver.kernels.maths import atan2, clamp, sincos
from simserver.kernels.rows import Row, accessor
from simserver.scenery import Scenery
from simserver.scenery.body import body_at
from simserver.scenery.index import bucket_of, cell_of, next_node
from simserver.scenery.solids import HALF_WIDTH, RADIUS, X0, X1, Y0, Y1, Solid, solid_of
from simserver.sensors.noise import SCAN, gaussian, stream_of

Ranges: TypeAlias = Annotated[Array, types.float32[:, ::1]]

_SHAPES_AT_ONCE = 8  # the tree is not followed below groups of this size
_EDGE_ON = 1e-9  # rad; an edge that covers less is not seen
_SLACK = 1e-9  # rad by which an edge is widened, against rounding


class _Beam(Row):
    cos: float
    sin: float
    nearness: float  # 1 / range


class _Edge(Row):
    """A line, or one across a circle's two tangents; from the sensor, on the world's axes."""

    x0: float
    y0: float
    x1: float
    y1: float
    tangent_squared: float  # m², of a circle; 0 for a line
    a: float  # a circle's centre, or a line's coefficients, in the sensor's frame
    b: float
    first: float  # the beams that it covers
    end: float
    wraps: float  # 1 if it lies right behind, so that it covers both ends of the scan


_beam_at, _edge_at = accessor(_Beam), accessor(_Edge)


def beam_angles(settings: ScanSettings) -> tuple[float, float]:
    """The first beam's angle, and the step. A lone beam points straight ahead."""
    if settings.beams == 1:
        return 0.0, 0.0
    return -settings.fov / 2, settings.fov / (settings.beams - 1)


class Lidar:
    """One thread's scratch."""

    def __init__(self) -> None:
        self._beams, self._edges = _Beam.table(0), _Edge.table(0)
        self._heads = self._links = np.empty(0, np.int64)

    def scan(
        self,
        settings: ScanSettings,
        scenery: Scenery,
        table: Array,
        visible: int,
        rows: Array,
        seed: int,
        tick: int,
        ranges: Array,
    ) -> None:
        """Fill a row of `ranges` for each car. They see the table's first `visible` cars."""
        if settings.beams > self._beams.shape[1]:
            self._beams = _Beam.table(settings.beams)
        most_edges = 2 * (len(scenery.shapes) + visible)
        if most_edges > self._edges.shape[1]:
            self._edges = _Edge.table(2 * most_edges)
        if visible != len(self._links) or not len(self._heads):
            self._heads = np.empty(4 << visible.bit_length(), np.int64)
            self._links = np.empty(visible, np.int64)
        angle_min, step = beam_angles(settings)
        ahead, left, facing = settings.mount
        _scan.compiled(
            table, rows, scenery.tree, scenery.shapes,
            ahead, left, facing, angle_min, step or 1.0, settings.range_max,
            settings.noise, seed, tick,
            self._heads, self._links, self._beams, self._edges, ranges,
        )  # fmt: skip


@inlined
def _add_line(edges: Array, count: int, x0: float, y0: float, x1: float, y1: float) -> None:
    edge = _edge_at(edges, count)
    edge.x0, edge.y0, edge.x1, edge.y1, edge.tangent_squared = x0, y0, x1, y1, 0.0


@inlined
def _add_box(edges: Array, count: int, box: Solid, x: float, y: float) -> int:
    """Add the sides of a box that face a sensor at x, y: two, one, or from inside it none."""
    x, y = box.x - x, box.y - y
    along, across = x * box.cos + y * box.sin, y * box.cos - x * box.sin
    length, width = math.copysign(box.half_length, along), math.copysign(box.half_width, across)
    x, y = x - length * box.cos + width * box.sin, y - length * box.sin - width * box.cos
    _add_line(edges, count, x, y, x - 2 * width * box.sin, y + 2 * width * box.cos)
    count += abs(along) > box.half_length
    _add_line(edges, count, x, y, x + 2 * length * box.cos, y + 2 * length * box.sin)
    return count + (abs(across) > box.half_width)


@inlined
def _add_circle(edges: Array, count: int, x: float, y: float, radius: float) -> int:
    tangent_squared = x * x + y * y - radius * radius
    spread = radius / math.sqrt(tangent_squared)
    _add_line(edges, count, x + spread * y, y - spread * x, x - spread * y, y + spread * x)
    _edge_at(edges, count).tangent_squared = tangent_squared
    return count + (tangent_squared > 0)


@inlined
def _gather_scenery(
    tree: Array, shapes: Array, x: float, y: float, reach: float, edges: Array
) -> int:
    level = max(len(tree) // 2 // _SHAPES_AT_ONCE, 1)
    box = (x - reach, y - reach, x + reach, y + reach)
    count, node = 0, 0
    while True:
        node = next_node(tree, level, box, node)
        if not node:
            return count
        first = (node - level) * _SHAPES_AT_ONCE
        for shape in range(first, min(first + _SHAPES_AT_ONCE, len(shapes))):
            x0, y0 = shapes[shape, X0] - x, shapes[shape, Y0] - y
            if shapes[shape, RADIUS]:
                count = _add_circle(edges, count, x0, y0, shapes[shape, RADIUS])
            elif shapes[shape, HALF_WIDTH]:
                count = _add_box(edges, count, solid_of(shapes, shape), x, y)
            else:
                _add_line(edges, count, x0, y0, shapes[shape, X1] - x, shapes[shape, Y1] - y)
                count += 1


@inlined
def _index_cars(table: Array, reach: float, heads: Array, links: Array) -> float:
    """Hash the cars into cells so big that all in reach are in the nine round a sensor."""
    largest = 0.0
    for row in range(len(links)):
        largest = max(largest, body_at(table, row).length + body_at(table, row).width)
    cell = reach + largest / 2
    for bucket in range(len(heads)):
        heads[bucket] = -1
    for row in range(len(links)):
        car = body_at(table, row)
        if not car.ghost:
            bucket = bucket_of(cell_of(car.x / cell), cell_of(car.y / cell), len(heads))
            links[row], heads[bucket] = heads[bucket], row
    return cell


@inlined
def _aim(edges: Array, count: int, sin: float, cos: float, angle_min: float, step: float) -> None:
    """Turn the edges into the sensor's frame, and find their beams and coefficients."""
    per_step = 1 / step
    for index in range(count):
        edge = _edge_at(edges, index)
        x0, y0 = edge.x0 * cos + edge.y0 * sin, edge.y0 * cos - edge.x0 * sin
        x1, y1 = edge.x1 * cos + edge.y1 * sin, edge.y1 * cos - edge.x1 * sin
        cross = x0 * y1 - y0 * x1
        bearing0, bearing1 = atan2(y0, x0), atan2(y1, x1)
        start, stop = (bearing0, bearing1) if cross > 0 else (bearing1, bearing0)
        seen = abs(cross) > _EDGE_ON * abs(x0 * x1 + y0 * y1)
        edge.first = np.ceil((start - _SLACK - angle_min) * per_step) if seen else 0.0
        edge.end = np.floor((stop + _SLACK - angle_min) * per_step) + 1 if seen else 0.0
        edge.wraps = 1.0 if seen & (stop < start) else 0.0
        round_, per_cross = edge.tangent_squared > 0, 1 / cross
        edge.a = (x0 + x1) / 2 if round_ else (y1 - y0) * per_cross
        edge.b = (y0 + y1) / 2 if round_ else (x0 - x1) * per_cross


@inlined
def _sweep(edges: Array, count: int, beams: Array, total: int) -> None:
    for index in range(count):
        edge = _edge_at(edges, index)
        a, b, tangent_squared = edge.a, edge.b, edge.tangent_squared
        first, end = int(clamp(edge.first, 0.0, total)), int(clamp(edge.end, 0.0, total))
        for part in range(1 + int(edge.wraps)):
            start, stop = 0 if part else first, total if edge.wraps > part else end
            if tangent_squared:
                for k in range(start, stop):
                    beam = _beam_at(beams, k)
                    middle = a * beam.cos + b * beam.sin
                    half_chord = math.sqrt(abs(middle * middle - tangent_squared))
                    nearness = (middle + half_chord) / tangent_squared
                    beam.nearness = nearness if nearness > beam.nearness else beam.nearness
            else:
                for k in range(start, stop):
                    beam = _beam_at(beams, k)
                    nearness = a * beam.cos + b * beam.sin
                    beam.nearness = nearness if nearness > beam.nearness else beam.nearness


@kernel
def _scan(
    table: Table,
    rows: Ints,
    tree: Table,
    shapes: Table,
    ahead: float,
    left: float,
    facing: float,
    angle_min: float,
    step: float,
    reach: float,
    noise: float,
    seed: int,
    tick: int,
    heads: Ints,
    links: Ints,
    beams: Table,
    edges: Table,
    ranges: Ranges,
) -> None:
    total = ranges.shape[1]
    for k in range(total):
        beam = _beam_at(beams, k)
        beam.sin, beam.cos = sincos(angle_min + k * step)
        beam.nearness = 0.0
    cell = _index_cars(table, reach, heads, links)

    for i in range(len(rows)):
        car = body_at(table, rows[i])
        sin, cos = sincos(car.yaw)
        x, y = car.x + ahead * cos - left * sin, car.y + ahead * sin + left * cos
        count = _gather_scenery(tree, shapes, x, y, reach, edges)
        for around in range(9):
            cell_x, cell_y = cell_of(x / cell) + around % 3 - 1, cell_of(y / cell) + around // 3 - 1
            row = heads[bucket_of(cell_x, cell_y, len(heads))]
            while row >= 0:
                other = body_at(table, row)
                in_reach = (other.x - x) ** 2 + (other.y - y) ** 2 < cell * cell
                # Two cells may share a bucket, and each car is to be added once.
                if in_reach and row != rows[i] and cell_of(other.y / cell) == cell_y:
                    sin, cos = sincos(other.yaw)
                    box = Solid(other.x, other.y, cos, sin, other.length / 2, other.width / 2, 0.0)
                    count = _add_box(edges, count, box, x, y)
                row = links[row]

        sin, cos = sincos(car.yaw + facing)
        _aim(edges, count, sin, cos, angle_min, step)
        _sweep(edges, count, beams, total)

        stream = stream_of(seed, car.name_key, SCAN, tick)
        for k in range(total):
            ranges[i, k] = gaussian(stream, k) if noise else 0.0
        for k in range(total):
            beam = _beam_at(beams, k)
            distance = 1 / beam.nearness
            noisy = clamp(distance + noise * ranges[i, k], 0.0, reach)
            ranges[i, k] = noisy if distance <= reach else math.inf
            beam.nearness = 0.0
