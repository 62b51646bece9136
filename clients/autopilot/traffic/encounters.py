"""What each candidate path would mean for the cars and obstacles around.

The rules are those of Shalev-Shwartz, Shammah and Shashua, "On a Formal Model of Safe and Scalable
Self-driving Cars" (2017): the car behind keeps room to stop, and no car cuts in on one that
is alongside or cannot brake in time. A moving car is passed only if the pass can be finished within
the horizon. Otherwise cars stay in single file.
"""

from dataclasses import dataclass

import numpy as np

from clients.autopilot.planning.course import Course
from clients.autopilot.traffic.bodies import Bodies
from protocol.geometry.racing.speed_profile import safe_speed
from protocol.wire.codec import Array
from protocol.wire.messages import CarState

UNSAFE = 10.0  # the cost of an unsafe candidate
_CLEAR, _AMPLE = 0.2, 0.5  # car widths beside a body: the least, and enough
_STANDING_GAP = 1.6  # car lengths behind a stopped body, which leaves room to steer round it
_MOVING_GAP = 0.6
_DRIFT = 0.7  # s for which a car is expected to go on moving sideways
_PASSING_TIME = 6.0  # s
_SAMPLES = np.linspace(0, 1, 7)[:, None, None]  # places checked along a stretch of a smooth path
_MAX_CARS = 12  # only the nearest matter, because the others are behind them


@dataclass(slots=True)
class Candidates:
    along: Array  # m from the car's station to each one ahead
    offsets: Array  # a row for each candidate
    speeds: Array


@dataclass(slots=True)
class Nearby:
    """Bodies on the road, in its frame."""

    own_along: float  # the car's own position
    own_d: float
    station: Array
    along: Array  # m ahead of the car's station
    d: Array
    half_length: Array
    half_width: Array
    velocity: Array  # along + i·left
    acceleration: Array
    braking: Array


def nearby(
    course: Course, station: int, count: int, state: CarState, others: Bodies
) -> Nearby | None:
    """The bodies within `count` stations ahead, and those near enough behind to matter."""
    road, place = course.road, complex(state.x, state.y)
    if not len(others):
        return None
    distance = np.abs(others.place - place)
    closing = np.abs(others.velocity) ** 2 / (2 * course.comfortable_braking)
    rows = np.flatnonzero(distance < np.maximum(count * road.step, closing))
    if not len(rows):
        return None
    behind = min(int(distance[rows].max() * 1.5 / road.step) + 6, len(road) - count)
    steps = np.arange(-(behind if road.closed else min(behind, station)), count)
    stations = (station + steps) % len(road)
    positions = others.place[rows]
    nearest = 4 * np.abs(positions[:, None] - road.centre[stations[::4]]).argmin(axis=1)
    nearest += np.rint(road.local(positions, stations[nearest]).real / road.step).astype(int)
    nearest = np.clip(nearest, 0, len(steps) - 1)
    at, bodies = stations[nearest], others[rows]
    tangent = -1j * road.normal[at]
    local = road.local(bodies.place, at)
    half_length, half_width = bodies.extents(tangent)
    keep = np.abs(local.real) < 2 * road.step + half_length
    keep &= (local.imag - half_width < road.left_edge[at]) & (
        local.imag + half_width > road.right_edge[at]
    )
    along = steps[nearest] * road.step + local.real
    moving = np.flatnonzero(keep & (np.abs(bodies.velocity) > course.standstill_speed))
    keep[moving[np.argsort(np.abs(along[moving]))[_MAX_CARS:]]] = False
    if not keep.any():
        return None
    own = road.local(place, station)
    columns = (at, along, local.imag, half_length, half_width, bodies.velocity / tangent)
    kept = (column[keep] for column in (*columns, bodies.acceleration, bodies.braking))
    return Nearby(own.real, own.imag, *kept)


def evaluate(
    course: Course, candidates: Candidates, near: Nearby, state: CarState, plan_offsets: Array
) -> tuple[Array, Array]:
    """For each candidate, the speed that is safe now, and a cost: up to 1 for a delay, and far more
    for a danger. `plan_offsets` is the present plan's offsets, round the whole lap."""
    encounter = _Encounter(course, candidates, near, max(state.vx, 0.0))
    limits, delay_cost = encounter.following()
    return limits, delay_cost + UNSAFE * encounter.cutting_in(plan_offsets)


