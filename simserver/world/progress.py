"""Where each car is along the centre line, and lap timing.

A car follows its nearest point from segment to segment, so `s` does not jump where a track crosses
itself. A lap is timed between two forward crossings of the line. A car that reverses over the line
must cross it again before a lap counts, and a teleport or a short cut voids the lap under way.
On an open track, each timed section counts as a lap.
"""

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

# The fields of a segment
_X, _Y, _ALONG_X, _ALONG_Y, _LENGTH, _S, _BEND = range(7)

_WIDTHLESS_REACH = 0.005  # of the lap; stands for the half-width of a bare race line
_FURTHEST_OFF = 4.0  # half-widths from the centre line, beyond which a car is taking a short cut
_SEARCH_PERIOD = 0.1  # s between a car's looks beyond the neighbouring segments
_NEAR_SAMPLES, _LAP_SAMPLES, _PLACING_SAMPLES = 16, 128, 4096
_NO_SEARCH = -1
_WRONG_WAY = 5.0  # car lengths against the line, which is more than backing out of a wall takes

# Each kind of event, and the column that is 1 on the tick when it happens
_EVENTS = {"lap": "lap_finished", "lap_void": "lap_voided", "wrong_way": "turned_wrong_way"}
_MARGIN = 1e-5  # of a segment's length and of `d`; it is far above any rounding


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
        self._segments = None if track.centerline is None else _segments(track)
        self._search_mask = 2 ** round(math.log2(_SEARCH_PERIOD / dt)) - 1
        if track.event == "skidpad":  # its line lies on itself, so a search could skip a circle
            self._search_mask = _NO_SEARCH
        self._sections = np.array(track.timed_sections, np.float64).reshape(-1, 2)
        if self._segments is None:
            self._reach = 0.0
        elif track.width_left is None or track.width_right is None:
            self._reach = _WIDTHLESS_REACH * float(self._segments[:, _LENGTH].sum())
        else:
            self._reach = float(max(track.width_left.max(), track.width_right.max()))

    def place(self, table: Array, rows: Array) -> None:
        """Find cars that were put down, and void the laps that they had begun."""
        table[COLUMN["lap_start"], rows] = math.nan
        table[np.ix_(indices("backed_over_line", "backward_distance"), rows)] = 0.0
        if self._segments is None:
            table[COLUMN["s"], rows] = table[COLUMN["d"], rows] = math.nan
        else:
            _locate(table, rows, self._segments, self._closed, self._reach)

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


def _segments(track: Track) -> Array:
    points = np.asarray(track.centerline, np.float64)
    ends = np.roll(points, -1, axis=0) if track.closed else points[1:]
    starts = points[: len(ends)]
    lengths = np.hypot(*(ends - starts).T)
    along = (ends - starts) / lengths[:, None]
    # Within |d|·tan(half the turn) of a joint, the neighbouring segment may be the nearer one.
    headings = along[:, 0] + 1j * along[:, 1]
    at_start = np.tan(np.abs(np.angle(headings / np.roll(headings, 1))) / 2)
    bend = np.maximum(at_start, np.roll(at_start, -1)) + _MARGIN
    return np.ascontiguousarray(
        np.column_stack([starts, along, lengths, np.cumsum(lengths) - lengths, bend])
    )


@inlined
def _offset(car: WorldCar, segments: Array, k: int) -> tuple[float, float, float]:
    """Along segment k to its nearest point, to the left of it, and the squared distance."""
    dx, dy = car.x - segments[k, _X], car.y - segments[k, _Y]
    along = dx * segments[k, _ALONG_X] + dy * segments[k, _ALONG_Y]
    left = dy * segments[k, _ALONG_X] - dx * segments[k, _ALONG_Y]
    nearest = min(max(along, 0.0), segments[k, _LENGTH])
    return nearest, left, (along - nearest) * (along - nearest) + left * left


@inlined
def _settle(car: WorldCar, segments: Array, closed: bool, k: int) -> None:
    """Walk from segment k for as long as that comes nearer, and set `s` and `d` from there."""
    count = len(segments)
    along, left, squared = _offset(car, segments, k)
    direction, moved = 1, False
    while True:
        onward = k + direction
        if onward < 0 or onward == count:
            onward = onward % count if closed else k
        next_along, next_left, next_squared = _offset(car, segments, onward)
        if next_squared < squared:
            k, along, left, squared, moved = onward, next_along, next_left, next_squared, True
        elif moved or direction < 0:
            break
        else:
            direction = -1
    car.segment = k
    car.d = math.copysign(math.sqrt(squared), left)
    at_the_line = closed and k == count - 1 and along == segments[k, _LENGTH]
    car.s = 0.0 if at_the_line else segments[k, _S] + along


