"""The centre line and widths of the road between two edges."""

import numpy as np

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.track import WIDEST
from simserver.tracks.layout import blurred

_SAMPLES_A_WIDTH = 8
_MOST_SAMPLES = 8  # for each point of an edge, which bounds the work on a long, thin road
_LEAST_AGREEMENT = 0.8  # share of an edge that must run beside the other


def reversed_line(line: Centerline) -> Centerline:
    """The same line the other way. A lap keeps its first point."""
    order = np.roll(np.arange(len(line.points))[::-1], int(line.closed))
    left, right = (None if w is None else w[order] for w in (line.width_right, line.width_left))
    return Centerline(line.points[order], line.closed, left, right)


def side_of(edge: Centerline, other: Centerline) -> float:
    """How far `other` usually is to the left of `edge`, m."""
    return float(np.median(edge.project(other.points[:: len(other.points) // 200 + 1])[1]))


def road_between(
    first: Centerline, second: Centerline, smoothing: float = 1.0
) -> Centerline | None:
    """The middle of the road, in the direction of `first`, or None if they are not its edges.

    Either may be on the left. They may differ in their points, their start and their direction.
    `smoothing` is in eighths of the road's width.
    """
    closed = first.closed and second.closed
    side = side_of(first, second)
    width = abs(side)
    if not 1e-3 < width < min(WIDEST, first.length, second.length):
        return None
    count = max(len(first.points), len(second.points), 250)
    spacing = max(width / _SAMPLES_A_WIDTH, first.length / (_MOST_SAMPLES * count))
    samples = first.resampled(spacing)
    s_second = second.project(samples.points)[0]
    x, y, yaw = second.pose_at(s_second)
    agreement = np.cos(yaw - samples.heading)
    # Where a track crosses itself, the nearest point may be on the other road.
    beside = agreement * np.sign(np.median(agreement)) > 0.3
    across = np.column_stack([x, y]) - samples.points
    beside &= np.sum(across * samples.normals, axis=1) * side > 0
    if beside.mean() < _LEAST_AGREEMENT or beside.sum() < 3:
        return None

    # Each row is a middle point and its s on both edges, which keeps later searches on this road.
    rows = np.column_stack([samples.points + across / 2, samples.s, s_second])[beside]
    rows = _evenly_spaced(rows, closed, spacing, (first.length, second.length))
    points = blurred(rows[:, :2], 2.0, closed)
    for _ in range(3):
        to_first, to_second = _distances(points, rows, first, second)
        shift = np.sign(side) * (to_second - to_first) / 2
        points = blurred(points + _normals(points, closed) * shift[:, None], smoothing, closed)
    to_first, to_second = _distances(points, rows, first, second)
    total = to_first + to_second
    if total.min() < width / 10 or np.quantile(total, 0.95) > 4 * width or total.max() > WIDEST:
        return None
    line = Centerline(
        points, closed, *((to_second, to_first) if side > 0 else (to_first, to_second))
    )
    # Both edges must be used from end to end, or else they only share a stretch.
    turning = np.abs(np.diff(np.unwrap(line.heading))).sum()
    return line if abs(second.length - line.length) < turning * width + 0.1 * line.length else None


def _evenly_spaced(rows: Array, closed: bool, spacing: float, laps: tuple[float, float]) -> Array:
    rows = np.vstack([rows, rows[0]]) if closed else rows
    if closed:
        for column, lap in enumerate(laps, 2):
            rows[:, column] = np.unwrap(rows[:, column], period=lap)
    s = np.append(0, np.cumsum(np.hypot(*np.diff(rows[:, :2], axis=0).T)))
    count = int(np.clip(s[-1] / spacing, 4, 4 * len(rows)))
    even = np.linspace(0, s[-1], count, endpoint=not closed)
    return np.column_stack([np.interp(even, s, column) for column in rows.T])


def _normals(points: Array, closed: bool) -> Array:
    places = points @ [1, 1j]
    ahead = np.roll(places, -1) - np.roll(places, 1) if closed else np.gradient(places)
    return np.column_stack([-np.sin(np.angle(ahead)), np.cos(np.angle(ahead))])


def _distances(points: Array, rows: Array, first: Centerline, second: Centerline) -> list[Array]:
    return [
        np.abs(edge.project(points, s)[1])
        for edge, s in ((first, rows[:, 2]), (second, rows[:, 3]))
    ]