class _Encounter:
    """Arrays here have a row for each candidate and a column for each body."""

    def __init__(self, course: Course, candidates: Candidates, near: Nearby, speed: float) -> None:
        self._course, self._candidates, self._near, self._speed = course, candidates, near, speed
        car = course.car
        self._moving = near.velocity.real > course.standstill_speed
        self._ahead = near.along - near.own_along
        self._touching = near.half_length + car.length / 2
        self._tail = near.along - near.half_length - course.road.step
        self._nose = near.along + near.half_length + course.road.step
        drift = np.clip(near.velocity.imag * _DRIFT, -car.width, car.width) / 2
        self._d = near.d + drift
        self._needed = near.half_width + np.abs(drift) + car.width / 2
        # The car may be off its plan at first.
        fading = np.exp(-candidates.along / (speed + car.length))
        self._offsets = candidates.offsets + (near.own_d - candidates.offsets[0, 0]) * fading

    def following(self) -> tuple[Array, Array]:
        """The speed that leaves room to stop behind what blocks the way, and the cost of that."""
        course, car, near = self._course, self._course.car, self._near
        speed = np.maximum(near.velocity.real, 0)
        until = np.where(self._moving, self._passed_at(), self._nose)
        single_file, in_front = np.isinf(until), self._ahead > 0
        blocks = in_front & (single_file | (self._room(self._tail, until) < _CLEAR))
        gap = self._ahead - self._touching + 2 * np.minimum(near.velocity.real, 0)  # if oncoming
        spare = gap - car.length * np.where(self._moving, _MOVING_GAP, _STANDING_GAP)
        lead_speed = speed * np.sqrt(np.minimum(car.braking / near.braking, 1))
        safe = safe_speed(spare, lead_speed, course.comfortable_braking, course.headway)
        limits = np.where(blocks, safe, np.inf).min(axis=1)

        # Score a lane by the room that it will give once the car is in it.
        room = self._room(np.minimum(self._tail + 2 * speed, until), until)
        soon = 0.3 + 0.7 * np.clip(1 - (gap + 2 * speed) / self._candidates.along[-1], 0, 1)
        squeeze = 0.3 * np.clip((_AMPLE - room) / (_AMPLE - _CLEAR), 0, 1) + 0.7 * (room < _CLEAR)
        delay_cost = (np.where(single_file, 0, squeeze) * soon * in_front).max(axis=1)
        return limits, delay_cost + 2 * (limits < 0.7 * self._speed - car.walking_pace)

    def cutting_in(self, plan_offsets: Array) -> Array:
        """By how many car widths each candidate crowds a body alongside, or a car about to pass."""
        car, near, ahead = self._course.car, self._near, self._ahead
        speed = near.velocity.real
        closing = np.maximum(speed - self._speed, 0)
        overrun = closing * (0.5 + (speed + self._speed) / (2 * near.braking))
        overlap = self._touching + 0.3 * car.length
        alongside = (ahead < overlap) & (
            -ahead < np.where(self._moving, overlap + overrun, self._touching)
        )
        apart = np.minimum(np.abs(near.d - near.own_d), np.abs(near.d - plan_offsets[near.station]))
        in_file = (np.abs(ahead) > self._touching) & (apart < near.half_width + car.width / 2)
        matters = alongside & ~in_file
        if not matters.any():
            return np.zeros(len(self._offsets))
        span = np.where(self._moving, 2 * self._speed + 3 * car.length, self._nose + car.length / 2)
        now = (np.abs(near.own_d - self._d) - self._needed) / car.width
        enough = np.clip(now, _CLEAR / 2, np.where(self._moving, _AMPLE, _CLEAR))
        room = self._room(np.zeros_like(span), span, np.sign(near.own_d - near.d))
        cut: Array = (np.maximum(enough - room, 0) * matters).max(axis=1)
        return cut

    def _room(self, start: Array, end: Array, side: Array | None = None) -> Array:
        """The least room beside each body over a stretch, in car widths, on `side` or on either."""
        along = self._candidates.along
        first, last = (np.clip(each, 0, along[-1]) / along[1] for each in (start, end))
        stations = (first + (last - first) * _SAMPLES + 0.5).astype(int)
        beside = self._offsets[np.arange(len(self._offsets))[:, None], stations] - self._d
        least, most = beside.min(axis=0), beside.max(axis=0)
        apart = np.maximum(least, -most) if side is None else np.where(side > 0, least, -most)
        room: Array = (apart - self._needed) / self._course.car.width
        return room

    def _passed_at(self) -> Array:
        """m ahead at which the car would be clear of each moving body; infinite if never."""
        car, near, rows = self._course.car, self._near, np.flatnonzero(self._moving)
        passed = np.full((len(self._offsets), len(near.along)), np.inf)
        if not self._course.overtake or not len(rows):
            return passed
        stride = len(self._candidates.along) // 40 + 1
        along = self._candidates.along[::stride]
        thrust = car.acceleration(self._speed + 2 * car.walking_pace)
        flat_out = np.sqrt(self._speed**2 + 2 * thrust * (along + along[1] / 2))
        speeds = np.maximum(np.minimum(self._candidates.speeds[:, ::stride], flat_out), 1e-3)
        times = (np.cumsum(along[1] / speeds, axis=1) - along[1] / speeds)[:, None, :]
        clear_of = (self._nose[rows] + 1.2 * car.length)[:, None]
        gaining = np.maximum(near.acceleration[rows], 0)[:, None]
        past = along > clear_of + times * (near.velocity.real[rows, None] + gaining * times / 2)
        past &= times < _PASSING_TIME
        passed[:, rows] = np.where(past.any(axis=2), along[past.argmax(axis=2)], np.inf)
        return passed
