"""The narrow phase: when and where two solids first met on their way through the tick.

Each car is taken to move and turn evenly from its last pose to its present one. Time advances in
steps that are too short to close the gap (conservative advancement). So a car cannot pass through
anything, however thin the thing or fast the car.
"""

import math
from typing import NamedTuple

from protocol.wire.codec import Array
from simserver.contact.broad import Pairs
from simserver.contact.points import NEGLIGIBLE, RESTING, TOUCHING, Point, point_at
from simserver.kernels.jit import Table, inlined, kernel
from simserver.kernels.maths import clamp, maximum, minimum, select, sincos, wrap_angle
from simserver.scenery.body import Body, body_at
from simserver.scenery.solids import Solid, parting_axis, solid_of

POINTS_PER_PAIR = 4
_MOST_ADVANCES = 64
_PARTING_SPEED = 1.0  # m/s at which things that began the tick overlapping are moved apart
# A car glances off a lip this shallow, such as the joint between two pieces of wall.
_LIP = 0.02  # m
_LIP_PER_WIDTH = 0.05
_LOOK_AHEAD = 4  # lips
_CRAWL = 0.5  # m/s
_SCRUB_TIME = 0.1  # s in which tyres would stop the slide that a scrape begins


class _Motion(NamedTuple):
    dx: float  # m, over the tick
    dy: float
    turn: float  # rad
    vx: float  # m/s at its end, in the world's frame
    vy: float
    yaw_rate: float


@inlined
def _car(table: Array, row: int, meets_car: bool) -> tuple[Solid, _Motion]:
    car = body_at(table, row)
    sin, cos = sincos(car.yaw)
    vx, vy = car.vx * cos - car.vy * sin, car.vx * sin + car.vy * cos
    turn = wrap_angle(car.yaw - car.last_yaw)
    # A table that a program fills by hand may leave `wall_length` at zero.
    length = select(meets_car | (car.wall_length == 0), car.length, car.wall_length)
    return (
        Solid(car.x, car.y, cos, sin, length / 2, car.width / 2, 0.0),
        _Motion(car.x - car.last_x, car.y - car.last_y, turn, vx, vy, car.yaw_rate),
    )


@inlined
def _earlier(end: Solid, motion: _Motion, rest: float) -> Solid:
    """Where a solid was when the share `rest` of the tick was still to come."""
    sin, cos = sincos(-rest * motion.turn)
    x, y = end.x - rest * motion.dx, end.y - rest * motion.dy
    cos, sin = end.cos * cos - end.sin * sin, end.sin * cos + end.cos * sin
    return Solid(x, y, cos, sin, end.half_length, end.half_width, end.radius)


@inlined
def _facing_edge(solid: Solid, nx: float, ny: float) -> tuple[float, float, float, float]:
    """The edge that best faces a direction, measured from the centre along it and to its left.

    Returns the middle's height and sideways place, the half span sideways, and the slope.
    """
    along, across = nx * solid.cos + ny * solid.sin, ny * solid.cos - nx * solid.sin
    depth, half = solid.half_length, solid.half_width
    if abs(across) > abs(along):
        along, across, depth, half = across, -along, half, depth
    depth = math.copysign(depth, along)
    return depth * along + solid.radius, -depth * across, half * abs(along), across / along


@inlined
def _locate(point: Point, car: Solid, other: Solid, end: int) -> float:
    """Put a point at one end of the stretch where two edges face each other, and give the gap."""
    # Everything is measured from the other's centre: along the normal, and to its left.
    nx, ny, dx, dy = point.nx, point.ny, car.x - other.x, car.y - other.y
    ahead, aside = dx * nx + dy * ny, dy * nx - dx * ny
    depth, offset, half, slope = _facing_edge(car, -nx, -ny)
    base, centre, span, rise = _facing_edge(other, nx, ny)
    middle = aside - offset
    left = minimum(middle + half, centre + span) if end else maximum(middle - half, centre - span)
    top = ahead - depth + slope * clamp(left - middle, -half, half)
    bottom = base + rise * clamp(left - centre, -span, span)
    height = (top + bottom) / 2
    point.x, point.y = other.x + height * nx - left * ny, other.y + height * ny + left * nx
    point.push_lever, point.drag_lever = aside - left, height - ahead
    point.other_push_lever, point.other_drag_lever = -left, height
    return top - bottom