@kernel
def _locate(table: Table, rows: Ints, segments: Table, closed: bool, reach: float) -> None:
    stride = len(segments) // _PLACING_SAMPLES + 1
    for row in rows:
        car = world_car_at(table, row)
        forward_x, forward_y = math.cos(car.yaw), math.sin(car.yaw)
        best, lowest = 0, math.inf
        for k in range(0, len(segments), stride):
            # At a crossing, the branch that the car lies along wins.
            across = forward_x * segments[k, _ALONG_Y] - forward_y * segments[k, _ALONG_X]
            score = _offset(car, segments, k)[2] + across * across * reach * reach * 0.5
            if score < lowest:
                best, lowest = k, score
        _settle(car, segments, closed, best)


@inlined
def _search(car: WorldCar, segments: Array, closed: bool, reach: float, k: int) -> int:
    """A nearer segment than k, round a tight corner or, if the car is off the track, anywhere."""
    count = len(segments)
    span, samples = count // 2, _LAP_SAMPLES
    if abs(car.d) <= 1.5 * reach:
        span, samples = int(min(span, 3 * abs(car.d) / segments[k, _LENGTH] + 1)), _NEAR_SAMPLES
    best, lowest = k, _offset(car, segments, k)[2]
    for step in range(-span, span + 1, 2 * span // samples + 1):
        if closed or 0 <= k + step < count:
            other = (k + step) % count
            squared = _offset(car, segments, other)[2]
            if squared < lowest:
                best, lowest = other, squared
    return best


@inlined
def _finish_lap(car: WorldCar, time: float) -> None:
    if not math.isnan(car.lap_start):
        car.last_lap = time - car.lap_start
        if not car.best_lap <= car.last_lap:  # also when there is none yet
            car.best_lap = car.last_lap
        car.laps += 1
        car.lap_finished = 1.0


@inlined
def _void_lap(car: WorldCar) -> None:
    car.lap_voided = not math.isnan(car.lap_start)
    car.lap_start, car.backed_over_line = math.nan, 0.0


@inlined
def _watch_direction(car: WorldCar, gained: float) -> None:
    """A car is reported once, and again only after it has driven as far the right way."""
    limit = _WRONG_WAY * car.length
    was_wrong = car.backward_distance >= limit
    distance = min(max(car.backward_distance - gained, 0.0), 2 * limit)
    if distance >= limit and not was_wrong:
        car.turned_wrong_way, distance = 1.0, 2 * limit
    elif distance < limit and was_wrong:
        distance = 0.0
    car.backward_distance = distance


@inlined
def _time_lap(car: WorldCar, crossed: int, time: float) -> None:
    """The car crossed the line at `time`: forwards if `crossed` is 1, backwards if it is -1."""
    if crossed < 0 and car.backed_over_line:
        _void_lap(car)
    elif crossed < 0:
        car.backed_over_line = not math.isnan(car.lap_start)
    elif car.backed_over_line:
        car.backed_over_line = 0.0
    else:
        _finish_lap(car, time)
        car.lap_start = time


@inlined
def _time_sections(car: WorldCar, sections: Array, before: float, tick: int, dt: float) -> None:
    for k in range(len(sections)):
        start, end = sections[k, 0], sections[k, 1]
        if before <= start < car.s:
            car.lap_start = (tick + (start - before) / (car.s - before)) * dt
        elif car.s <= start < before:  # it backed out, and may start again
            car.lap_start = math.nan
        if before < end <= car.s:
            _finish_lap(car, (tick + (end - before) / (car.s - before)) * dt)
            car.lap_start = math.nan


@inlined
def _follow(car: WorldCar, line: _Line, lap: float, tick: int) -> None:
    segments, closed, reach, dt = line.segments, line.closed, line.reach, line.dt
    before = car.s
    k = min(max(int(car.segment), 0), len(segments) - 1)
    if _searches(car, line, tick):
        k = _search(car, segments, closed, reach, k)
    _settle(car, segments, closed, k)

    gained, crossed = car.s - before, 0
    if closed and abs(gained) > lap / 2:
        crossed = 1 if gained < 0 else -1
        gained += crossed * lap
    # Passing inside a hairpin skips about its width; much more than that is a short cut.
    furthest = 8 * reach + 2 * (abs(car.vx) + abs(car.vy)) * dt
    if abs(car.d) > _FURTHEST_OFF * reach or abs(gained) > furthest:
        _void_lap(car)
    else:
        _watch_direction(car, gained)
        if crossed:
            share = (lap - before) / gained if gained > 0 else 0.0
            _time_lap(car, crossed, (tick + share) * dt)
        _time_sections(car, line.sections, before, tick, dt)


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
    gained, limit = s - car.s, _WRONG_WAY * car.length
    backwards = minimum(maximum(car.backward_distance - gained, 0.0), 2 * limit)
    is_enough = (
        (near.segment == car.segment)
        & (minimum(along, near.length - along) > abs(d) * near.bend + _MARGIN * near.length)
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
    lap = segments[-1, _S] + segments[-1, _LENGTH]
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
            near.x, near.y = segments[k, _X], segments[k, _Y]
            near.along_x, near.along_y = segments[k, _ALONG_X], segments[k, _ALONG_Y]
            near.length, near.s, near.bend = (
                segments[k, _LENGTH],
                segments[k, _S],
                segments[k, _BEND],
            )
    return events
