"""A line with a speed at each point. It is fast for one query at a time. Points are x + iy."""

import cmath
import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from protocol.geometry.curvature import steps_and_curvatures
from protocol.wire.codec import Array


def wrap_angle(angle: float) -> float:
    return math.remainder(angle, math.tau)


class Path:
    """`s` is the distance along the path in m, and wraps round the lap."""

    def __init__(self, points: Array, speeds: Array) -> None:
        self.points = points
        self.speeds = speeds
        steps, curvatures = steps_and_curvatures(points)
        self.length = float(steps.sum())
        tangents = np.roll(points, -1) - np.roll(points, 1)
        # Lists, because numpy is slow with single numbers. Each ends with its first value again.
        self._s: list[float] = [0.0, *np.cumsum(steps).tolist()]
        self._points: list[complex] = _looped(points).tolist()
        self._headings: list[float] = np.unwrap(np.angle(_looped(tangents))).tolist()
        self._curvatures: list[float] = _looped(curvatures).tolist()
        self._speeds: list[float] = _looped(speeds).tolist()

    def point(self, s: float) -> complex:
        """x + iy, m."""
        i, share = self._segment(s)
        return self._points[i] + share * (self._points[i + 1] - self._points[i])

    def heading(self, s: float) -> float:
        """rad from +x. It is not wrapped."""
        return self._between(self._headings, s)

    def curvature(self, s: float) -> float:
        """1/m, positive to the left."""
        return self._between(self._curvatures, s)

    def speed(self, s: float) -> float:
        """The planned speed, m/s."""
        return self._between(self._speeds, s)

    def locate(self, place: complex, near: int) -> tuple[int, float, float]:
        """The nearest point's index, found by walking from `near`, and `s` and `d` of `place`."""
        points, count = self._points, len(self.points)
        for way in (1, -1):
            while abs(points[(near + way) % count] - place) < abs(points[near] - place):
                near = (near + way) % count
        s = self._s[near] + ((place - points[near]) * cmath.rect(1, -self._headings[near])).real
        return near, s, ((place - self.point(s)) * cmath.rect(1, -self.heading(s))).imag

    def _between(self, values: list[float], s: float) -> float:
        i, share = self._segment(s)
        return values[i] + share * (values[i + 1] - values[i])

    def _segment(self, s: float) -> tuple[int, float]:
        s %= self.length
        i = min(bisect_right(self._s, s), len(self.points)) - 1
        return i, (s - self._s[i]) / (self._s[i + 1] - self._s[i])


@dataclass(slots=True)
class Plan:
    """What a steering law is to follow, and where the car is on it."""

    path: Path
    s: float  # m along the path
    d: float  # m to the left of it
    speed: float  # m/s that the car is about to be asked for


def _looped(values: Array) -> Array:
    return np.append(values, values[0])
