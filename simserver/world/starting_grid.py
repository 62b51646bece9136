"""Choosing the next free grid slots."""

import math

import numpy as np

from protocol.errors import RequestError
from protocol.wire.codec import Array
from protocol.wire.track import Track
from simserver.kernels.jit import Floats, Table, kernel
from simserver.physics import Vehicle
from simserver.scenery import Scenery
from simserver.tracks.grid import grid_slots
from simserver.world.cars import Cars
from simserver.world.columns import world_car_at


class StartingGrid:
    """A slot is taken while a car stands on it, or while a reset would put a car there."""

    def __init__(self, track: Track) -> None:
        self._track = track
        self._body = (0.0, 0.0)
        self._asked = 0
        self._slots = np.empty((0, 3))

    def next_free(self, vehicle: Vehicle, count: int, cars: Cars, scenery: Scenery) -> Array:
        wanted = count + len(cars)
        while True:
            slots = self._first(vehicle, wanted)
            free = slots[_are_clear(slots, vehicle, cars)]
            free = free[~scenery.blocked(free, vehicle.length, vehicle.width)]
            if len(free) >= count:
                return free[:count]
            # The second bound is reached only if obstacles cover the whole of an endless grid.
            if len(slots) < wanted or wanted > 16 * (count + len(cars)) + 100_000:
                raise RequestError(
                    "grid_full",
                    f"the grid of {self._track.name} has room for {len(free)} more such cars, not "
                    f"{count}; give a `pose`, or use a longer track or `open`",
                )
            wanted *= 2

    def _first(self, vehicle: Vehicle, count: int) -> Array:
        body = (vehicle.length, vehicle.width)
        if body != self._body or count > self._asked:
            self._body, self._asked = body, max(count + count // 2, 64)
            self._slots = grid_slots(self._track, *body, self._asked)
        return self._slots[:count]


def _are_clear(slots: Array, vehicle: Vehicle, cars: Cars) -> Array:
    by_x = np.argsort(slots[:, 0])
    taken = np.zeros(len(slots))
    radius = math.hypot(vehicle.length, vehicle.width) / 2
    _mark_taken(cars.table, len(cars), slots[by_x, 0], slots[by_x, 1], radius, taken)
    clear = np.empty(len(slots), bool)
    clear[by_x] = taken == 0
    return clear


@kernel
def _mark_taken(
    table: Table, count: int, xs: Floats, ys: Floats, radius: float, taken: Floats
) -> None:
    for row in range(count):
        car = world_car_at(table, row)
        reach = radius + math.sqrt(car.length * car.length + car.width * car.width) / 2
        for at_home in range(int(car.ghost), 2):  # a ghost blocks only its home slot
            x, y = (car.home_x, car.home_y) if at_home else (car.x, car.y)
            low, high = 0, len(xs)
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if xs[middle] < x - reach else (low, middle)
            while low < len(xs) and xs[low] < x + reach:
                dx, dy = xs[low] - x, ys[low] - y
                if dx * dx + dy * dy < reach * reach:
                    taken[low] = 1.0
                low += 1
