"""Small tracks of the kinds that teams have: rooms with dividers, and lanes of cones."""

import numpy as np

from protocol.geometry.centerline import Centerline
from protocol.geometry.complex_plane import as_pairs
from simserver.tracks.assemble import track_along


def outline(*corners):
    """The wall segments of a polygon."""
    return np.hstack([corners, np.roll(corners, -1, axis=0)]).astype(float)


def box(x0, y0, x1, y1):
    return outline((x0, y0), (x1, y0), (x1, y1), (x0, y1))


def stadium(straight, radius):
    """Anticlockwise from the origin, as x + iy."""
    along = np.linspace(0, straight, 80, endpoint=False)
    turn = radius * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 40, endpoint=False))
    half = np.append(along - 1j * radius, straight + turn)
    return np.append(half, straight - half) + 1j * radius


def room(width=2.5, end=3.5, clutter=()):
    """A square-cornered room, with lanes `width` m wide on each side of a thin divider 8 m long.

    `clutter` has the corners of boxes, of which the centre line knows nothing.
    """
    half = width / 2
    track = track_along(Centerline(as_pairs(stadium(8, half)), True, half, half), "room", "map")
    walls = box(-end, -half, 8 + end, 3 * half), box(0, half - 0.03, 8, half + 0.03)
    track.walls = np.vstack([*walls, *(box(*each) for each in clutter)])
    track.vehicle = "f1tenth"
    return track


def cone_lane():
    """A lane 3.2 m wide round two hairpins of radius 4.5 m, with its cones 3 m apart."""
    line = Centerline(as_pairs(stadium(20, 4.5)), True, 1.6, 1.6)
    track = track_along(line, "cones", "cones")
    s = np.arange(0, line.length - 1, 3.0)
    track.cones = np.vstack([np.column_stack(line.pose_at(s, d)[:2]) for d in (1.6, -1.6)])
    track.cone_colors = ["blue"] * len(s) + ["yellow"] * len(s)
    track.vehicle = "formula_student"
    return track
