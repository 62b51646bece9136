"""The track as evenly spaced cross-sections, called stations, with the room that a car has at each.

Every line is then an array of offsets to the left, one for each station.
"""

import math
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.spatial import KDTree

from protocol.geometry.centerline import Centerline
from protocol.geometry.complex_plane import as_complex, as_pairs, points_along
from protocol.geometry.curvature import steps_and_curvatures
from protocol.geometry.racing.handling import Handling
from protocol.wire.codec import Array
from protocol.wire.track import Track

_STATIONS_PER_LENGTH = 3  # of the car
_STATIONS = (64, 20_000)  # the fewest and the most
_SMOOTHING = 0.6  # half-widths, over which a centre line's kinks are rounded
_BARE_HALF_WIDTH = 2.5  # car widths, taken for a line that has none
_CONE_RADIUS = 0.15  # m
_RUN_OUT = 6  # car lengths added to each end of an open road
_MAX_LANES = 9
_MAX_MARGIN = 0.65  # of the room beside a car in the middle of a narrow road


class Road:
    def __init__(self, track: Track, line: Centerline, car: Handling, margin: float) -> None:
        """`margin` is in car widths, between the car's side and the edge."""
        self.closed = line.closed
        self._car = car
        if not line.closed:
            line = _extended(line, _RUN_OUT * car.length)
        count = int(np.clip(_STATIONS_PER_LENGTH * line.length / car.length, *_STATIONS))
        self.centre, near_s = _smoothed(line, count, car)
        steps, self.curvature = steps_and_curvatures(self.centre)
        self.step = float(np.median(steps))  # m between stations
        tangent = np.roll(self.centre, -1) - np.roll(self.centre, 1)
        self.speed_limit = np.full(count, np.inf)
        if not self.closed:  # the arrays still wrap, but no car gets as far as the seam
            tangent = np.gradient(self.centre)
            self.curvature[[0, -1]] = 0
            self.speed_limit[-math.ceil((_RUN_OUT + 1) * car.length / self.step) :] = 0
        self.normal: Array = 1j * tangent / np.abs(tangent)
        self.tree = KDTree(as_pairs(self.centre))

        walls = as_complex(track.walls.reshape(-1, 2, 2))
        solid = np.append(
            points_along(walls[:, 0], walls[:, 1], car.width / 4), as_complex(track.cones)
        )
        self._solids = KDTree(as_pairs(solid))
        self._solid_radius = _CONE_RADIUS if len(track.cones) else 0.0

        s, d = line.project(as_pairs(self.centre), near_s)
        left, right = (_finite(width, car) for width in line.widths_at(s))
        self.left_edge, self.right_edge = left - d, -right - d
        self.width: Array = left + right
        spare = max(float(np.median(self.width)) - car.width, 0) / 2
        clearance = car.width / 2 + min(margin * car.width, _MAX_MARGIN * spare)
        most_left = self._room(1, -d, self.left_edge, clearance)
        most_right = -self._room(-1, d, -self.right_edge, clearance)
        middle = gaussian_filter1d((most_left + most_right) / 2, 2, mode="wrap")
        # The offsets between which the car's centre may go
        self.left: Array = np.maximum(most_left, middle + 0.03 * car.width)
        self.right: Array = np.minimum(most_right, middle - 0.03 * car.width)

    def __len__(self) -> int:
        return len(self.centre)

    def points(self, offsets: Array) -> Array:
        positions: Array = self.centre + offsets * self.normal
        return positions

    def clearance(self, positions: Array) -> Array:
        """m from each place to the nearest wall or cone."""
        return np.asarray(self._solids.query(as_pairs(positions))[0] - self._solid_radius)

    def stations_of(self, positions: Array, facings: Array) -> Array:
        """The nearest station to each place. At a crossing, the branch that it faces along wins."""
        distances, near = (np.asarray(each) for each in self.tree.query(as_pairs(positions), 24))
        across = (facings[:, None] / self.normal[near]).real * self.width[near]
        best = near[np.arange(len(near)), np.argmin(distances**2 + across**2 / 2, axis=1)]
        return self.followed(positions, self.followed(positions, best))

    def followed(self, positions: Array, stations: Array) -> Array:
        """The stations of positions that were lately at `stations`."""
        moved = np.rint(self.local(positions, stations).real / self.step).astype(int)
        if self.closed:
            return np.asarray((stations + moved) % len(self))
        return np.asarray(np.clip(stations + moved, 0, len(self) - 1))

    def local(self, positions: Any, stations: Any) -> Any:
        """Places as along + i·left, from their stations."""
        return (positions - self.centre[stations]) * 1j / self.normal[stations]

    def lanes(self, count: int, pitch: float = math.inf) -> Array:
        """The offsets of lines from right to left, spread over the room, or `pitch` m apart."""
        count = min(count, _MAX_LANES)
        apart = np.minimum((self.left - self.right) / max(count - 1, 1), pitch)
        positions = np.arange(count) - (count - 1) / 2
        return np.array(
            [
                self._smoothed_within_bounds((self.left + self.right) / 2 + k * apart)
                for k in positions
            ]
        )

    def _smoothed_within_bounds(self, offsets: Array) -> Array:
        """Smoothed over a car's length or two, and kept within the room."""
        for lengths in (2, 2, 2, 1.4, 1.4, 1):
            inside = np.clip(offsets, self.right, self.left)
            offsets = gaussian_filter1d(inside, lengths * self._car.length / self.step, mode="wrap")
        return offsets

    def _room(self, side: int, start: Array, edge: Array, clearance: float) -> Array:
        """How far to one side the car's centre can go."""
        car, inwards = self._car, side * self.curvature
        # On the outside of a bend the nose swings wide.
        keep = clearance + np.maximum(-inwards, 0) * car.length**2 / 4
        reach = start
        for _ in range(5):  # out towards the wall, in strides that are surely free
            stride = np.maximum(self.clearance(self.points(side * reach)) - keep / 2, 0)
            reach = np.minimum(reach + stride, edge - keep)
        if self._solids.n:  # then back, until the solids on this side are far enough away
            rows = np.asarray(self._solids.query(as_pairs(self.points(side * reach)), 12)[1]).T
            solids = as_complex(self._solids.data)[np.minimum(rows, self._solids.n - 1)]
            local = self.local(solids, slice(None))
            inside = (keep + self._solid_radius) ** 2 - local.real**2
            meets = (inside > 0) & (side * local.imag > start)
            touch = np.where(meets, side * local.imag - np.sqrt(np.abs(inside)), np.inf)
            reach = np.minimum(edge - keep, touch.min(axis=0))
        # Inside a bend, stop well short of where the cross-sections meet.
        reach = np.minimum(reach, 0.75 / np.maximum(inwards, 1e-9))
        return minimum_filter1d(reach, 3, mode="wrap")


