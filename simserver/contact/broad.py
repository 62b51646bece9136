"""The broad phase: which cars may have met which cars and shapes during the tick."""

import math
from typing import Annotated, TypeAlias

import numpy as np
from numba import types

from protocol.wire.codec import Array
from simserver.contact.points import TOUCHING
from simserver.kernels.jit import Floats, Ints, Table, inlined, kernel
from simserver.kernels.maths import maximum, minimum, sincos, wrap_angle
from simserver.scenery.body import body_at
from simserver.scenery.index import Bounds, bucket_of, cell_of, next_node, overlaps
from simserver.scenery.solids import CONE, KIND

Pairs: TypeAlias = Annotated[Array, types.int32[:, ::1]]
Buckets: TypeAlias = Annotated[Array, types.int32[::1]]

# A car pairs with at most this many of those before it, and a car right on top of it counts as
# several. So a thousand cars that are spawned at one pose do not make a million pairs.
NEIGHBOURS = 32
_ON_TOP = 8
_ENTRIES_PER_CAR = 12  # the first pass needs at most 6.25
_WIDEST = 512  # cells; only a car whose state is absurd covers more
_WAITING = 4  # the column of `boxes` that marks a car which is still to be entered
_CELLS_PER_METRE, _ENTRIES = range(2)


class CarGrid:
    """A hashed grid of the ground that each of `count` cars has covered."""

    def __init__(self, count: int) -> None:
        self.boxes = np.empty((count, 5))
        self.heads = np.empty(1 << (2 * count).bit_length(), np.int32)
        self.entries = np.empty((_ENTRIES_PER_CAR * count, 2), np.int32)  # car, next entry
        self.state = np.zeros(2)

    def pair(self, table: Array, rows: Array, afresh: bool, pairs: Array) -> int:
        """Enter these cars, and list those they meet. `pairs` has NEIGHBOURS rows for each."""
        return pair_cars.compiled(
            table, rows, afresh, self.boxes, self.heads, self.entries, self.state, pairs
        )


@inlined
def _swept_box(table: Array, row: int) -> Bounds:
    car = body_at(table, row)
    sin, cos = sincos(car.yaw)
    swing = abs(wrap_angle(car.yaw - car.last_yaw))
    length, width = car.length / 2, car.width / 2
    margin = TOUCHING + minimum(swing, 1.0) * (length + width)
    reach_x = abs(cos) * length + abs(sin) * width + margin
    reach_y = abs(sin) * length + abs(cos) * width + margin
    return (
        minimum(car.x, car.last_x) - reach_x,
        minimum(car.y, car.last_y) - reach_y,
        maximum(car.x, car.last_x) + reach_x,
        maximum(car.y, car.last_y) + reach_y,
    )


@inlined
def _add_pair(pairs: Array, first: int, end: int, car: int, other: int) -> bool:
    """Add to a car's pairs, unless it is there. They stay sorted, whatever the grid's order."""
    place = first
    while place < end and pairs[place, 1] < other:
        place += 1
    if place < end and pairs[place, 1] == other:
        return False
    pairs[end, 0] = car
    while end > place:
        pairs[end, 1] = pairs[end - 1, 1]
        end -= 1
    pairs[place, 1] = other
    return True


@kernel
def pair_cars(
    table: Table,
    rows: Ints,
    afresh: bool,
    boxes: Table,
    heads: Buckets,
    entries: Pairs,
    state: Floats,
    pairs: Pairs,
) -> int:
    squares, solid = 0.0, 0
    for row in rows:
        box = _swept_box(table, row)
        boxes[row, 0], boxes[row, 1], boxes[row, 2], boxes[row, 3] = box
        size = maximum(box[2] - box[0], box[3] - box[1])
        takes_part = body_at(table, row).ghost == 0 and size < math.inf
        boxes[row, _WAITING] = takes_part
        squares += size * size if takes_part else 0.0
        solid += takes_part
    if afresh:
        state[_CELLS_PER_METRE], state[_ENTRIES] = 0.5 * math.sqrt(solid / squares), 0
        for bucket in range(len(heads)):
            heads[bucket] = -1

    scale, used, found = state[_CELLS_PER_METRE], int(state[_ENTRIES]), 0
    for row in rows:
        if not boxes[row, _WAITING]:
            continue
        car = body_at(table, row)
        box = (boxes[row, 0], boxes[row, 1], boxes[row, 2], boxes[row, 3])
        west, south = cell_of(box[0] * scale), cell_of(box[1] * scale)
        east = cell_of(minimum(box[2] * scale, west + _WIDEST))
        north = cell_of(minimum(box[3] * scale, south + _WIDEST))
        first, allowance = found, NEIGHBOURS
        for cell_y in range(south, north + 1):
            for cell_x in range(west, east + 1):
                bucket = bucket_of(cell_x, cell_y, len(heads))
                entry = heads[bucket]
                while entry >= 0 and allowance > 0:
                    other, entry = int(entries[entry, 0]), entries[entry, 1]
                    meets = overlaps(boxes, other, box) and not boxes[other, _WAITING]
                    if meets and _add_pair(pairs, first, found, row, other):
                        found += 1
                        near = body_at(table, other)
                        apart = abs(near.last_x - car.last_x) + abs(near.last_y - car.last_y)
                        allowance -= _ON_TOP if apart < car.width / 2 else 1
                if used < len(entries):
                    entries[used, 0], entries[used, 1] = row, heads[bucket]
                    heads[bucket] = used
                    used += 1
        boxes[row, _WAITING] = 0
    state[_ENTRIES] = used
    return found


@kernel
def pair_scenery(
    table: Table, rows: Ints, tree: Table, shapes: Table, cones: bool, pairs: Pairs, found: int
) -> int:
    """Add the cars' pairs with cones, or else with all other shapes.

    The count that it returns goes on past the end of `pairs`, to say how much room is needed.
    """
    leaves = len(tree) // 2
    for row in rows:
        if body_at(table, row).ghost:
            continue
        box = _swept_box(table, row)
        node = 0
        while True:
            node = next_node(tree, leaves, box, node)
            if not node:
                break
            shape = node - leaves
            if shape < len(shapes) and (shapes[shape, KIND] == CONE) == cones:
                if found < len(pairs):
                    pairs[found, 0], pairs[found, 1] = row, -1 - shape
                found += 1
    return found
