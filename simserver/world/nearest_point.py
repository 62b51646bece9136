"""A car's nearest point on the centre line.

A car follows that point from segment to segment, so `s` does not jump where a track crosses itself.
"""

import math

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.track import Track
from simserver.kernels.jit import Ints, Table, inlined, kernel
from simserver.kernels.maths import clamp
from simserver.world.columns import WorldCar, world_car_at

# The fields of a segment
X, Y, ALONG_X, ALONG_Y, LENGTH, S, BEND = range(7)

MARGIN = 1e-5  # of a segment's length and of `d`; it is far above any rounding
_NEAR_SAMPLES, _LAP_SAMPLES, _PLACING_SAMPLES = 16, 128, 4096
_FIRST_LOOK = 32  # times as coarse


def segments_of(track: Track) -> Array:
    points = np.asarray(track.centerline, np.float64)
    ends = np.roll(points, -1, axis=0) if track.closed else points[1:]
    starts = points[: len(ends)]
    lengths = np.hypot(*(ends - starts).T)
    along = (ends - starts) / lengths[:, None]
    # Within |d|·tan(half the turn) of a joint, the neighbouring segment may be the nearer one.
    headings = along[:, 0] + 1j * along[:, 1]
    at_start = np.tan(np.abs(np.angle(headings / np.roll(headings, 1))) / 2)
    bend = np.maximum(at_start, np.roll(at_start, -1)) + MARGIN
    return np.ascontiguousarray(
        np.column_stack([starts, along, lengths, np.cumsum(lengths) - lengths, bend])
    )


@inlined
def _offset(car: WorldCar, segments: Array, k: int) -> tuple[float, float, float]:
    """Along segment k to its nearest point, to the left of it, and the squared distance."""
    dx, dy = car.x - segments[k, X], car.y - segments[k, Y]
    along = dx * segments[k, ALONG_X] + dy * segments[k, ALONG_Y]
    left = dy * segments[k, ALONG_X] - dx * segments[k, ALONG_Y]
    nearest = min(max(along, 0.0), segments[k, LENGTH])
    return nearest, left, (along - nearest) * (along - nearest) + left * left


@inlined
def settle(car: WorldCar, segments: Array, closed: bool, k: int) -> None:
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
    at_the_line = closed and k == count - 1 and along == segments[k, LENGTH]
    car.s = 0.0 if at_the_line else segments[k, S] + along


@kernel
def locate(table: Table, rows: Ints, segments: Table, closed: bool, reach: float) -> None:
    stride, longest = len(segments) // _PLACING_SAMPLES + 1, 0.0
    for k in range(len(segments)):
        longest = max(segments[k, LENGTH], longest)
    for row in rows:
        car = world_car_at(table, row)
        forward_x, forward_y = math.cos(car.yaw), math.sin(car.yaw)
        best, bound = 0, math.inf
        for step in (_FIRST_LOOK * stride, stride):  # the first look gives the second a bound
            k, lowest = 0, math.inf
            while k < len(segments):
                # At a crossing, the branch that the car lies along wins.
                across = forward_x * segments[k, ALONG_Y] - forward_y * segments[k, ALONG_X]
                squared = _offset(car, segments, k)[2]
                score = squared + across * across * reach * reach * 0.5
                if score < lowest:
                    best, lowest = k, score
                # The line cannot come within the bound sooner than by heading straight for the car.
                skipped = (math.sqrt(squared) - bound) / (longest * step)
                k += step * int(clamp(skipped, 1.0, len(segments)))
            bound = math.sqrt(lowest) * (1 + MARGIN)
        settle(car, segments, closed, best)


@inlined
def search(car: WorldCar, segments: Array, closed: bool, reach: float, k: int) -> int:
    """A nearer segment than k, round a tight corner or, if the car is off the track, anywhere."""
    count = len(segments)
    span, samples = count // 2, _LAP_SAMPLES
    if abs(car.d) <= 1.5 * reach:
        span, samples = int(min(span, 3 * abs(car.d) / segments[k, LENGTH] + 1)), _NEAR_SAMPLES
    best, lowest = k, _offset(car, segments, k)[2]
    for step in range(-span, span + 1, 2 * span // samples + 1):
        other = k + step
        if closed or 0 <= other < count:
            other += count * ((other < 0) - (other >= count))  # `%` would take most of the time
            squared = _offset(car, segments, other)[2]
            if squared < lowest:
                best, lowest = other, squared
    return best
