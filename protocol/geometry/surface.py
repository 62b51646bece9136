"""A track's drivable ground, as a shapely geometry."""

from itertools import pairwise

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.track import Track

TOLERANCE = 0.002  # m that an edge may move when corners are rounded, and again when simplified
_MOST_ARC_STEPS = 128  # in half a turn, however wide the track
_RUN = 128  # points that are simplified, or made into one polygon, at a time
_STRETCHES_A_WIDTH, _CROWD = 20, 4  # a short stretch with _CROWD points keeps only one
_SMALLEST_ISLAND = 1e-4  # m²; smaller holes are slivers between overlapping pieces


def surface_of(track: Track) -> BaseGeometry | None:
    """The walled area that holds the track's start, or else the ground within its widths."""
    if len(track.walls):
        enclosed = _enclosure(track)
        if enclosed is not None:
            return enclosed
    line = Centerline.of(track)
    return None if line is None else ribbon(line)


def wall_chains(walls: Array) -> list[Array]:
    """The (n, 2) points of each unbroken run of wall segments."""
    breaks = np.flatnonzero(np.any(walls[:-1, 2:] != walls[1:, :2], axis=1)) + 1
    return [np.vstack([run[:, :2], run[-1, 2:]]) for run in np.split(walls, breaks) if len(run)]


def _enclosure(track: Track) -> BaseGeometry | None:
    chains = [shapely.LineString(chain) for chain in wall_chains(track.walls)]
    faces = shapely.get_parts(shapely.polygonize(chains))
    found = faces[shapely.contains_xy(faces, *track.start[:2])]
    return found[0] if len(found) else None


def ribbon(line: Centerline) -> BaseGeometry | None:
    """All ground within the line's widths. Tight corners do not fold, and crossings are open."""
    if line.width_left is None or line.width_right is None:
        return None
    rows = np.column_stack([line.points, line.width_left, line.width_right])
    rows = _without_detail(np.vstack([rows, rows[0]]) if line.closed else _with_run_out(rows))
    pieces = _pieces(rows[:, 0] + 1j * rows[:, 1], rows[:, 2], rows[:, 3], line.closed)
    broken = ~shapely.is_valid(pieces)
    pieces[broken] = shapely.make_valid(pieces[broken], method="structure", keep_collapsed=False)
    parts = [
        shapely.Polygon(
            part.exterior,
            [hole for hole in part.interiors if shapely.Polygon(hole).area > _SMALLEST_ISLAND],
        )
        for part in shapely.get_parts(shapely.union_all(pieces))
    ]
    if not parts:
        return None
    whole = parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
    return whole.simplify(TOLERANCE)


def _with_run_out(rows: Array) -> Array:
    """An open line, a track's width longer at each end, so that a car fits on its start."""
    ends = rows[[0, -1]]
    outward = ends[:, :2] - rows[[1, -2], :2]
    ends[:, :2] += outward * (ends[:, 2:].sum(axis=1) / np.hypot(*outward.T))[:, None]
    return np.vstack([ends[0], rows, ends[1]])


def _without_detail(rows: Array) -> Array:
    """Drop rows of x, y and widths that lie between their neighbours. Dense files are slow."""
    s = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(rows[:, :2], axis=0).T))])
    runs = np.arange(0, len(rows) - 1, _RUN)[:, None] + np.arange(_RUN + 1)
    runs = np.minimum(runs, len(rows) - 1)
    keep = np.zeros(len(rows), dtype=bool)
    for across, up in ((rows[:, 0], rows[:, 1]), (s, rows[:, 2]), (s, rows[:, 3])):
        # Each point carries its row's number through the simplification as its z.
        lines = shapely.linestrings(across[runs], up[runs], runs)
        simple = shapely.simplify(lines, TOLERANCE / 4, preserve_topology=False)
        keep[shapely.get_coordinates(simple, include_z=True)[:, 2].astype(int)] = True
    # Points that are still dense are noise. Their pieces would each overlap hundreds of others.
    stretch = np.median(rows[:, 2] + rows[:, 3]) / _STRETCHES_A_WIDTH
    chosen = np.flatnonzero(keep)[:-1]
    bins = s[chosen] // max(stretch, TOLERANCE)
    _, first, counts = np.unique(bins, return_index=True, return_counts=True)
    keep[chosen[np.repeat(counts >= _CROWD, counts)]] = False
    keep[chosen[first]] = True
    kept: Array = rows[keep]
    return kept if np.diff(kept[:, :2], axis=0).any(axis=1).all() else rows


def _pieces(knots: Array, left: Array, right: Array, closed: bool) -> Array:
    """Polygons of runs of segments, cut wherever a plain offset would fold or meet itself."""
    steps = np.pad(np.diff(knots), 1, "wrap" if closed else "edge")
    lengths = np.abs(steps)
    normals = 1j * steps / lengths
    turn = np.angle(normals[1:] / normals[:-1])
    # On a corner's inside the two edges are cut back to where they meet, if they are long enough.
    cut_back = np.where(turn > 0, left, right) * np.tan(np.abs(turn) / 2)
    folds = cut_back > 0.5 * np.minimum(lengths[:-1], lengths[1:])
    left_points, left_at = _edge(knots, normals[:-1], turn, left, turn > 0, folds)
    right_points, right_at = _edge(knots, -normals[:-1], turn, right, turn <= 0, folds)

    quarter_turns = np.cumsum(np.abs(turn)) // (np.pi / 2)
    cuts = folds | (np.diff(quarter_turns, prepend=0) > 0)
    cuts[::_RUN] = cuts[-1] = True
    # A piece ends with the outer arc of its last corner, and one of a fold's two inner points.
    left_end, right_end = left_at - (folds & (turn > 0)), right_at - (folds & (turn <= 0))
    rings = [
        np.concatenate(
            [
                knots[first : first + 1],
                right_points[right_at[first] : right_end[last] + 1],
                knots[last : last + 1],
                left_points[left_at[first] : left_end[last] + 1][::-1],
            ]
        )
        for first, last in pairwise(np.flatnonzero(cuts))
    ]
    corners = np.concatenate(rings)
    ring_numbers = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    return np.asarray(
        shapely.polygons(shapely.linearrings(corners.real, corners.imag, indices=ring_numbers))
    )


def _edge(
    knots: Array, normals: Array, turn: Array, width: Array, inside: Array, folds: Array
) -> tuple[Array, Array]:
    """One edge's points, and the index of each knot's last one. `normals` lead into the knots."""
    arc_step = np.sqrt(8 * TOLERANCE / np.maximum(width, TOLERANCE))
    arc_steps = np.ceil(np.abs(turn) / np.maximum(arc_step, np.pi / _MOST_ARC_STEPS)).astype(int)
    mitred = ~folds & (inside | (arc_steps <= 1))
    counts = np.where(mitred, 1, np.where(inside, 2, arc_steps + 1))
    last = np.cumsum(counts) - 1
    knot = np.repeat(np.arange(len(knots)), counts)
    share = 1 - (last[knot] - np.arange(len(knot))) / np.maximum(counts - 1, 1)[knot]
    share[mitred[knot]] = 0.5
    reach = width / np.where(mitred, np.cos(turn / 2), 1)
    return knots[knot] + (normals * reach)[knot] * np.exp(1j * turn[knot] * share), last
