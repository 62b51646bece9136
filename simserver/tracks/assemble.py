"""Tracks from centre lines and outlines: what the readers, built-ins and generator share."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from protocol.geometry.centerline import Centerline
from protocol.geometry.surface import ribbon
from protocol.wire.codec import Array
from protocol.wire.track import Track

_NARROWEST_FULL_SCALE = 5.0  # m; public model tracks are 2.2 m wide, and real ones 7 m or more
_SHORTEST_FULL_SCALE = 700.0  # m; public model laps reach 560 m, and real ones start at 2,200 m
# Formula Student's rules ask for a lane of 3 m, hairpins of 3 m in radius, and 75 m or more.
_FS_WIDTH = 2.8  # m
_FS_LAP, _FS_OPEN, _FS_MAP = (100, 2.0), (70, 2.0), (180, 4.0)  # least length and radius, m


def track_along(line: Centerline, name: str, format: str) -> Track:
    """A track that starts at the line's first point, with no walls."""
    x, y, yaw = line.pose_at(0.0)
    return Track(
        name=name,
        format=format,
        vehicle=vehicle_for(line, format),
        start=(float(x), float(y), float(yaw)),
        closed=line.closed,
        length=line.length,
        centerline=line.points,
        width_left=line.width_left,
        width_right=line.width_right,
    )


def walled_track(line: Centerline, name: str, format: str) -> Track:
    """A track with walls round all the ground within the line's widths."""
    track = track_along(line, name, format)
    track.walls = outline(ribbon(line))
    return track


def outline(ground: BaseGeometry | None) -> Array:
    """The segments round some polygons, ring by ring, with the ground on their left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(ground)))
    return segments_of(rings)


def segments_of(chains: Array) -> Array:
    """(n, 4) segments of shapely lines or rings, in order."""
    points, chain = shapely.get_coordinates(chains, return_index=True)
    real = (chain[:-1] == chain[1:]) & np.any(points[:-1] != points[1:], axis=1)
    segments: Array = np.hstack([points[:-1], points[1:]])[real]
    return segments


def vehicle_for(line: Centerline, format: str) -> str:
    """The preset that suits the track's size."""
    if line.width_left is None or line.width_right is None:
        return "f1tenth" if line.length < _SHORTEST_FULL_SCALE else "sports"
    width = np.median(line.width_left + line.width_right)
    if width >= _NARROWEST_FULL_SCALE:
        return "sports"
    # Most occupancy maps are of model cars' tracks, so a map must be plainly larger.
    length, radius = _FS_MAP if format == "map" else _FS_LAP if line.closed else _FS_OPEN
    if width < _FS_WIDTH or line.length < length:
        return "f1tenth"
    tight = np.quantile(np.abs(line.curvature), 0.98) > 1 / radius
    return "f1tenth" if tight else "formula_student"
