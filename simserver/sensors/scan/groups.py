"""What a scan might see: cars and clusters of fixed shapes, each within a circle."""

import math

from protocol.wire.codec import Array
from simserver.kernels.jit import inlined
from simserver.kernels.maths import atan2, maximum, minimum, select
from simserver.kernels.rows import Row, accessor
from simserver.scenery.body import body_at
from simserver.scenery.index import bucket_of, cell_of, next_node
from simserver.sensors.scan.view import View, beam_at, beams_between

SHAPES_PER_GROUP = 16
RINGS = 32
_RINGS_PER_ROOT_METRE = 1.5  # so they end at 0.4, 1.8, 4, 7, 11, 16… m


class Group(Row):
    content: float  # a car's row, or −1 − the first of its shapes
    x: float  # m from the sensor, on the world's axes
    y: float
    radius: float
    nearness: float  # 1 / the least range at which a beam can hit it
    first: float  # the beams that it may cover
    end: float
    ring: float  # of distance
    next: float  # the next group in its ring, or −1


group_at = accessor(Group)


@inlined
def add_scenery(groups: Array, view: View, tree: Array) -> int:
    level = (len(tree) // 2 + SHAPES_PER_GROUP - 1) // SHAPES_PER_GROUP
    box = (view.x - view.reach, view.y - view.reach, view.x + view.reach, view.y + view.reach)
    count, node = 0, 0
    while True:
        node = next_node(tree, level, box, node)
        if not node:
            return count
        half_x, half_y = (tree[node, 2] - tree[node, 0]) / 2, (tree[node, 3] - tree[node, 1]) / 2
        group = group_at(groups, count)
        group.content = -1 - (node - level) * SHAPES_PER_GROUP
        group.x, group.y = tree[node, 0] + half_x - view.x, tree[node, 1] + half_y - view.y
        group.radius = math.sqrt(half_x * half_x + half_y * half_y)
        count += 1


@inlined
def index_cars(table: Array, reach: float, heads: Array, links: Array) -> float:
    """Put the cars in a hashed grid. All that a sensor can reach are in the nine cells round it.

    `heads` must be full of −1. It returns the number of cells for each metre.
    """
    largest = 0.0
    for row in range(len(links)):
        largest = maximum(body_at(table, row).length + body_at(table, row).width, largest)
    scale = 1 / (reach + largest / 2)
    for row in range(len(links)):
        car = body_at(table, row)
        if not car.ghost:
            bucket = bucket_of(cell_of(car.x * scale), cell_of(car.y * scale), len(heads))
            links[row], heads[bucket] = heads[bucket], row
    return scale


@inlined
def add_cars(
    groups: Array, count: int, view: View, table: Array, own: int, grid: tuple[float, Array, Array]
) -> int:
    scale, heads, links = grid
    for around in range(9):
        cell_y = cell_of(view.y * scale) + around // 3 - 1
        row = heads[bucket_of(cell_of(view.x * scale) + around % 3 - 1, cell_y, len(heads))]
        while row >= 0:
            car, group = body_at(table, row), group_at(groups, count)
            group.content, group.x, group.y = row, car.x - view.x, car.y - view.y
            group.radius = math.sqrt(car.length * car.length + car.width * car.width) / 2
            in_reach = (group.x * group.x + group.y * group.y) * scale * scale < 1
            # Cells of different rows may share a bucket, but a car must be added only once.
            count += in_reach & (row != own) & (cell_of(car.y * scale) == cell_y)
            row = links[row]
    return count


@inlined
def sort_into_rings(groups: Array, count: int, view: View, rings: Array) -> None:
    """Find each group's beams, and link those in view from `rings`, which must be full of −1."""
    for index in range(count):
        group = group_at(groups, index)
        x, y = group.x * view.cos + group.y * view.sin, group.y * view.cos - group.x * view.sin
        square, bearing = x * x + y * y, atan2(y, x)
        spread = group.radius / math.sqrt(square - group.radius * group.radius)  # tan ≥ angle
        one_stretch = abs(bearing) + spread < 2 * math.pi + view.angle_min
        spread = select(one_stretch, spread, math.inf)
        group.first, end = beams_between(view, bearing - spread, bearing + spread)
        distance = maximum(math.sqrt(square) - group.radius, 0.0)
        group.end, group.nearness = select(distance <= view.reach, end, 0.0), 1 / distance
        group.ring = minimum(_RINGS_PER_ROOT_METRE * math.sqrt(distance), RINGS - 1)
    for index in range(count):
        group = group_at(groups, index)
        if group.first < group.end:
            group.next, rings[int(group.ring)] = rings[int(group.ring)], index


@inlined
def may_show(group: Group, beams: Array) -> bool:
    """Whether any beam towards a group reaches as far as it."""
    first, end = int(group.first), int(group.end)
    shows = beam_at(beams, (first + end) >> 1).nearness <= group.nearness  # often it is enough
    for k in range(first, first if shows else end):
        shows |= beam_at(beams, k).nearness <= group.nearness
    return shows
