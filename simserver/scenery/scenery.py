"""A track's walls and cones and a world's obstacles, as one indexed array of shapes."""

import math
import zlib
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.obstacles import Box, Circle, Obstacle
from protocol.wire.track import Track
from simserver.kernels.jit import Floats, Table, kernel
from simserver.scenery.index import build_tree, next_node
from simserver.scenery.solids import (
    CONE,
    HALF_WIDTH,
    KIND,
    NUMBER,
    OBSTACLE,
    RADIUS,
    SHAPE_SIZE,
    WALL,
    Solid,
    extent,
    parting_axis,
    solid_of,
)

# m: half the base of Formula Student's small and large cones
CONE_RADIUS = 0.114
BIG_CONE_RADIUS = 0.1425


class Scenery:
    """Everything that does not move. It never changes: a new obstacle makes a new Scenery."""

    def __init__(self, track: Track, obstacles: Sequence[Obstacle], solid_walls: bool) -> None:
        self.track = track
        self.obstacles = tuple(obstacles)
        self.solid_walls = solid_walls
        walls = track.walls if solid_walls else track.walls[:0]
        shapes = np.vstack([_wall_shapes(walls), _obstacle_shapes(obstacles), _cone_shapes(track)])
        order, self.tree = build_tree(_bounds(shapes))
        self.shapes = shapes[order]
        self.has_cones = len(track.cones) > 0
        self.has_barriers = len(shapes) > len(track.cones)

    @cached_property
    def cones_by_x(self) -> tuple[Array, Array]:
        """The cones' numbers from west to east, and their x in that order."""
        numbers = np.argsort(self.track.cones[:, 0], kind="stable")
        return numbers, self.track.cones[numbers, 0]

    def blocked(self, poses: Array, length: float, width: float) -> Array:
        """Whether a body of this size would overlap an obstacle at each of the (m, 3) poses."""
        x, y, yaw = np.asarray(poses, dtype=float).reshape(-1, 3).T
        gaps = np.full(len(x), np.inf)
        if self.obstacles:
            places = np.column_stack([x, y, np.cos(yaw), np.sin(yaw)])
            _obstacle_gaps(self.tree, self.shapes, places, length / 2, width / 2, gaps)
        return gaps <= 0


@kernel
def _obstacle_gaps(
    tree: Table, shapes: Table, places: Table, half_length: float, half_width: float, gaps: Floats
) -> None:
    leaves = len(tree) // 2
    for i in range(len(places)):
        x, y = places[i, 0], places[i, 1]
        body = Solid(x, y, places[i, 2], places[i, 3], half_length, half_width, 0.0)
        reach_x, reach_y = extent(body, 1.0, 0.0), extent(body, 0.0, 1.0)
        box = (x - reach_x, y - reach_y, x + reach_x, y + reach_y)
        node = 0
        while gaps[i] > 0:
            node = next_node(tree, leaves, box, node)
            if not node:
                break
            if shapes[node - leaves, KIND] == OBSTACLE:
                other = solid_of(shapes, node - leaves)
                gaps[i] = parting_axis(body, other, 0.0, 0.0, -math.inf)[0]


def _wall_shapes(walls: Array) -> Array:
    shapes = np.zeros((len(walls), SHAPE_SIZE))
    shapes[:, :4], shapes[:, KIND], shapes[:, NUMBER] = walls, WALL, -1
    return shapes


def _cone_shapes(track: Track) -> Array:
    shapes = np.zeros((len(track.cones), SHAPE_SIZE))
    shapes[:, :4], shapes[:, KIND] = np.tile(track.cones, 2), CONE
    shapes[:, NUMBER] = np.arange(len(shapes))
    shapes[:, RADIUS] = [
        BIG_CONE_RADIUS if color == "big_orange" else CONE_RADIUS for color in track.cone_colors
    ]
    return shapes


def _obstacle_shapes(obstacles: Sequence[Obstacle]) -> Array:
    rows = []
    for number, obstacle in enumerate(obstacles):
        # By name, because an obstacle's number changes when an earlier one is removed.
        key = 1 + zlib.crc32(str(obstacle.name).encode())
        rows += [(*geometry, OBSTACLE, number, key) for geometry in _geometry(obstacle)]
    return np.array(rows, dtype=float).reshape(-1, SHAPE_SIZE)


def _geometry(obstacle: Obstacle) -> list[tuple[float, ...]]:
    """The line, half width and radius of each of an obstacle's shapes."""
    if isinstance(obstacle, Box):
        x, y, half = obstacle.x, obstacle.y, obstacle.length / 2
        dx, dy = half * math.cos(obstacle.yaw), half * math.sin(obstacle.yaw)
        return [(x - dx, y - dy, x + dx, y + dy, obstacle.width / 2, 0)]
    if isinstance(obstacle, Circle):
        return [(obstacle.x, obstacle.y, obstacle.x, obstacle.y, 0, obstacle.radius)]
    return [(*start, *end, 0, 0) for start, end in pairwise(obstacle.points)]


def _bounds(shapes: Array) -> Array:
    start, end = shapes[:, :2], shapes[:, 2:4]
    span = np.abs(end - start)
    across = span[:, ::-1] / np.maximum(np.hypot(*span.T), 1e-12)[:, None]
    margin = across * shapes[:, HALF_WIDTH, None] + shapes[:, RADIUS, None]
    return np.hstack([np.minimum(start, end) - margin, np.maximum(start, end) + margin])
