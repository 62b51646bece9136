"""Whole scans, for a list of cars."""

import math
from typing import Annotated, TypeAlias

import numpy as np
from numba import types

from protocol.wire.codec import Array
from protocol.wire.sensors import Mount, Scan, ScanSettings
from simserver.kernels.jit import Floats, Ints, Table, inlined, kernel
from simserver.kernels.maths import clamp, select, sincos
from simserver.scenery import Scenery
from simserver.scenery.body import body_at
from simserver.scenery.solids import HALF_WIDTH, RADIUS, X0, X1, Y0, Y1, Solid, solid_of
from simserver.sensors.kinds import Batch, SensorKind, add_sensor
from simserver.sensors.noise import SCAN, gaussian_pair, stream_of
from simserver.sensors.scan.edges import Edge, add_solid, aim, edge_at, set_line, sweep
from simserver.sensors.scan.effects import add_noise, cast_skewed, lose_beams
from simserver.sensors.scan.groups import (
    RINGS,
    SHAPES_PER_GROUP,
    Group,
    add_cars,
    add_scenery,
    group_at,
    index_cars,
    may_show,
    sort_into_rings,
)
from simserver.sensors.scan.view import Beam, View, beam_at

Ranges: TypeAlias = Annotated[Array, types.float32[:, ::1]]

_BATCH = 256  # edges that are aimed at a time; one more group may overshoot it
_FINEST_STEP = 1e-12  # rad; the kernel divides by the step, even a lone beam's


def beam_angles(settings: ScanSettings) -> tuple[float, float]:
    """The first beam's angle, and the step. A lone beam points straight ahead."""
    if settings.beams == 1:
        return 0.0, 0.0
    return -settings.fov / 2, settings.fov / (settings.beams - 1)


class Lidar:
    """One thread's working memory."""

    def __init__(self) -> None:
        self._beams, self._groups = Beam.table(0), Group.table(0)
        self._edges = Edge.table(_BATCH + 2 * SHAPES_PER_GROUP)
        self._angles = np.zeros(3)  # that `_beams` now hold: the first, the step and how many
        self._rings = np.full(RINGS, -1, np.int64)
        self._size_grid(0)

    def _size_grid(self, cars: int) -> None:
        self._heads = np.empty(4 << cars.bit_length(), np.int64)
        self._links = np.empty(cars, np.int64)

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
        if settings.beams >= self._beams.shape[1]:
            self._beams = Beam.table(settings.beams + 1)  # noise comes in pairs
            self._angles[:] = 0.0
        most_groups = len(scenery.tree) // SHAPES_PER_GROUP + visible + 2
        if most_groups > self._groups.shape[1]:
            self._groups = Group.table(2 * most_groups)
        if visible != len(self._links):
            self._size_grid(visible)
        first, step = beam_angles(settings)

        def cast(
            rows: Array, mount: Mount, first: float, step: float, ranges: Array, noise: float = 0.0
        ) -> None:
            self._heads.fill(-1)
            _scan.compiled(
                table, rows, scenery.tree, scenery.shapes,
                *mount, first, max(step, _FINEST_STEP), settings.range_max, noise, seed, tick,
                self._heads, self._links, self._rings, self._groups, self._edges, self._beams,
                self._angles, ranges,
            )  # fmt: skip

        if settings.skew:
            cast_skewed(settings, cast, first, step, table, rows, ranges)
            add_noise(settings, table, rows, seed, tick, ranges)
        else:
            cast(rows, settings.mount, first, step, ranges, settings.noise)
        if settings.lost_beams:
            lose_beams(settings, table, rows, seed, tick, ranges)


@inlined
def _add_edges(
    edges: Array, count: int, content: int, view: View, table: Array, shapes: Array
) -> int:
    if content >= 0:
        car = body_at(table, content)
        sin, cos = sincos(car.yaw)
        body = Solid(car.x, car.y, cos, sin, car.length / 2, car.width / 2, 0.0)
        return add_solid(edges, count, body, view)
    shape = -1 - content
    end = shape + SHAPES_PER_GROUP
    while (shape < end) & (shape < len(shapes)):
        if shapes[shape, RADIUS] + shapes[shape, HALF_WIDTH]:
            count = add_solid(edges, count, solid_of(shapes, shape), view)
        else:
            x0, y0 = shapes[shape, X0] - view.x, shapes[shape, Y0] - view.y
            set_line(edges, count, x0, y0, shapes[shape, X1] - view.x, shapes[shape, Y1] - view.y)
            count += 1
        shape += 1
    return count


@inlined
def _read_out(beams: Array, reach: float, noise: float, stream: np.uint64, ranges: Array) -> None:
    """Write the ranges, and clear the beams for the next scan."""
    for pair in range((len(ranges) + 1) // 2 if noise else 0):
        errors = gaussian_pair(stream, pair)
        beam_at(beams, 2 * pair).error, beam_at(beams, 2 * pair + 1).error = errors
    for k in range(len(ranges)):
        beam = beam_at(beams, k)
        distance = 1 / beam.nearness
        noisy = clamp(distance + noise * beam.error, 0.0, reach)
        ranges[k], beam.nearness = select(distance <= reach, noisy, math.inf), 0.0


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
    rings: Ints,
    groups: Table,
    edges: Table,
    beams: Table,
    angles: Floats,
    ranges: Ranges,
) -> None:
    if (angles[0] != angle_min) | (angles[1] != step) | (angles[2] != ranges.shape[1]):
        angles[0], angles[1], angles[2] = angle_min, step, ranges.shape[1]
        for k in range(ranges.shape[1]):
            beam_at(beams, k).sin, beam_at(beams, k).cos = sincos(angle_min + k * step)
    grid = (index_cars(table, reach, heads, links), heads, links)

    for i in range(len(rows)):
        car = body_at(table, rows[i])
        sin, cos = sincos(car.yaw)
        x, y = car.x + ahead * cos - left * sin, car.y + ahead * sin + left * cos
        sin, cos = sincos(car.yaw + facing)
        view = View(x, y, cos, sin, reach, angle_min, 1 / step, float(ranges.shape[1]))
        nearby = add_cars(groups, add_scenery(groups, view, tree), view, table, rows[i], grid)
        sort_into_rings(groups, nearby, view, rings)
        for ring in range(RINGS):
            while rings[ring] >= 0:
                count = 0
                while (rings[ring] >= 0) & (count <= _BATCH):
                    group = group_at(groups, rings[ring])
                    rings[ring] = int(group.next)
                    if may_show(group, beams):
                        count = _add_edges(edges, count, int(group.content), view, table, shapes)
                aim(edges, count, view)
                for index in range(count):
                    sweep(edge_at(edges, index), beams)
        _read_out(beams, reach, noise, stream_of(seed, car.name_key, SCAN, tick), ranges[i])


def _sample(settings: ScanSettings, batch: Batch) -> list[Scan]:
    scans = batch.scan_ranges(
        settings, batch.scenery, batch.table, batch.visible, batch.rows, batch.seed, batch.stamp[1]
    )
    header = (*batch.stamp, *beam_angles(settings), 0.0, settings.range_max, settings.mount)
    return [Scan(*header, ranges) for ranges in scans]


add_sensor("scan", SensorKind(ScanSettings, _sample, for_drivers=True))
