"""What each candidate path would mean for the cars and obstacles around.

The rules are those of Shalev-Shwartz, Shammah and Shashua, "On a Formal Model of Safe and Scalable
Self-driving Cars" (2017): the car behind keeps room to stop, and nobody moves over on a car that
is alongside or cannot brake in time. A moving car is passed only if the pass can be finished on
the road in sight; otherwise cars keep to single file.
"""

from dataclasses import dataclass

import numpy as np

from clients.autopilot.course import Course
from clients.autopilot.others import Bodies
from protocol.codec import Array
from protocol.messages import CarState

_CLEAR, _ROOMY = 0.2, 0.5  # car widths beside a body: the least, and enough
_STANDING_GAP = 1.6  # car lengths behind a body that stands, which leaves room to steer round it
_MOVING_GAP = 0.6
_DRIFT = 0.7  # s for which a car is expected to go on moving sideways
_PASSING_TIME = 6.0  # s
_MOST_CARS = 12  # the nearest are enough, since they keep the rest away


@dataclass(slots=True)
class Candidates:
    along: Array  # m from the car's station to each one ahead
    offsets: Array  # a row for each candidate
    speeds: Array


@dataclass(slots=True)
class Nearby:
    """Bodies on the road, in its frame."""

    own_along: float  # the car's own place
    own_d: float
    station: Array
    along: Array  # m ahead of the car's station
    d: Array
    half_length: Array
    half_width: Array
    velocity: Array  # along + i·left
    acceleration: Array
    braking: Array


def safe_speed(gap: Array, lead_speed: Array, braking: float, headway: float) -> Array:
    """The speed from which, `headway` s late, a car still stops behind one that brakes as hard."""
    lost = braking * headway
    room = np.maximum(lost * lost + lead_speed * lead_speed + 2 * braking * gap, 0)
    speed: Array = np.maximum(np.sqrt(room) - lost, 0)
    return speed


def nearby(
    course: Course, station: int, count: int, state: CarState, all_: Bodies
) -> Nearby | None:
    """Those within `count` stations ahead, or near enough behind to matter."""
    road, place = course.road, complex(state.x, state.y)
    if not len(all_):
        return None
    distance = np.abs(all_.place - place)
    closing = np.abs(all_.velocity) ** 2 / (2 * course.easy_braking)
    rows = np.flatnonzero(distance < np.maximum(count * road.step, closing))
    if not len(rows):
        return None
    behind = min(int(distance[rows].max() * 1.5 / road.step) + 6, len(road) - count)
    steps = np.arange(-(behind if road.closed else min(behind, station)), count)
    stations = (station + steps) % len(road)
    nearest = np.abs(all_.place[rows, None] - road.centre[stations]).argmin(axis=1)
    at, bodies = stations[nearest], all_[rows]
    tangent = -1j * road.normal[at]
    local = road.local(bodies.place, at)
    half_length, half_width = bodies.extents(tangent)
    keep = np.abs(local.real) < 2 * road.step + half_length
    keep &= (local.imag - half_width < road.left_edge[at]) & (
        local.imag + half_width > road.right_edge[at]
    )
    along = steps[nearest] * road.step + local.real
    moving = np.flatnonzero(keep & (np.abs(bodies.velocity) > course.crawl))
    keep[moving[np.argsort(np.abs(along[moving]))[_MOST_CARS:]]] = False
    if not keep.any():
        return None
    own = road.local(place, station)
    columns = (at, along, local.imag, half_length, half_width, bodies.velocity / tangent)
    kept = (column[keep] for column in (*columns, bodies.acceleration, bodies.braking))
    return Nearby(own.real, own.imag, *kept)


