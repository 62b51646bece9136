"""Following the cars along the centre line, tick by tick."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.track import Track
from simserver.kernels.bound import Bound, unpacker
from simserver.kernels.jit import Ints, Table, inlined, kernel
from simserver.kernels.maths import maximum, minimum, select
from simserver.kernels.rows import Row, accessor
from simserver.world.columns import COLUMN, WorldCar, indices, world_car_at
from simserver.world.lap_timing import WRONG_WAY, time_lap, time_sections, void_lap, watch_direction
from simserver.world.nearest_point import (
    ALONG_X,
    ALONG_Y,
    BEND,
    LENGTH,
    MARGIN,
    S,
    X,
    Y,
    locate,
    search,
    segments_of,
    settle,
)

_WIDTHLESS_REACH = 0.005  # of the lap; stands for the half-width of a bare race line
_FURTHEST_OFF = 4.0  # half-widths from the centre line, beyond which a car is taking a short cut
_SEARCH_PERIOD = 0.1  # s between a car's looks beyond the neighbouring segments
_NO_SEARCH = -1

# Each kind of event, and the column that is 1 on the tick when it happens
_EVENTS = {"lap": "lap_finished", "lap_void": "lap_voided", "wrong_way": "turned_wrong_way"}


class _Line(NamedTuple):
    segments: Table
    sections: Table
    closed: bool
    reach: float  # m
    dt: float
    search_mask: int
    nearest: Table  # of `_Nearest`


class _Nearest(Row):
    """A copy of each car's segment, in columns, so that the loop over cars vectorises."""

    segment: float
    x: float
    y: float
    along_x: float
    along_y: float
    length: float
    s: float
    bend: float
    needs_more: float  # 1 if the car needs the whole of `_follow` in this tick


_unpack, _nearest_at = unpacker(_Line), accessor(_Nearest)


class Progress:
    def __init__(self, track: Track, dt: float) -> None:
        self._dt = dt
        self._closed = track.closed
        self._segments = None if track.centerline is None else segments_of(track)
        self._search_mask = 2 ** round(math.log2(_SEARCH_PERIOD / dt)) - 1
        if track.event == "skidpad":  # its line lies on itself, so a search could skip a circle
            self._search_mask = _NO_SEARCH
        self._sections = np.array(track.timed_sections, np.float64).reshape(-1, 2)
        if self._segments is None:
            self._reach = 0.0
        elif track.width_left is None or track.width_right is None:
            self._reach = _WIDTHLESS_REACH * float(self._segments[:, LENGTH].sum())
        else:
            self._reach = float(max(track.width_left.max(), track.width_right.max()))

    def place(self, table: Array, rows: Array) -> None:
        """Find cars that were put down, and void the laps that they had begun."""
        table[COLUMN["lap_start"], rows] = math.nan
        table[np.ix_(indices("backed_over_line", "backward_distance"), rows)] = 0.0
        if self._segments is None:
            table[COLUMN["s"], rows] = table[COLUMN["d"], rows] = math.nan
        else:
            locate(table, rows, self._segments, self._closed, self._reach)

    def bind(self, count: int) -> Bound[_Line] | None:
        """The arguments of `follow_line` for so many cars, if there is a centre line."""
        if self._segments is None:
            return None
        nearest = _Nearest.table(count)
        nearest[_Nearest.index["segment"]] = math.nan
        settings = self._closed, self._reach, self._dt, self._search_mask
        return Bound(_Line(self._segments, self._sections, *settings, nearest))

    def take_events(
        self, table: Array, start: int, stop: int
    ) -> Iterator[tuple[int, int, str, dict[str, Any]]]:
        """For each event that `follow_line` found: its kind's order, its row, kind and details."""
        for order, (kind, column) in enumerate(_EVENTS.items()):
            happened = table[COLUMN[column], start:stop]
            for row in (start + happened.nonzero()[0]).tolist():
                laps, lap_time = table[indices("laps", "last_lap"), row].tolist()
                details = {"lap": int(laps), "lap_time": lap_time} if kind == "lap" else {}
                yield order, row, kind, details
            happened[:] = 0.0


