"""Geometry along a polyline: s is the distance along it, and d the distance to its left."""

from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from protocol.geometry.curvature import directions_and_curvature
from protocol.wire.codec import Array
from protocol.wire.track import Track

__all__ = ["Centerline"]

_BRANCHES = 8  # parts into which the nearest-point search splits a stretch
_SEARCH_BLOCK = 2048  # points projected at once, which bounds the search's memory


class Centerline:
    """A centre line, race line or any other path. Repeated points are dropped.

    Methods take numbers or arrays. On a closed line s wraps round the lap; on an open one it
    stops at the ends.
    """

    def __init__(
        self,
        points: ArrayLike,
        closed: bool,
        width_left: ArrayLike | None = None,
        width_right: ArrayLike | None = None,
    ) -> None:
        given = np.asarray(points, dtype=float)
        if given.ndim != 2 or given.shape[1] != 2 or not np.isfinite(given).all():
            raise ValueError("a line's points are finite pairs of x and y")
        distinct = np.any(given != np.roll(given, -1, axis=0), axis=1)
        distinct[-1:] |= not closed
        if distinct.sum() < 2:
            raise ValueError("a line needs at least two different points")

        def per_point(width: ArrayLike | None) -> Array | None:
            if width is None:
                return None
            kept: Array = np.broadcast_to(np.asarray(width, dtype=float), len(given))[distinct]
            return kept

        self.points: Array = given[distinct]
        self.closed = closed
        self.width_left = per_point(width_left)
        self.width_right = per_point(width_right)
        # Points are complex numbers x + iy here; a lap's knots end with its first point again.
        self._knots = self._at_knots(self.points[:, 0] + 1j * self.points[:, 1])
        steps = np.diff(self._knots)
        self._lengths = np.abs(steps)
        self._tangents = steps / self._lengths
        self._knot_s = np.concatenate([[0.0], np.cumsum(self._lengths)])
        self.s: Array = self._knot_s[: len(self.points)]
        self.length = float(self._knot_s[-1])

    @classmethod
    def of(cls, track: Track) -> "Centerline | None":
        """The track's centre line, or None if it has none."""
        if track.centerline is None:
            return None
        return cls(track.centerline, track.closed, track.width_left, track.width_right)

    @cached_property
    def heading(self) -> Array:
        """The direction of travel at each point, rad."""
        return self.pose_at(self.s)[2]

    @property
    def curvature(self) -> Array:
        """At each point, 1/m and positive to the left; averaged where the points are noisy."""
        return self._shape[1]

    @cached_property
    def normals(self) -> Array:
        """(n, 2) unit vectors to the left."""
        return np.column_stack([-np.sin(self.heading), np.cos(self.heading)])

    def pose_at(self, s: ArrayLike, d: ArrayLike = 0.0) -> tuple[Array, Array, Array]:
        """x, y and yaw at `d` to the left of the line. Yaw turns smoothly through the points."""
        along, left = np.broadcast_arrays(self._wrapped(s), np.asarray(d, dtype=float))
        yaw = np.interp(along, *self._yaw_table)
        place = np.interp(along, self._knot_s, self._knots) + 1j * left * np.exp(1j * yaw)
        return place.real, place.imag, (yaw + np.pi) % (2 * np.pi) - np.pi

    def widths_at(self, s: ArrayLike) -> tuple[Array, Array]:
        """The distances to the left and right edges; infinite for a line without widths."""
        along = self._wrapped(s)
        left, right = (
            np.full(np.shape(along), np.inf)
            if width is None
            else np.interp(along, self._knot_s, self._at_knots(width))
            for width in (self.width_left, self.width_right)
        )
        return left, right

    def resampled(self, spacing: float) -> "Centerline":
        """The same line with evenly spaced points, about `spacing` apart."""
        segments = max(round(self.length / spacing), 3 if self.closed else 1)
        s = np.linspace(0, self.length, segments + (not self.closed), endpoint=not self.closed)
        place = np.interp(s, self._knot_s, self._knots)
        left, right = self.widths_at(s)
        return Centerline(
            np.column_stack([place.real, place.imag]),
            self.closed,
            None if self.width_left is None else left,
            None if self.width_right is None else right,
        )

    def project(self, points: ArrayLike, near_s: ArrayLike | None = None) -> tuple[Array, Array]:
        """s and d of the nearest point on the line, for points of shape (..., 2).

        With `near_s`, such as the previous s, only the stretch around it is searched, so s does
        not jump where the line crosses itself. Where `near_s` is NaN, the whole line is.
        """
        given = np.asarray(points, dtype=float)
        places = (given[..., 0] + 1j * given[..., 1]).ravel()
        known = np.isfinite(places)
        hints = np.asarray(np.nan if near_s is None else near_s, dtype=float)
        hints = np.broadcast_to(hints, given.shape[:-1]).ravel()
        s, d = np.full((2, len(places)), np.nan)
        rows = np.flatnonzero(known)
        for start in range(0, len(rows), _SEARCH_BLOCK):
            block = rows[start : start + _SEARCH_BLOCK]
            stretches = self._stretches(places[block], hints[block])
            s[block], d[block] = self._nearest(places[block], *stretches)
        return s.reshape(given.shape[:-1])[()], d.reshape(given.shape[:-1])[()]

    def _stretches(self, places: Array, hints: Array) -> tuple[Array, Array]:
        """For each place, the first segment to search and the one after the last."""
        count = len(self._lengths)
        hinted = np.isfinite(hints)
        if not hinted.any():
            return np.zeros(len(places), dtype=int), np.full(len(places), count)
        middle = self._wrapped(np.where(hinted, hints, 0.0))
        # The nearest point is at most twice as far from the hint as the place is. Along a
        # curved line that can be up to a half circle.
        reach = np.pi * np.abs(places - np.interp(middle, self._knot_s, self._knots)) + 1e-9
        low = middle - reach
        if self.closed:
            low %= self.length
        knot_s = self._two_laps[1]
        first = np.clip(np.searchsorted(knot_s, low) - 1, 0, count - 1)
        end = np.searchsorted(knot_s, low + 2 * reach, side="right")
        end = np.clip(end, first + 1, np.minimum(first + count, len(knot_s) - 1))
        return np.where(hinted, first, 0), np.where(hinted, end, count)

    def _nearest(self, places: Array, first: Array, end: Array) -> tuple[Array, Array]:
        """Split each stretch, keep the parts that may hold the nearest point, and repeat."""
        knots, knot_s = self._two_laps
        rows = np.arange(len(places))
        branches = max(
            _BRANCHES, _SEARCH_BLOCK // len(places)
        )  # with few places, split more widely
        while (size := int((end - first).max())) > branches:
            step = -(-size // branches)
            cuts = np.minimum(first + step * np.arange(branches + 1)[:, None], end)
            distance = np.abs(knots[cuts] - places[rows])
            best = np.full(len(places), np.inf)
            np.minimum.at(best, rows, distance.min(axis=0))
            # No point of a part is nearer than this, by the triangle inequality from both ends.
            bound = (distance[:-1] + distance[1:] - np.diff(knot_s[cuts], axis=0)) / 2
            possible = (bound <= best[rows] * (1 + 1e-12) + 1e-6) & (cuts[1:] > cuts[:-1])
            stretch, part = np.nonzero(possible.T)
            rows, first, end = rows[stretch], cuts[part, stretch], cuts[part + 1, stretch]

        segments = np.minimum(first[:, None] + np.arange(size), end[:, None] - 1)
        segments %= len(self._lengths)
        local = (places[rows, None] - self._knots[segments]) * self._tangents.conj()[segments]
        along = np.clip(local.real, 0, self._lengths[segments])
        distance = np.abs(local - along)
        column = distance.argmin(axis=1)
        order = np.lexsort((distance[np.arange(len(rows)), column], rows))
        winner = order[np.searchsorted(rows, np.arange(len(places)))]
        pick = winner, column[winner]
        s = self._wrapped(self._knot_s[segments[pick]] + along[pick])
        side = self._side(segments[pick], local[pick], along[pick])
        return s, np.copysign(distance[pick], side)

    def _side(self, segment: Array, local: Array, along: Array) -> Array:
        """Positive on the left. Outside a corner, the side is taken from both of its segments."""
        other = segment + np.sign(local.real - along).astype(int)
        tangents = self._tangents.take(other, mode="wrap" if self.closed else "clip")
        bisector = 1 + tangents / self._tangents[segment]
        side: Array = ((local - along) * bisector.conj()).imag
        return side

    @cached_property
    def _two_laps(self) -> tuple[Array, Array]:
        """Knots and their s, so that a stretch across the start line is one range."""
        if not self.closed:
            return self._knots, self._knot_s
        return (
            np.concatenate([self._knots, self._knots[1:]]),
            np.concatenate([self._knot_s, self._knot_s[1:] + self.length]),
        )

    @cached_property
    def _shape(self) -> tuple[Array, Array]:
        return directions_and_curvature(self._knots[: len(self.points)], self.closed)

    @cached_property
    def _yaw_table(self) -> tuple[Array, Array]:
        """s and unwrapped yaw: each segment's direction, blended with the next near its ends."""
        mode: Literal["wrap", "edge"] = "wrap" if self.closed else "edge"
        lengths = np.pad(self._lengths, 1, mode)
        yaw = np.unwrap(np.pad(self._shape[0], 1, mode))
        blend = np.minimum(lengths[:-1], lengths[1:]) / 2
        if self.width_left is not None and self.width_right is not None:
            blend = np.minimum(blend, self._at_knots(self.width_left + self.width_right))
        s = np.column_stack([self._knot_s - blend, self._knot_s + blend]).ravel()
        return np.maximum.accumulate(s), np.repeat(yaw, 2)[1:-1]

    def _at_knots(self, values: Array) -> Array:
        return np.append(values, values[0]) if self.closed else values

    def _wrapped(self, s: ArrayLike) -> Array:
        along = np.asarray(s, dtype=float)
        if not self.closed:
            return np.asarray(np.clip(along, 0, self.length))
        # Twice, because a tiny negative s rounds to the whole length.
        wrapped: Array = along % self.length % self.length
        return wrapped
