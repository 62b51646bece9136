"""Where a car can go among a lidar's returns. Points are x + iy in the car's frame."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from protocol.geometry.racing.handling import Handling
from protocol.wire.codec import Array
from protocol.wire.sensors import Scan

DIRECTIONS = np.linspace(-1.75, 1.75, 101)  # rad; those that are tried
_STEP = float(DIRECTIONS[1] - DIRECTIONS[0])
_INTO_DIRECTION = np.exp(-1j * DIRECTIONS)[:, None].astype(np.complex64)
_SLIDING = 0.97  # a disc that already covers a point shrinks to this share of its distance
_SMALLEST_GAP = 1.4  # car widths
_SMALL_OBJECT = 1.0  # car widths across
_GRAZING_ANGLE = 0.08  # rad
_MAX_GAPS = 24  # the nearest are enough
_STATIONS = np.linspace(0, 1, 5, dtype=np.float32)[1:, None]  # along a path
_PUSH = np.linspace(0, 1, 6, dtype=np.float32)[1:, None, None]  # shares of the wanted clearance


def returns_of(scan: Scan, horizon: float, spacing: float) -> Array:
    """The returns within the horizon, thinned to about `spacing` m apart."""
    beams = np.flatnonzero(scan.ranges < 1.1 * horizon)
    x, y, yaw = scan.mount
    angles = yaw + scan.angle_min + scan.angle_increment * beams
    points = complex(x, y) + scan.ranges[beams] * np.exp(1j * angles)
    cells = np.round(points / spacing)
    thinned: Array = points[np.diff(cells, prepend=np.nan) != 0]
    return thinned.astype(np.complex64)


def free_distances(points: Array, radii: tuple[float, ...]) -> list[Array]:
    """For each radius: m that a disc can go in each of DIRECTIONS before it meets a point."""
    local = points * _INTO_DIRECTION
    along = local.real.copy()
    beside = np.where(along > 0, local.imag**2, np.float32(np.inf))
    distances = []
    for radius in radii:
        inside = np.minimum(radius, _SLIDING * np.abs(points)) ** 2 - beside
        hit = along - np.sqrt(np.abs(inside))
        distances.append(np.where(inside > 0, hit, np.inf).min(axis=1, initial=np.inf))
    return distances


class Gap(NamedTuple):
    """An opening behind the edge of a wall. The corner of a room is far too, but has no edge."""

    edge: complex
    side: int  # 1 if the opening is to the left of the edge, and −1 if it is to the right
    width: float  # m from the edge to the nearest return across the opening
    is_small_object: bool  # whether the edge belongs to a speck or a post, and not to a wall

    def first_way_past(self, free: Array, radius: float) -> int | None:
        """The index of the direction nearest to the edge in which a disc gets past it, if any."""
        distance = abs(self.edge)
        beside = cmath.phase(self.edge) + self.side * math.asin(radius / max(distance, radius))
        first = min(max(round((beside - DIRECTIONS[0]) / _STEP), 0), len(free) - 1)
        # A round edge bulges towards the car, so the way may be a little farther out.
        count = math.ceil(math.atan2(radius, distance) / _STEP) + 2
        passes = free[first :: self.side][:count] > distance
        return first + self.side * int(passes.argmax()) if passes.any() else None


def gaps_in(scan: Scan, horizon: float, car: Handling) -> list[Gap]:
    """The openings that are wide enough for the car, where the range jumps between two beams."""
    ranges = np.minimum(scan.ranges, horizon)
    x, y, yaw = scan.mount
    angles = yaw + scan.angle_min + scan.angle_increment * np.arange(len(ranges))
    points = complex(x, y) + ranges * np.exp(1j * angles)
    nearer = np.minimum(ranges[:-1], ranges[1:])
    # Along a wall seen at a shallow angle, the range also jumps a little from beam to beam.
    least = _SMALLEST_GAP * car.width + nearer * scan.angle_increment / _GRAZING_ANGLE
    jumps = np.flatnonzero(np.abs(np.diff(ranges)) > least)
    quarter_turn = int(math.pi / 2 / max(scan.angle_increment, 1e-4)) + 1
    gaps = []
    for i in jumps[np.argsort(nearer[jumps], kind="stable")[:_MAX_GAPS]].tolist():
        side = 1 if ranges[i + 1] > ranges[i] else -1
        near = i if side > 0 else i + 1
        edge = complex(points[near])
        width = float(np.abs(points[near + side :: side][:quarter_turn] - edge).min())
        if width > least[i]:
            apart = np.abs(points[near::-side][:quarter_turn] - edge) / car.width
            is_small = not ((apart > _SMALL_OBJECT) & (apart < 2.5 * _SMALL_OBJECT)).any()
            gaps.append(Gap(edge, side, width, is_small))
    return gaps


def path_towards(points: Array, direction: float, length: float, clearance: float) -> Array:
    """Points along a direction, each moved sideways until it is `clearance` m from the returns.

    Where the two sides leave less room than that, it is midway between them.
    """
    turn = complex(math.cos(direction), math.sin(direction))
    local = points * turn.conjugate()
    local = local[(np.abs(local.imag) < 3 * clearance) & (local.real < length + clearance)]
    along = length * _STATIONS
    inside = (clearance * _PUSH) ** 2 - (local.real - along) ** 2
    half_chord = np.where(inside > 0, np.sqrt(np.abs(inside)), -np.inf)
    on_left = local.imag > 0
    left = (local.imag - half_chord)[..., on_left].min(axis=2, initial=np.inf)
    right = (local.imag + half_chord)[..., ~on_left].max(axis=2, initial=-np.inf)
    # Take the largest clearance that still fits, and go halfway to the one that does not.
    offsets = np.zeros(len(along))
    fits = np.ones(len(along), bool)
    for most, least in zip(left, right, strict=True):
        middle = (np.minimum(most, clearance) + np.maximum(least, -clearance)) / 2
        offsets = np.where(fits, np.where(most > least, np.clip(0, least, most), middle), offsets)
        fits &= most > least
    path: Array = (along[:, 0] + 1j * offsets) * turn
    return path


def free_arcs(points: Array, curvatures: Array, margin: float, car: Handling) -> Array:
    """m that the car can drive on each curvature until it is within `margin` m of a point."""
    k = np.copysign(np.maximum(np.abs(curvatures), 1e-4), curvatures)[:, None]
    # The car turns about a centre that is level with its rear axle.
    around = 1 + 1j * k * (points.astype(complex) + car.cg_to_rear)
    radius, along = np.abs(around) / np.abs(k), np.angle(around) / k
    nose, side = car.cg_to_rear + car.length / 2, car.width / 2 + margin
    inner, outer = 1 / np.abs(k) - side, 1 / np.abs(k) + side
    swept = (radius > inner) & (radius < np.hypot(outer, nose)) & (along > car.cg_to_rear)
    free: Array = (along - nose).min(axis=1, where=swept, initial=np.inf)
    return free
