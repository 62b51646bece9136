"""The line to drive, as an offset at each of the road's stations."""

import numpy as np
from scipy.ndimage import minimum_filter1d

from protocol.errors import UserError
from protocol.geometry.centerline import Centerline
from protocol.geometry.complex_plane import as_pairs
from protocol.geometry.racing.handling import Handling
from protocol.geometry.racing.optimal_lines import is_drivable, min_curvature, min_time
from protocol.geometry.racing.road import Road
from protocol.wire.codec import Array

LINES = ("center", "optimal", "min_curvature")
_SMOOTHING = 0.9  # car lengths; shorter waves in a given line are smoothed away
_ENOUGH_MARGIN = 0.8  # share of the margin with which a car needs no extra care
_LEAST_GRIP = 0.3  # share of the usual grip, at the tightest pinch
_CAREFUL_STATIONS = 13  # around a pinch; about four car lengths
_LEAST_FIT = 0.8  # share of a given line that must lie on the road and run its way


def line_offsets(
    road: Road,
    car: Handling,
    line: str | Array,
    grip: Array | float = 1.0,
    limits: Array | float = np.inf,
) -> Array:
    """`line` is one of LINES, or (n, 2) points. `grip` and `limits` are as in `plan_speeds`."""
    if not isinstance(line, str):
        return nearest_line(road, car, _offsets_of(road, line))
    if line == "optimal":
        return min_time(road, car, grip, limits)
    if line == "min_curvature":
        return min_curvature(road, car)
    return nearest_line(road, car, np.zeros(len(road)))


def nearest_line(road: Road, car: Handling, offsets: Array, fixed: Array | None = None) -> Array:
    """The smooth line nearest to these offsets that the car can drive within its margin."""
    return min_curvature(road, car, offsets, _SMOOTHING * car.length, fixed)


def lanes(road: Road, car: Handling, count: int, spacing: float = np.inf) -> Array:
    """The offsets of `Road.lanes`, opened out where a corner is too tight for the car."""
    even = road.lanes(count, spacing)
    return np.array([n if is_drivable(road, car, n) else nearest_line(road, car, n) for n in even])


def grip_along(road: Road, offsets: Array, grip: float) -> Array:
    """The share of the grip to use at each station: less where the line lacks its margin."""
    kept = road.body_clearance(offsets) / max(_ENOUGH_MARGIN * road.margin, 1e-9)
    careful = minimum_filter1d(np.clip(kept, _LEAST_GRIP, 1), _CAREFUL_STATIONS, mode="wrap")
    return np.asarray(grip * careful)


def _offsets_of(road: Road, points: Array) -> Array:
    """The offsets of a user's line, or a UserError if it is not a line of this track."""
    offsets, fit = _intersections(road, points)
    if fit >= _LEAST_FIT:
        return offsets
    if _intersections(road, points[::-1])[1] >= _LEAST_FIT:
        raise UserError(
            "the --line file runs the other way round this track; start the server with --reverse "
            "(or `reverse = true` in its scenario), or use --line optimal"
        )
    raise UserError(
        "the --line file does not fit this track: it leaves the road; "
        "give the line that was made for the track, or --line optimal"
    )


def _intersections(road: Road, points: Array) -> tuple[Array, float]:
    """Where each cross-section meets a line, and the share at which that fits the road."""
    line = Centerline(points, road.closed)
    # At a crossing the nearest point may be on the wrong branch, so compare shares of the lap too.
    s = line.project(as_pairs(road.centre))[0]
    share = np.arange(len(road)) / len(road)
    lead = np.angle(np.exp(2j * np.pi * (s / line.length - share)).mean()) / (2 * np.pi)
    if road.closed:
        expected = (share + lead) % 1 * line.length
        distance = np.abs((s - expected + line.length / 2) % line.length - line.length / 2)
        trusted = np.flatnonzero(distance < 0.05 * line.length)
        if len(trusted):
            s = s[trusted[np.searchsorted(trusted, np.arange(len(road)), side="right") - 1]]
    offsets = np.zeros(len(road))
    for _ in range(4):
        s, d = line.project(as_pairs(road.points(offsets)), s)
        agreement = (np.exp(1j * line.pose_at(s)[2]) / road.normal * 1j).real
        offsets = offsets - d / np.maximum(agreement, 0.5)
        offsets = np.clip(offsets, 2 * road.right_edge, 2 * road.left_edge)
    on_track = (offsets < road.left_edge) & (offsets > road.right_edge) & (agreement > 0)
    return offsets, float(on_track.mean())
