"""Cones along a centre line's edges, as the Formula Student rules place them."""

import numpy as np

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.track import ConeColor

_SPACING, _WIDEST_SPACING = 1.2, 5.0  # track widths, and m, between cones on a straight
_MOST_TURN = np.radians(15)  # between two cones in a corner
_GATE_HALF_DEPTH = 0.1  # track widths from a timing line to each of its big orange cones


def cones_along(line: Centerline, timing_s: list[float]) -> tuple[Array, list[ConeColor]]:
    """Blue on the left, yellow on the right, and four big orange cones round each timing line."""
    width = float(np.median(np.add(*line.widths_at(line.s))))
    spacing = min(_SPACING * width, max(_WIDEST_SPACING, width / 2))
    fine = line.resampled(max(spacing / 8, line.length / 1e6))
    knots = np.append(fine.s, fine.length) if fine.closed else fine.s
    # Cones a metre: more of them in corners
    density = np.clip(np.abs(fine.curvature) / _MOST_TURN, 1 / spacing, 3 / spacing)
    count = np.append(0, np.cumsum(np.diff(knots) * density[: len(knots) - 1]))
    marks = np.linspace(0, count[-1], int(count[-1]) + 2, endpoint=not line.closed)
    s = np.interp(marks, count, knots) * line.length / fine.length
    for mark in timing_s:
        apart = np.abs(s - mark)
        s = s[np.minimum(apart, line.length - apart if line.closed else np.inf) > 0.3 * width]
    gates = np.add.outer(timing_s, np.array([-1, 1]) * _GATE_HALF_DEPTH * width).ravel()

    cones, colors = [], list[ConeColor]()
    rows: list[tuple[Array, int, ConeColor]] = [(s, 0, "blue"), (s, 1, "yellow")]
    for at, side, color in [*rows, (gates, 0, "big_orange"), (gates, 1, "big_orange")]:
        reach = line.widths_at(at)[side]
        points = np.column_stack(line.pose_at(at, -reach if side else reach)[:2])
        # Inside a corner that is tighter than the half-width, the edge folds onto the road.
        points = points[np.abs(line.project(points)[1]) > 0.8 * reach]
        cones.append(points)
        colors += [color] * len(points)
    return np.vstack(cones), colors
