"""The smoothest line and the fastest line within a road, as an offset at each station.

`min_curvature` minimises ∫κ² ds, as in Heilmeier and others, "Minimum curvature trajectory planning
and control for an autonomous race car" (2020). `min_time` minimises ∫ds/v over both the offsets and
the speeds, within the limits of `speed_profile`. Both keep the body on the road and the bends
within the steering's lock. Where a road is too tight for that, the margin is given up first.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from protocol.constants import GRAVITY
from protocol.geometry.racing.handling import SPEEDS, Handling
from protocol.geometry.racing.road import Road
from protocol.geometry.racing.solver import Problem, Terms, solve
from protocol.geometry.racing.speed_profile import (
    STEER_RATE_USED,
    lap_time,
    plan_speeds,
)
from protocol.wire.codec import Array

# Shares of the tightest curvature: the usual, which leaves some for corrections, and the most
_LOCK_USED, _MOST_LOCK = 0.88, 0.98
_FREED = 41  # stations around a bound in which a wanted line is not copied
# The cost of entering the margin on each side, using the steering's reserve, touching each edge,
# and passing the lock
_SHAPE_PENALTIES = (2.0, 2.0, 8.0, 40.0, 40.0, 200.0)
_FIXED_PULL = 30.0
_GRIP_PENALTY = 30.0
_JERK_TIME = 0.25  # times √(length/g): the time in which a change of cornering counts in full
_DAMPING, _OFFSET_DAMPING = 0.3, 0.02  # for shares of the grip, and for offsets


class _Shape:
    """The line at each station, from its offsets before, at and after it. The unit of length is the
    stations' spacing, so that the same numbers suit every scale."""

    def __init__(self, road: Road, car: Handling) -> None:
        self._road = road
        self._centres = {by: np.roll(road.centre, -by) / road.step for by in range(-1, 3)}
        self._normals = {by: np.roll(road.normal, -by) for by in range(-1, 3)}
        self._bounds = np.array([road.left, road.right, *road.limits]) / road.step
        self._tightest = road.step / car.turning_radius
        # In a bend, the outer front corner runs this much wider than the side, for each unit of κ.
        self._swing = car.length * (car.length / 4 + car.cg_to_rear) / 2 / road.step**2
        self._counted = np.ones(len(road))
        if not road.closed:  # the arrays wrap, but the line does not
            self._counted[[0, -1]] = 0

    def segments(self, *offsets: Array) -> list[Array]:
        points = [self._centres[k - 1] + n * self._normals[k - 1] for k, n in enumerate(offsets)]
        return [points[k + 1] - points[k] for k in range(len(points) - 1)]

    def bend(self, before: Array, after: Array) -> tuple[Array, Array]:
        """The curvature between two segments, and their mean length."""
        span = (np.abs(before) + np.abs(after)) / 2
        return self._counted * np.angle(after * before.conj()) / span, span

    def constraints(self, offset: Array, curvature: Array) -> list[Array]:
        left, right, left_limit, right_limit = self._bounds
        size = np.sqrt(curvature**2 + (0.02 * self._tightest) ** 2)  # |κ|, but smooth
        leftmost = offset + self._swing * (size - curvature) / 2
        rightmost = offset - self._swing * (size + curvature) / 2
        lock = size / self._tightest
        wanted = [leftmost - left, right - rightmost, lock - _LOCK_USED]
        return [*wanted, leftmost - left_limit, right_limit - rightmost, lock - _MOST_LOCK]


def is_drivable(road: Road, car: Handling, offsets: Array) -> bool:
    """Whether a line keeps clear of the edges and within the steering's lock."""
    shape, scaled = _Shape(road, car), offsets / road.step
    curvature = shape.bend(*shape.segments(np.roll(scaled, 1), scaled, np.roll(scaled, -1)))[0]
    return bool(np.max(shape.constraints(scaled, curvature)[2:]) <= 0)