def judge(
    course: Course, candidates: Candidates, near: Nearby, state: CarState, trail: Array
) -> tuple[Array, Array, Array]:
    """For each candidate: the speed that is safe now, the share of the way ahead that is blocked,
    and how far it cuts into another car's room, in car widths. `trail` is the plan's offsets."""
    car, along = course.car, candidates.along
    speed, own_speed = near.velocity.real, max(state.vx, 0.0)
    moving = speed > course.crawl
    ahead = near.along - near.own_along
    touching = near.half_length + car.length / 2
    passed_at = _passed_at(course, candidates, near, own_speed)

    # Room beside each body: candidates × bodies × stations. The car may be off its plan at first.
    drift = np.clip(near.velocity.imag * _DRIFT, -car.width, car.width) / 2
    off_plan = (near.own_d - candidates.offsets[0, 0]) * np.exp(-along / (own_speed + car.length))
    beside = (candidates.offsets + off_plan)[:, None, :] - (near.d + drift)[:, None]
    needed = near.half_width + np.abs(drift) + car.width / 2
    room = (np.abs(beside) - needed[:, None]) / car.width

    def least_room(start: Array, end: Array) -> Array:
        within = (along >= start[..., None]) & (along <= end[..., None])
        least: Array = np.where(within, room, np.inf).min(axis=2)
        return least

    slack = course.road.step
    tail, nose = near.along - near.half_length - slack, near.along + near.half_length + slack
    until = np.where(moving, passed_at, nose)
    single_file = np.isinf(until)
    in_front = ahead > 0
    blocks = in_front & (single_file | (least_room(tail, until) < _CLEAR))
    gap = ahead - touching + 2 * np.minimum(speed, 0)  # an oncoming car will be nearer
    spare = gap - car.length * np.where(moving, _MOVING_GAP, _STANDING_GAP)
    lead_speed = np.maximum(speed, 0) * np.sqrt(np.minimum(car.braking / near.braking, 1))
    safe = safe_speed(spare, lead_speed, course.easy_braking, course.headway)
    limits = np.where(blocks, safe, np.inf).min(axis=1)

    # A lane is judged by the room that it will give once the car is in it.
    later = least_room(tail + 2 * np.maximum(speed, 0), until)
    lost = np.clip(1 - (gap + 2 * np.maximum(speed, 0)) / along[-1], 0, 1) * 0.7 + 0.3
    squeeze = np.clip((_ROOMY - later) / (_ROOMY - _CLEAR), 0, 1) * 0.3 + 0.7 * (later < _CLEAR)
    held_up = (np.where(single_file, 0, squeeze) * lost * in_front).max(axis=1)
    held_up += 2 * (blocks & (safe < 0.7 * own_speed - car.walking_pace)).any(axis=1)

    # Cars alongside, and those coming up in another lane
    faster = np.maximum(speed - own_speed, 0)
    overrun = faster * (0.5 + (speed + own_speed) / (2 * near.braking))
    alongside = (ahead < touching + 0.3 * car.length) & (
        -ahead < touching + moving * 0.3 * car.length + overrun
    )
    in_line = np.minimum(np.abs(near.d - near.own_d), np.abs(near.d - trail[near.station]))
    following = (np.abs(ahead) > touching) & (in_line < near.half_width + car.width / 2)
    side = np.sign(near.own_d - near.d)
    room = (beside * side[:, None] - needed[:, None]) / car.width
    span = np.where(moving, 2 * own_speed + 3 * car.length, nose + car.length / 2)
    enough = np.minimum(np.where(moving, _ROOMY, _CLEAR), np.maximum(room[0, :, 0], _CLEAR / 2))
    cut = np.maximum(enough - least_room(np.zeros_like(span), span), 0)
    return limits, held_up, (cut * (alongside & ~following)).max(axis=1)


def _passed_at(course: Course, candidates: Candidates, near: Nearby, speed: float) -> Array:
    """m ahead at which each candidate would be clear of each moving body; infinite if never."""
    car, along = course.car, candidates.along
    if not course.overtake or near.velocity.real.max() <= course.crawl:
        return np.full((1, len(near.along)), np.inf)
    thrust = car.acceleration(speed + 2 * car.walking_pace)
    speeds = np.minimum(
        candidates.speeds, np.sqrt(speed * speed + 2 * thrust * (along + along[1] / 2))
    )
    times = np.cumsum(along[1] / np.maximum(speeds, 1e-3), axis=1)[:, None, :]
    gaining = np.maximum(near.acceleration, 0)[:, None]
    clear_of = (near.along + near.half_length + 1.5 * car.length)[:, None]
    past = along > clear_of + times * (near.velocity.real[:, None] + gaining * times / 2)
    past &= times < _PASSING_TIME
    return np.where(past.any(axis=2), along[past.argmax(axis=2)], np.inf)
