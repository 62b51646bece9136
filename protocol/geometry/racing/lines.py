"""The line to drive, as an offset at each of the road's stations."""

import numpy as np

from protocol.errors import UserError
from protocol.geometry.centerline import Centerline
from protocol.geometry.complex_plane import as_pairs
from protocol.geometry.curvature import steps_and_curvatures
from protocol.geometry.racing.handling import Handling
from protocol.geometry.racing.least_curvature import least_curvature
from protocol.geometry.racing.road import Road
from protocol.wire.codec import Array


def line_offsets(road: Road, car: Handling, line: str | Array) -> Array:
    """`line` is "center", "optimal", or (n, 2) points."""
    if not isinstance(line, str):
        return _drivable(road, car, _offsets_of(road, line))
    if line == "optimal":
        return least_curvature(road)
    return _drivable(road, car, np.zeros(len(road)))


def _drivable(road: Road, car: Handling, wanted: Array) -> Array:
    """The nearest smooth line that keeps the margin, opened out if it is too tight to steer."""
    offsets = wanted
    for lengths in (0.9, 1.5, 3, 6):
        offsets = least_curvature(road, wanted, lengths * car.length)
        curvature = steps_and_curvatures(road.points(offsets))[1][1:-1]
        if np.abs(curvature).max() * car.turning_radius < 0.85:
            break
    return offsets


def _offsets_of(road: Road, points: Array) -> Array:
    """Where each cross-section meets a line."""
    line = Centerline(points, road.closed)
    # Distance alone could pick the wrong branch at a crossing, so look at the same part of the lap.
    s = line.project(as_pairs(road.centre))[0]
    share = np.arange(len(road)) / len(road)
    lead = np.angle(np.exp(2j * np.pi * (s / line.length - share)).mean()) / (2 * np.pi)
    if road.closed:
        expected = (share + lead) % 1 * line.length
        astray = np.abs((s - expected + line.length / 2) % line.length - line.length / 2)
        trusted = np.flatnonzero(astray < 0.05 * line.length)
        if len(trusted):
            s = s[trusted[np.searchsorted(trusted, np.arange(len(road)), side="right") - 1]]
    offsets = np.zeros(len(road))
    for _ in range(4):
        s, d = line.project(as_pairs(road.points(offsets)), s)
        agreement = (np.exp(1j * line.pose_at(s)[2]) / road.normal * 1j).real
        offsets = offsets - d / np.maximum(agreement, 0.5)
        offsets = np.clip(offsets, 2 * road.right_edge, 2 * road.left_edge)
    on_track = (offsets < road.left_edge) & (offsets > road.right_edge) & (agreement > 0)
    if on_track.mean() < 0.8:
        raise UserError(
            "the --line file does not fit this track: it leaves the road or runs the other way; "
            "give the line that was made for the track, or --line optimal"
        )
    return offsets