@inlined
def _set_speeds(point: Point, own: _Motion, its: _Motion) -> None:
    vx, vy = own.vx - its.vx, own.vy - its.vy
    spin = own.yaw_rate * point.push_lever - its.yaw_rate * point.other_push_lever
    point.closing = -(vx * point.nx + vy * point.ny + spin)
    spin = own.yaw_rate * point.drag_lever - its.yaw_rate * point.other_drag_lever
    point.sliding = vy * point.nx - vx * point.ny + spin


@inlined
def _set_shortfall(
    point: Point, own: _Motion, its: _Motion, gap: float, least_gap: float, lip: float
) -> None:
    """Say how far below `least_gap` the rest of the move would take a point."""
    turn = own.turn * point.push_lever - its.turn * point.other_push_lever
    approach = (its.dx - own.dx) * point.nx + (its.dy - own.dy) * point.ny - turn
    point.closed = gap < TOUCHING
    point.shortfall = least_gap - gap + approach * (1 - point.time)
    sinks = (approach > NEGLIGIBLE) & (point.shortfall > NEGLIGIBLE)
    deep = point.time + maximum(gap + lip / 2, 0.0) / approach
    point.horizon = select(sinks, minimum(deep, 1.0), 1.0)


@inlined
def _share_to_stop(car: Body, head_on: float, dt: float) -> float:
    """How much of its speed towards a wall a car loses, by the cosine of the angle of attack.

    A kinematic model keeps no sideways velocity, so it hits the wall again on every tick of a
    scrape. Its loss is therefore scaled by dt. Otherwise a high tick rate would stop it at once.
    """
    scraping = (car.touching > 0) & (car.slides == 0) & (abs(car.vx) > _CRAWL)
    return select(scraping, maximum(dt / _SCRUB_TIME, head_on * head_on * head_on * head_on), 1.0)


@kernel
def find_points(
    table: Table, shapes: Table, pairs: Pairs, count: int, dt: float, points: Table, found: int
) -> int:
    """Add the points of contact of `count` pairs, and return how many there are in all."""
    for pair in range(count):
        row, other_row = pairs[pair, 0], pairs[pair, 1]
        car_end, own = _car(table, row, other_row >= 0)
        if other_row >= 0:
            other_end, its = _car(table, other_row, True)
        else:
            other_end, its = solid_of(shapes, -1 - other_row), _Motion(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        dx, dy = own.dx - its.dx, own.dy - its.dy
        swing = abs(own.turn) * (car_end.half_length + car_end.half_width)
        swing += abs(its.turn) * (other_end.half_length + other_end.half_width)
        lip = minimum(_LIP, _LIP_PER_WIDTH * 2 * car_end.half_width)

        time, least_gap, met = 0.0, 0.0, False
        for advance in range(_MOST_ADVANCES + 2):
            rest = 1 - time
            car, other = _earlier(car_end, own, rest), _earlier(other_end, its, rest)
            gap, nx, ny = parting_axis(car, other, 0.0, 0.0, -math.inf)
            if advance == 0:
                least_gap = minimum(gap + _PARTING_SPEED * dt, RESTING)
            if met:
                if gap > least_gap - 2 * NEGLIGIBLE:
                    break
            elif gap >= TOUCHING:
                approach = swing - dx * nx - dy * ny
                if not gap - approach * rest < TOUCHING:
                    break
                if advance < _MOST_ADVANCES:
                    time = minimum(time + (gap - RESTING) / approach, 1.0)
                    continue

            # Of the directions in which they barely overlap, take the one that slows the car least.
            onward = maximum(_LOOK_AHEAD * lip / (abs(dx) + abs(dy) + NEGLIGIBLE), 1.0)
            _, nx, ny = parting_axis(car, other, dx * onward, dy * onward, minimum(gap, -lip))
            worst = 0.0
            for end in range(2):
                point = point_at(points, found)
                found += 1
                point.car, point.other, point.time = row, other_row, time
                point.nx, point.ny = nx, ny
                gap = _locate(point, car, other, end)
                _set_speeds(point, own, its)
                if (other_row < 0) & (point.closing > 0):
                    head_on = nx * car.cos + ny * car.sin
                    point.closing *= _share_to_stop(body_at(table, row), head_on, dt)
                _set_shortfall(point, own, its, gap, least_gap, lip)
                worst = maximum(worst, point.shortfall)
            if met or time == 1 or worst > NEGLIGIBLE:
                break
            # These two points stay clear, but another corner may touch by the end of the tick.
            time, met = 1.0, True
    return found
