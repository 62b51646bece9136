"""The track as evenly spaced cross-sections, called stations, with the room that a car has at each.

Every line is then an array of offsets to the left, one for each station.
"""

import math
from itertools import chain
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.spatial import KDTree

from protocol.geometry.centerline import Centerline
from protocol.geometry.complex_plane import as_complex, as_pairs, points_along
from protocol.geometry.curvature import steps_and_curvatures
from protocol.geometry.racing.handling import Handling
from protocol.wire.codec import Array
from protocol.wire.track import Track

_STATIONS_PER_LENGTH = 3  # for each length of the car
_STATIONS = (64, 20_000)  # the fewest and the most
_SMOOTHING = 0.6  # half-widths of the road, over which kinks in its centre line are rounded
_BARE_HALF_WIDTH = 2.5  # car widths, assumed for a line without widths
_CONE_RADIUS = 0.15  # m
_RUN_OUT = 6  # car lengths added to each end of an open road
_MAX_LANES = 9
_MAX_MARGIN = 0.65  # share of the room beside a car in the middle of a narrow road
_LEAST_MARGIN = 0.35  # share of the margin that is kept even in the tightest corner
_LEAST_ROOM = 0.03  # car widths to each side of the middle of a pinch
_MAX_INSIDE = 0.75  # share of a bend's radius
_WIDEST_NEARBY = 7  # car lengths over which the largest width counts, if there are walls
_GRID_COLUMNS = 31
# Costs of a way past solids, against 1 for being a road's width from the centre line
_SHORTFALL_COST, _SLOPE_COST = 300.0, 1.0