def min_curvature(
    road: Road,
    car: Handling,
    near: Array | None = None,
    reach: float = math.inf,
    fixed: Array | None = None,
) -> Array:
    """Offsets, m. With `near`, it keeps to those offsets, and smooths only waves under `reach` m.

    At the stations in `fixed`, it passes through `near` exactly.
    """
    shape = _Shape(road, car)
    wanted = np.zeros(len(road)) if near is None else near
    pull = (road.step / reach) ** 2 + 1e-6
    # Pulled against a bound, the line would copy each of its kinks, so there it is left free.
    outside = maximum_filter1d((wanted < road.right) | (wanted > road.left), _FREED, mode="wrap")
    pulls = np.where(outside, min(pull, 4 / _FREED**2), pull)
    if fixed is not None:
        pulls[fixed] = _FIXED_PULL
    start = gaussian_filter1d(np.clip(wanted, road.right, road.left), 1, mode="wrap")

    def terms(*offsets: Array) -> Terms:
        before, after = shape.segments(*offsets)
        curvature, span = shape.bend(before, after)
        residuals = [curvature * np.sqrt(span), pulls * (offsets[1] - wanted / road.step)]
        damped = [np.abs(after) * np.abs(road.curvature * road.step)]
        return Terms(0 * span, residuals, shape.constraints(offsets[1], curvature), damped)

    penalties = [0.05 * each for each in _SHAPE_PENALTIES]
    problem = Problem([(0, -1), (0, 0), (0, 1)], terms, penalties)
    barriers = 1e-4, 1e-12 if near is None else 1e-7
    offsets: Array = solve(problem, start[None] / road.step, barriers)[0] * road.step
    return offsets


def min_time(road: Road, car: Handling, grip: Array | float, limits: Array | float) -> Array:
    """Offsets, m, for the fastest flying lap with this share of the grip and these speed limits."""
    smoothest = min_curvature(road, car)
    if not road.closed:
        return smoothest
    speeds = np.maximum(plan_speeds(road.points(smoothest), car, grip, limits), 1e-3)
    mean_speed = float(np.mean(speeds))
    ceiling = np.log(np.minimum(limits, car.top_speed))
    # Gear changes make steps in the acceleration, and the solver needs slopes.
    thrust = gaussian_filter1d([car.acceleration(v) for v in SPEEDS], 4, mode="nearest")
    jerk_time = _JERK_TIME * math.sqrt(car.length / GRAVITY)
    shape, step = _Shape(road, car), road.step

    def terms(*inputs: Array) -> Terms:
        segments = shape.segments(*inputs[:4])
        curvature, span = shape.bend(*segments[:2])
        change = (shape.bend(*segments[1:])[0] - curvature) / (np.abs(segments[1]) * step**2)
        before, v, after = (np.exp(log_speed) for log_speed in inputs[4:])
        available = grip * car.grip_at(v)
        cornering = curvature / step * v * v / available
        speeding_up = (after**2 - v * v) / (2 * step * np.abs(segments[1]))
        braking = (before**2 - v * v) / (2 * step * np.abs(segments[0])) - car.resistance(v)
        engine = np.interp(v, SPEEDS, thrust) - car.cornering_drag(cornering * available)
        used = np.sqrt(cornering**2 + 1e-3)
        steer_rate = car.wheelbase * change * v / (STEER_RATE_USED * car.steer_rate)
        constraints = [
            np.hypot(used, np.maximum(speeding_up, 0) / (car.traction * available)) - 1,
            np.hypot(used, np.maximum(braking, 0) / available) - 1,
            used + speeding_up / car.exit_acceleration - 1,
            used + (braking + car.resistance(v)) / car.trail_braking - 1,
            (speeding_up - engine) / available,
            (braking - grip * car.max_braking) / available,
            np.sqrt(steer_rate**2 + 1e-2) - 1,
            inputs[5] - ceiling,
        ]
        jerk = jerk_time * change * v**3 / available
        slope = np.angle(segments[1] / road.normal * 1j)
        damped = [_DAMPING * cornering, _DAMPING * speeding_up / available, inputs[5], slope]
        damped.append(_OFFSET_DAMPING * inputs[1])
        constraints += shape.constraints(inputs[1], curvature)
        return Terms(span * mean_speed / v, [jerk], constraints, damped)

    inputs = [(0, -1), (0, 0), (0, 1), (0, 2), (1, -1), (1, 0), (1, 1)]
    penalties = [_GRIP_PENALTY] * 8 + [5 * each for each in _SHAPE_PENALTIES]
    start = np.array([smoothest / step, np.log(0.97 * speeds)])
    fastest = solve(Problem(inputs, terms, penalties), start, (2e-2, 1e-5))[0] * step

    def time(offsets: Array) -> float:
        points = road.points(offsets)
        return lap_time(points, plan_speeds(points, car, grip, limits))

    best: Array = min(smoothest, fastest, key=time)
    return best
