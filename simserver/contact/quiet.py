"""Finishing a tick in which nothing touches, without a return to Python.

Most ticks of a small world are like that. Any other is left to `Contacts.resolve`.
"""

from typing import NamedTuple

import numpy as np

from protocol.wire.codec import Array
from simserver.contact.broad import NEIGHBOURS, Buckets, CarGrid, Pairs, pair_cars, pair_scenery
from simserver.contact.memory import end_tick
from simserver.contact.narrow import POINTS_PER_PAIR, find_points
from simserver.contact.points import Point
from simserver.kernels.bound import Bound, unpacker
from simserver.kernels.by_address import caller_of
from simserver.kernels.jit import Floats, Ints, Table, kernel
from simserver.scenery import Scenery

_SHAPES_A_CAR = 64  # with more than this nearby, a car is surely touching one


class _Search(NamedTuple):
    table: Table
    rows: Ints
    dt: float
    tree: Table
    shapes: Table
    has_barriers: bool
    has_cones: bool
    cars_meet: bool
    boxes: Table
    heads: Buckets
    entries: Pairs
    grid_state: Floats
    pairs: Pairs
    points: Table
    # The addresses of kernels
    pair_cars: int
    pair_scenery: int
    find_points: int
    end_tick: int


_unpack = unpacker(_Search)
_pair_cars, _pair_scenery = caller_of(pair_cars), caller_of(pair_scenery)
_find_points, _end_tick = caller_of(find_points), caller_of(end_tick)


def quiet_check(
    scenery: Scenery, table: Array, count: int, dt: float, cars_meet: bool
) -> Bound[_Search]:
    """The arguments of `end_if_quiet`, for the first `count` cars."""
    pairs = np.empty(((NEIGHBOURS + _SHAPES_A_CAR) * count, 2), np.int32)
    grid = CarGrid(count)
    search = _Search(
        table,
        np.arange(count, dtype=np.int64),
        dt,
        scenery.tree,
        scenery.shapes,
        scenery.has_barriers,
        scenery.has_cones,
        cars_meet and count > 1,
        grid.boxes,
        grid.heads,
        grid.entries,
        grid.state,
        pairs,
        Point.table(POINTS_PER_PAIR),
        *(each.address for each in (pair_cars, pair_scenery, find_points, end_tick)),
    )
    return Bound(search)


@kernel
def end_if_quiet(frame: Ints) -> int:
    """If no car has met anything in its move, end the tick and give 1. Otherwise change nothing."""
    s = _unpack(frame)
    pairs = 0
    if s.cars_meet:
        grid = (s.table, s.rows, True, s.boxes, s.heads, s.entries, s.grid_state, s.pairs)
        pairs = _pair_cars(s.pair_cars, grid)
    for cones in range(2):
        if s.has_cones if cones else s.has_barriers:
            near = (s.table, s.rows, s.tree, s.shapes, cones == 1, s.pairs, pairs)
            pairs = _pair_scenery(s.pair_scenery, near)
    if pairs > len(s.pairs):
        return 0
    for pair in range(pairs):  # one at a time, so that the first point ends the search
        s.pairs[0, 0], s.pairs[0, 1] = s.pairs[pair, 0], s.pairs[pair, 1]
        if _find_points(s.find_points, (s.table, s.shapes, s.pairs, 1, s.dt, s.points, 0)):
            return 0
    _end_tick(s.end_tick, (s.table, len(s.rows), s.dt))
    return 1
