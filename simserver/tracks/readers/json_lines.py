"""Lines and edges in JSON: ForzaETH's waypoints, MPCC's tracks, and a left and a right edge."""

import re
from pathlib import Path

import numpy as np

from protocol.files.documents import Node, parse_json
from protocol.files.forza import forza_line, is_forza
from protocol.files.tracing import traced_line
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from simserver.tracks.edge_pair import road_of_points
from simserver.tracks.edges import side_of
from simserver.tracks.reader import Line, track_reader


def _has_keys(text: str, *keys: str) -> bool:
    return bool(re.match(r"\s*\{", text)) and all(f'"{key}"' in text for key in keys)


@track_reader(
    "forza", matches=lambda text: _has_keys(text) and is_forza(text), title="ForzaETH JSON"
)
def read_forza(path: Path, text: str, limits: Limits) -> Line:
    return Line(*forza_line(path, text, limits))


@track_reader("mpcc", matches=lambda text: _has_keys(text, "X_i", "X_o"), title="MPCC JSON")
def read_mpcc(path: Path, text: str, limits: Limits) -> Line:
    root = parse_json(path, text, limits)
    centre, warnings = traced_line(path, _points(root, "X", "Y"), limits)
    edges = [traced_line(path, _points(root, f"X_{k}", f"Y_{k}"), limits)[0] for k in "io"]
    # The inner edge may be on either side.
    right, left = sorted(edges, key=lambda edge: side_of(centre, edge))
    if not side_of(centre, right) < 0 < side_of(centre, left):
        raise root.error("has a centre, X and Y, that is not between its inner and outer edges")
    widths = (_distances(centre, edge) for edge in (left, right))
    return Line(Centerline(centre.points, centre.closed, *widths), warnings)


@track_reader(
    "edge_json",
    matches=lambda text: _has_keys(text, "left", "right") and not _has_keys(text, "coordinates"),
    priority=-1,
    title="JSON of a left and a right edge",
)
def read_edges(path: Path, text: str, limits: Limits) -> Line:
    root = parse_json(path, text, limits)
    left, right = (
        edge.points() if isinstance(edge.value, list) else _points(edge, "x", "y")
        for edge in (root["left"], root["right"])
    )
    return road_of_points(path, left, right, limits)


def _points(table: Node, x: str, y: str) -> Array:
    xs, ys = table[x].numbers(), table[y].numbers()
    if len(xs) != len(ys):
        raise table.error(f"has {len(xs):,} values of {x} but {len(ys):,} of {y}")
    return np.column_stack([xs, ys])


def _distances(centre: Centerline, edge: Centerline) -> Array:
    """From each point of the centre line to the edge, m."""
    s, d = edge.project(centre.points)
    # Where a track crosses itself, the nearest point may be on the other road.
    beside = np.abs(np.cos(edge.pose_at(s)[2] - centre.heading)) > 0.5
    beside |= not beside.any()
    return np.asarray(np.interp(centre.s, centre.s[beside], np.abs(d)[beside]))
