"""Lap timing, for use in kernels.

A lap is timed between two forward crossings of the start line. A car that reverses over the line
must cross it again before a lap counts. A teleport or a short cut voids the lap under way. On an
open track, each timed section counts as a lap.
"""

import math

from protocol.wire.codec import Array
from simserver.kernels.jit import inlined
from simserver.world.columns import WorldCar

WRONG_WAY = 5.0  # car lengths against the line, which is more than backing out of a wall takes


@inlined
def _finish_lap(car: WorldCar, time: float) -> None:
    if not math.isnan(car.lap_start):
        car.last_lap = time - car.lap_start
        if not car.best_lap <= car.last_lap:  # also when there is none yet
            car.best_lap = car.last_lap
        car.laps += 1
        car.lap_finished = 1.0


@inlined
def void_lap(car: WorldCar) -> None:
    car.lap_voided = not math.isnan(car.lap_start)
    car.lap_start, car.backed_over_line = math.nan, 0.0


@inlined
def watch_direction(car: WorldCar, gained: float) -> None:
    """A car is reported once, and again only after it has driven as far the right way."""
    limit = WRONG_WAY * car.length
    was_wrong = car.backward_distance >= limit
    distance = min(max(car.backward_distance - gained, 0.0), 2 * limit)
    if distance >= limit and not was_wrong:
        car.turned_wrong_way, distance = 1.0, 2 * limit
    elif distance < limit and was_wrong:
        distance = 0.0
    car.backward_distance = distance


@inlined
def time_lap(car: WorldCar, crossed: int, time: float) -> None:
    """The car crossed the line at `time`: forwards if `crossed` is 1, backwards if it is -1."""
    if crossed < 0 and car.backed_over_line:
        void_lap(car)
    elif crossed < 0:
        car.backed_over_line = not math.isnan(car.lap_start)
    elif car.backed_over_line:
        car.backed_over_line = 0.0
    else:
        _finish_lap(car, time)
        car.lap_start = time


@inlined
def time_sections(car: WorldCar, sections: Array, before: float, tick: int, dt: float) -> None:
    for k in range(len(sections)):
        start, end = sections[k, 0], sections[k, 1]
        if before <= start < car.s:
            car.lap_start = (tick + (start - before) / (car.s - before)) * dt
        elif car.s <= start < before:  # it backed out, and may start again
            car.lap_start = math.nan
        if before < end <= car.s:
            _finish_lap(car, (tick + (end - before) / (car.s - before)) * dt)
            car.lap_start = math.nan
