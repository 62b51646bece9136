"""A road from its two edges: in one file, or in a pair such as NAME_left.kml and NAME_right.kml."""

import glob
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from protocol.files.text import file_error
from protocol.files.tracing import traced_line
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from simserver.tracks.edges import road_between, side_of
from simserver.tracks.files import read_track_file
from simserver.tracks.geodesy import to_degrees, to_metres
from simserver.tracks.reader import Line

_PAIRS = (("left", "right"), ("inner", "outer"))
_SIDE = re.compile(r"(?i)(|.*[_ .-])(left|right|inner|outer)")


def road_of(first: Line, second: Line, left_first: bool = False) -> Line | None:
    """The road between two edges, or None if they are not the edges of one."""
    other = second.line
    if first.geo_origin and second.geo_origin:
        degrees = np.array([to_degrees(second.geo_origin, x, y) for x, y in other.points.tolist()])
        other = Centerline(to_metres(first.geo_origin, *degrees.T), other.closed)
    road = road_between(first.line, other)
    if road is None:
        return None
    warnings = list(dict.fromkeys(first.warnings + second.warnings))
    if left_first and side_of(first.line, other) > 0:
        warnings.append(
            "its left edge is on the right; guessed that its points are in driving order, "
            "and --reverse drives the other way"
        )
    origin = first.geo_origin
    if origin:  # as with one line, the origin is the start
        origin = to_degrees(origin, *road.points[0].tolist())
        road = Centerline(
            road.points - road.points[0], road.closed, road.width_left, road.width_right
        )
    return Line(road, warnings, "edges", origin)


def road_of_points(path: Path, left: Array, right: Array, limits: Limits) -> Line:
    """The road between the (n, 2) points of a file's left and right edges."""
    first, second = (Line(*traced_line(path, edge, limits)) for edge in (left, right))
    road = road_of(first, second, left_first=True)
    if road is None:
        raise file_error(path, "its left and right edges cross, or do not run side by side")
    return road


def with_other_edge(path: Path, read: Line, limits: Limits) -> Line:
    """If the file is named as one edge and the other is beside it, the road between the two."""
    named = _SIDE.fullmatch(path.stem)
    if named is None or read.line.width_left is not None:
        return read
    side = named[2].lower()
    pair = next(pair for pair in _PAIRS if side in pair)
    wanted = named[1] + pair[side == pair[0]]
    files = [
        each
        for each in sorted(path.parent.glob(f"{glob.escape(named[1])}*"))
        if each.stem.lower() == wanted.lower()
    ]
    # With another suffix it may be a picture or a note, so the same suffix goes first.
    sibling = min(files, key=lambda each: each.suffix.lower() != path.suffix.lower(), default=None)
    if sibling is None:
        note = f"it is named as an edge, but has no {wanted}{path.suffix} beside it"
        return replace(read, warnings=[*read.warnings, f"{note}, so it is read as a line"])
    other = read_track_file(sibling, limits)
    if isinstance(other, Line) and (other.geo_origin is None) != (read.geo_origin is None):
        raise file_error(path, f"one of it and {sibling.name} is in degrees, and one in metres")
    road = None
    if isinstance(other, Line):
        first, second = (read, other) if side == pair[0] else (other, read)
        road = road_of(first, second, left_first=pair[0] == "left")
    if road is None:
        note = f"it and {sibling.name} are not the two edges of one road, so it is read as a line"
        return replace(read, warnings=[*read.warnings, note])
    road.warnings.append(
        f"it and {sibling.name} are read as the two edges; rename one to part them"
    )
    return road