class Road:
    def __init__(
        self,
        track: Track,
        line: Centerline,
        car: Handling,
        margin: float,
        shrink_margin: bool = True,
    ) -> None:
        """`margin` is in car widths, between the car's side and the edge.

        With `shrink_margin`, it is made smaller on a road that is narrow all along.
        """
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
        self.start = 0.0 if self.closed else _RUN_OUT * car.length / self.step  # station of s = 0
        if not self.closed:  # the arrays still wrap, but no car reaches the place where they do
            tangent = np.gradient(self.centre)
            self.curvature[[0, -1]] = 0
            self.speed_limit[-math.ceil((_RUN_OUT + 1) * car.length / self.step) :] = 0
        self.normal: Array = 1j * tangent / np.abs(tangent)
        self.tree = KDTree(as_pairs(self.centre))

        walls = as_complex(track.walls.reshape(-1, 2, 2))
        wall_points = points_along(walls[:, 0], walls[:, 1], car.width / 4)
        self._solids = KDTree(as_pairs(np.append(wall_points, as_complex(track.cones))))
        self._solid_radius = _CONE_RADIUS if len(track.cones) else 0.0

        s, d = line.project(as_pairs(self.centre), near_s)
        left, right = (_finite(width, car) for width in line.widths_at(s))
        self.left_edge, self.right_edge = edges = left - d, -right - d
        self.width: Array = left + right
        spare = max(float(np.median(self.width)) - car.width, 0) / 2
        self.margin = min(margin * car.width, _MAX_MARGIN * spare if shrink_margin else spare)  # m
        way = self._way_through(-d, car.width / 2 + self.margin)
        # The offsets between which the car's centre keeps the margin
        self.left, self.right = self._bounds(way, edges, car.width / 2 + self.margin)
        if len(walls):
            # A map's widths are distances to the nearest speck, so there may be more room.
            size = _WIDEST_NEARBY * _STATIONS_PER_LENGTH
            left, right = (maximum_filter1d(each, size, mode="wrap") for each in (left, right))
            edges = left - d, -right - d
        # The offsets past which the car all but touches
        self.limits = self._bounds(way, edges, car.width / 2 + _LEAST_MARGIN * self.margin)

    def __len__(self) -> int:
        return len(self.centre)

    def points(self, offsets: Array) -> Array:
        positions: Array = self.centre + offsets * self.normal
        return positions

    def clearance(self, positions: Array) -> Array:
        """m from each position to the nearest wall or cone."""
        return np.asarray(self._solids.query(as_pairs(positions))[0] - self._solid_radius)

    def body_clearance(self, offsets: Array) -> Array:
        """m from the car's outline to the nearest wall or cone, at each station of a line."""
        car, points = self._car, self.points(offsets)
        sideslip = np.arcsin(np.clip(car.cg_to_rear * steps_and_curvatures(points)[1], -1, 1))
        tangent = np.roll(points, -1) - np.roll(points, 1) if self.closed else np.gradient(points)
        heading = np.exp(1j * (np.angle(tangent) - sideslip))
        # The sides pass every point that the middle of the car does, so these are enough.
        nose = points + heading * (car.length + 1j * car.width * np.array([[1], [-1]])) / 2
        corners = self.clearance(nose).min(axis=0)
        return np.asarray(np.minimum(corners, self.clearance(points) - car.width / 2))

    def stations_of(self, positions: Array, facings: Array) -> Array:
        """The nearest station to each position. At a crossing, it is on the branch faced along."""
        distances, near = (np.asarray(each) for each in self.tree.query(as_pairs(positions), 24))
        across = (facings[:, None] / self.normal[near]).real * self.width[near]
        best = near[np.arange(len(near)), np.argmin(distances**2 + across**2 / 2, axis=1)]
        return self.followed(positions, self.followed(positions, best))

    def followed(self, positions: Array, stations: Array) -> Array:
        """The stations of positions that were recently at `stations`."""
        moved = np.rint(self.local(positions, stations).real / self.step).astype(int)
        if self.closed:
            return np.asarray((stations + moved) % len(self))
        return np.asarray(np.clip(stations + moved, 0, len(self) - 1))

    def local(self, positions: Any, stations: Any) -> Any:
        """Positions in the frames of their stations, as along + i·left."""
        return (positions - self.centre[stations]) * 1j / self.normal[stations]

    def lanes(self, count: int, spacing: float = math.inf) -> Array:
        """The offsets of lines from right to left, spread over the room, or `spacing` m apart."""
        count = min(count, _MAX_LANES)
        apart = np.minimum((self.left - self.right) / max(count - 1, 1), spacing)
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

    def _way_through(self, middle: Array, radius: float) -> Array:
        """Offsets that pass each solid on its better side. A map may have some on the centre line.

        It is the cheapest path through a grid of offsets, found by dynamic programming.
        """
        if self.clearance(self.points(middle)).min() > radius:
            return middle
        shares = np.linspace(0, 1, _GRID_COLUMNS)[:, None]
        grid = self.right_edge + shares * (self.left_edge - self.right_edge)
        to_edge = np.minimum(self.left_edge - grid, grid - self.right_edge)
        shortfall = np.maximum(
            1 - np.minimum(self.clearance(self.points(grid)), to_edge) / radius, 0
        )
        costs = _SHORTFALL_COST * shortfall**4 + ((grid - middle) / np.median(self.width)) ** 2
        # The search runs a little past both ends, so that the way joins up across the start line.
        overlap = min(len(self), 12 * _STATIONS_PER_LENGTH)
        stations = np.arange(-overlap, len(self) + overlap) % len(self)
        total, choices = np.zeros(_GRID_COLUMNS), []
        for i in stations:
            slopes = (grid[:, i, None] - grid[:, i - 1]) / self.step
            options = total + _SLOPE_COST * slopes**2
            choices.append(options.argmin(axis=1))
            total = options.min(axis=1) + costs[:, i]
        columns = [int(total.argmin())]
        for choice in choices[:0:-1]:
            columns.append(choice[columns[-1]])
        return np.asarray(grid[columns[::-1], stations][overlap:-overlap])

    def _bounds(self, way: Array, edges: tuple[Array, Array], radius: float) -> tuple[Array, Array]:
        """How far a disc can go to the left and to the right of `way`, as offsets."""
        left, right = edges[0] - radius, edges[1] + radius
        radius += self._solid_radius
        reach = np.maximum(left - way, way - right).clip(0) + radius
        found = self._solids.query_ball_point(
            as_pairs(self.points(way)), reach, return_sorted=False
        )
        stations = np.repeat(np.arange(len(self)), [len(each) for each in found])
        solids = np.fromiter(chain.from_iterable(found), int)
        local = self.local(as_complex(self._solids.data)[solids], stations)
        half_chord = np.sqrt(np.maximum(radius**2 - local.real**2, 0))
        on_left = local.imag > way[stations]
        for bound, narrow, side, rows in (
            (left, np.minimum, 1, on_left),
            (right, np.maximum, -1, ~on_left),
        ):
            rows = rows & (half_chord > 0)
            narrow.at(bound, stations[rows], local.imag[rows] - side * half_chord[rows])
        # At a pinch the two bounds cross, and the car takes the middle.
        middle, least = (left + right) / 2, _LEAST_ROOM * self._car.width
        # Inside a bend, stop short of the point where the cross-sections meet.
        inside = _MAX_INSIDE / np.maximum(np.abs(self.curvature), 1e-9)
        left = np.minimum(
            np.maximum(left, middle + least), np.where(self.curvature > 0, inside, np.inf)
        )
        right = np.maximum(
            np.minimum(right, middle - least), np.where(self.curvature < 0, -inside, -np.inf)
        )
        return np.maximum(left, right + least), np.minimum(right, left - least)


def _finite(widths: Array, car: Handling) -> Array:
    return np.where(np.isfinite(widths), widths, _BARE_HALF_WIDTH * car.width)


def _smoothed(line: Centerline, count: int, car: Handling) -> tuple[Array, Array]:
    """Evenly spaced points on a smoothed line, and the approximate s of each on the original."""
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
