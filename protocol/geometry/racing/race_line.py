"""A race line with its speeds, as the table that f1tenth_racetracks made common."""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from protocol.geometry.curvature import steps_and_curvatures
from protocol.geometry.racing.handling import Handling
from protocol.geometry.racing.lines import grip_along, line_offsets
from protocol.geometry.racing.road import Road
from protocol.geometry.racing.speed_profile import plan_speeds
from protocol.wire.codec import Array

__all__ = ["RaceLine", "race_line"]

_FROM_REST = 1e-3  # m/s; the speed profile takes exactly 0 for the end of the road


class RaceLine(NamedTuple):
    """A column for each quantity. The last row of a lap repeats the first, with s at its length."""

    s: Array  # m along the line
    x: Array  # m
    y: Array
    heading: Array  # rad from +x, anticlockwise, 0 to 2π
    curvature: Array  # 1/m, positive to the left
    speed: Array  # m/s
    acceleration: Array  # m/s², from this row to the next
    clearance: Array  # m from the car's body to the nearest wall or cone

    @property
    def time(self) -> float:
        """s from the first row to the last."""
        return float(np.sum(2 * np.diff(self.s) / (self.speed[:-1] + self.speed[1:])))

    def csv(self) -> str:
        rows = np.column_stack(self[:-1]).round(7) + 0.0  # adding zero turns −0 into 0
        lines = (";".join(f"{value:.7f}" for value in row) for row in rows.tolist())
        return "\n".join(["# s_m;x_m;y_m;psi_rad;kappa_radpm;vx_mps;ax_mps2", *lines, ""])


def race_line(
    road: Road, car: Handling, line: str, grip: float, max_speed: float = math.inf
) -> RaceLine:
    """A flying lap on one of `lines.LINES`, with this share of the grip, up to `max_speed` m/s.

    On an open road, it is a run from rest to the end of the centre line.
    """
    grip *= car.usable_grip
    offsets = line_offsets(road, car, line, grip, max_speed)
    points, stations = _evenly_spaced(road, offsets)

    def at_points(values: Array) -> Array:
        return np.asarray(np.interp(stations, np.arange(len(road)), values, period=len(road)))

    limits = np.full(len(points), max_speed)
    rows = np.append(np.arange(len(points)), 0)
    if not road.closed:
        first, last = np.searchsorted(stations, [road.start, float(np.argmin(road.speed_limit))])
        limits[: first + 1] = limits[last:] = _FROM_REST
        rows = np.arange(first, last + 1)
    speeds = plan_speeds(points, car, at_points(grip_along(road, offsets, grip)), limits)
    steps, curvatures = steps_and_curvatures(points)
    headings = np.angle(np.roll(points, -1) - np.roll(points, 1)) % math.tau
    accelerations = (np.roll(speeds, -1) ** 2 - speeds**2) / (2 * steps)
    clearances = at_points(np.minimum(road.body_clearance(offsets), road.width))
    columns = points.real, points.imag, headings, curvatures, speeds, accelerations, clearances
    return RaceLine(np.append(0, np.cumsum(steps[rows[:-1]])), *(each[rows] for each in columns))


def _evenly_spaced(road: Road, offsets: Array) -> tuple[Array, Array]:
    """Points at equal distances along a line, and the station of each, with its fraction."""
    points = road.points(offsets)
    if road.closed:
        points = np.append(points, points[0])
    s = np.append(0, np.cumsum(np.abs(np.diff(points))))
    even = np.linspace(0, s[-1], len(road), endpoint=not road.closed)
    spline = CubicSpline(s, points, bc_type="periodic" if road.closed else "natural")
    return spline(even), np.interp(even, s, np.arange(len(s)))
