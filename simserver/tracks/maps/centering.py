"""A smooth centre line along a loop, clear of clutter, with the true room on each side."""

import numpy as np
import shapely
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from simserver.tracks.maps.loops import Loop

_POINTS_A_WIDTH = 16
_MOST_POINTS = 20_000
_SMOOTHING = 0.6  # of the usual half-width: shorter wiggles than this are ironed out
_KEPT_ROOM = 0.8  # of the room that the unsmoothed line has
_AMPLE_ROOM = 0.6  # m from the line to clutter; a model car needs 0.16 m when it is on the line
_TIGHT_ROOM = 0.3  # m
_OFFSETS = 81  # places across the corridor that are tried round clutter


def centerline_of(loop: Loop, walls: Array, clutter: Array, cell: float) -> Centerline:
    """The anticlockwise line. `walls` and `clutter` are the (n, 2) centres of cells, in metres."""
    rough, half_width = Centerline(loop.points, True), loop.half_width
    spacing = max(2 * half_width / _POINTS_A_WIDTH, rough.length / _MOST_POINTS)
    stiffness = (_SMOOTHING * half_width / spacing) ** 4
    wall_tree = KDTree(walls)
    line = _smoothed(rough.resampled(spacing).points, wall_tree, stiffness, half_width)
    solids = np.vstack([walls, clutter])
    if len(clutter) and KDTree(clutter).query(line.points)[0].min() < _AMPLE_ROOM:
        tree = KDTree(solids)
        detour = _round_clutter(line.resampled(spacing), wall_tree, tree)
        line = _smoothed(detour.resampled(spacing).points, tree, stiffness, _AMPLE_ROOM)
    return _with_widths(line.resampled(spacing), solids, cell)


def _smoothed(points: Array, solids: KDTree, stiffness: float, ample: float) -> Centerline:
    """A smoothing spline, pulled back to the points wherever it would lose too much room."""
    count = len(points)
    ahead = sparse.eye_array(count, k=1) + sparse.eye_array(count, k=1 - count)
    bend = ahead + ahead.T - 2 * sparse.eye_array(count)
    bending = stiffness * (bend.T @ bend)
    room = np.minimum(solids.query(points)[0], ample)
    needed = np.maximum(_KEPT_ROOM * room, 0.95 * np.minimum(room, _TIGHT_ROOM))
    weights = np.ones(count)
    for _ in range(12):
        system = sparse.csc_array(bending + sparse.diags_array(weights))
        smooth = sparse.linalg.spsolve(system, weights[:, None] * points)
        cramped = solids.query(smooth)[0] < needed
        if not cramped.any():
            break
        weights[ndimage.maximum_filter1d(cramped, 3, mode="wrap")] *= 2
    return Centerline(smooth, True)


def _round_clutter(line: Centerline, walls: KDTree, solids: KDTree) -> Centerline:
    """The cheapest path over a lattice across the corridor: roomy first, then straight."""
    room = walls.query(line.points)[0]
    offsets = np.linspace(-1, 1, _OFFSETS) * np.percentile(room, 75)
    places = line.points[:, None] + offsets[:, None] * line.normals[:, None]
    clearance = solids.query(places, distance_upper_bound=_AMPLE_ROOM)[0].clip(max=_AMPLE_ROOM)
    cost = 10 * (1 - clearance / _AMPLE_ROOM) ** 2 + 0.3 * (offsets / offsets[-1]) ** 2
    cost += 1000 * np.maximum(1 - clearance / _TIGHT_ROOM, 0) ** 2
    cost[np.abs(offsets) > room[:, None]] = 1e6
    slope = (offsets[:, None] - offsets) / (line.length / len(places))
    swerve = 4 * slope**2 + 40 * slope**4

    # Start and end at the same place, where the line is farthest from any trouble.
    first = int(ndimage.uniform_filter1d(cost.min(axis=1), 15, mode="wrap").argmin())
    places, cost = np.roll(places, -first, axis=0), np.roll(cost, -first, axis=0)
    choice = int(cost[0].argmin())
    total = np.where(np.arange(_OFFSETS) == choice, 0, np.inf)
    came_from = []
    for row in np.roll(cost, -1, axis=0):
        ways = total + swerve
        came_from.append(ways.argmin(axis=1))
        total = ways.min(axis=1) + row
    path = []
    for earlier in reversed(came_from):
        choice = earlier[choice]
        path.append(choice)
    return Centerline(places[np.arange(len(places)), path[::-1]], True)


def _with_widths(line: Centerline, solids: Array, cell: float) -> Centerline:
    """Each width is the distance to the nearest solid on that side, so no gap can widen it."""
    inside = shapely.contains_xy(shapely.Polygon(line.points), *solids.T)
    left, right = (KDTree(solids[side]).query(line.points)[0] for side in (inside, ~inside))
    left, right = (np.clip(width - cell / 2, 0, line.length) for width in (left, right))
    return Centerline(line.points, True, left, right)