@inlined
def _follow(car: WorldCar, line: _Line, lap: float, tick: int) -> None:
    segments, closed, reach, dt = line.segments, line.closed, line.reach, line.dt
    before = car.s
    k = min(max(int(car.segment), 0), len(segments) - 1)
    if _searches(car, line, tick):
        k = search(car, segments, closed, reach, k)
    settle(car, segments, closed, k)

    gained, crossed = car.s - before, 0
    if closed and abs(gained) > lap / 2:
        crossed = 1 if gained < 0 else -1
        gained += crossed * lap
    # Passing inside a hairpin skips about its width; much more than that is a short cut.
    furthest = 8 * reach + 2 * (abs(car.vx) + abs(car.vy)) * dt
    if abs(car.d) > _FURTHEST_OFF * reach or abs(gained) > furthest:
        void_lap(car)
    else:
        watch_direction(car, gained)
        if crossed:
            share = (lap - before) / gained if gained > 0 else 0.0
            time_lap(car, crossed, (tick + share) * dt)
        time_sections(car, line.sections, before, tick, dt)


@inlined
def _searches(car: WorldCar, line: _Line, tick: int) -> bool:
    """Cars take turns to search."""
    mask = line.search_mask
    return (mask != _NO_SEARCH) & ((tick + int(car.name_key)) & mask == 0)


@inlined
def _follow_within_segment(
    car: WorldCar, near: _Nearest, line: _Line, lap: float, tick: int
) -> None:
    """What `_follow` does on most ticks, with no branch: the car stays beside the same segment."""
    dx, dy = car.x - near.x, car.y - near.y
    along, left = dx * near.along_x + dy * near.along_y, dy * near.along_x - dx * near.along_y
    s, d = near.s + along, math.copysign(math.sqrt(left * left), left)
    gained, limit = s - car.s, WRONG_WAY * car.length
    backwards = minimum(maximum(car.backward_distance - gained, 0.0), 2 * limit)
    is_enough = (
        (near.segment == car.segment)
        & (minimum(along, near.length - along) > abs(d) * near.bend + MARGIN * near.length)
        & (abs(d) <= _FURTHEST_OFF * line.reach)
        & (abs(gained) <= minimum(lap / 2, 8 * line.reach))
        & ((backwards >= limit) == (car.backward_distance >= limit))
        & (len(line.sections) == 0)
        & (not _searches(car, line, tick))
    )
    near.needs_more = select(is_enough, 0.0, 1.0)
    car.s, car.d = select(is_enough, s, car.s), select(is_enough, d, car.d)
    car.backward_distance = select(is_enough, backwards, car.backward_distance)


@kernel
def follow_line(table: Table, frame: Ints, start: int, stop: int, tick: int) -> int:
    """Follow these cars from `tick` to the next, and say how many events that made."""
    line = _unpack(frame)
    segments = line.segments
    lap = segments[-1, S] + segments[-1, LENGTH]
    for row in range(start, stop):
        near = _nearest_at(line.nearest, row)
        _follow_within_segment(world_car_at(table, row), near, line, lap, tick)
    events = 0
    for row in range(start, stop):
        car, near = world_car_at(table, row), _nearest_at(line.nearest, row)
        if near.needs_more:
            _follow(car, line, lap, tick)
            events += int(car.lap_finished + car.lap_voided + car.turned_wrong_way)
            k, near.segment = int(car.segment), car.segment
            near.x, near.y = segments[k, X], segments[k, Y]
            near.along_x, near.along_y = segments[k, ALONG_X], segments[k, ALONG_Y]
            near.length, near.s, near.bend = (
                segments[k, LENGTH],
                segments[k, S],
                segments[k, BEND],
            )
    return events