def _finite(widths: Array, car: Handling) -> Array:
    return np.where(np.isfinite(widths), widths, _BARE_HALF_WIDTH * car.width)


def _smoothed(line: Centerline, count: int, car: Handling) -> tuple[Array, Array]:
    """Evenly spaced positions on the line with its kinks rounded, and about where on it each is."""
    s = np.linspace(0, line.length, 4 * count + 1)
    x, y, _ = line.pose_at(s[:-1])
    half_width = float(np.median(_finite(np.add(*line.widths_at(s)) / 2, car)))
    reach = np.clip(_SMOOTHING * half_width, 0.3 * car.length, 3 * car.length)
    smooth = gaussian_filter1d(x + 1j * y, reach / s[1], mode="wrap" if line.closed else "nearest")
    smooth = np.append(smooth, smooth[0 if line.closed else -1])
    along = np.append(0, np.cumsum(np.abs(np.diff(smooth))))
    even = np.linspace(0, along[-1], count, endpoint=False)
    return np.interp(even, along, smooth), np.interp(even, along, s)


def _extended(line: Centerline, extra: float) -> Centerline:
    points = as_complex(line.points)
    before, after = extra * np.exp(1j * line.heading[[0, -1]])
    longer = np.concatenate([[points[0] - before], points, [points[-1] + after]])
    left, right = (
        None if width is None else np.pad(width, 1, "edge")
        for width in (line.width_left, line.width_right)
    )
    return Centerline(as_pairs(longer), False, left, right)
