"""A smooth centre line along a loop, clear of clutter, with the true room on each side."""

import numpy as np
import shapely
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from simserver.tracks.maps.loops import Loop
from simserver.tracks.maps.outline import distances

_POINTS_A_WIDTH = 16
_MOST_POINTS = 20_000
_SMOOTHING = 0.6  # of the usual half-width: shorter wiggles than this are ironed out
_OPENING = 1.5  # times the usual width
_KEPT_ROOM = 0.8  # of the room that the unsmoothed line has
_AMPLE_ROOM = 0.6  # m from the line to clutter
_TIGHT_ROOM = 0.3  # m
_CAR_ROOM = 0.15  # m, half the width of a model car
_OFFSETS = 81  # places across the corridor that are tried round clutter


def centerline_of(
    loop: Loop, walls: Array, clutter: Array, cell: float
) -> tuple[Centerline, Array | None]:
    """The anticlockwise line, and the place where clutter blocks it, if any.

    `walls` and `clutter` are the (n, 2) centres of cells, in metres. If no car can pass the
    clutter, the line and its widths leave all of it out of account.
    """
    rough, half_width = Centerline(loop.points, True), loop.half_width
    spacing = max(2 * half_width / _POINTS_A_WIDTH, rough.length / _MOST_POINTS)
    stiffness = (_SMOOTHING * half_width / spacing) ** 4
    wall_tree = KDTree(walls)
    middle = rough.resampled(spacing).points
    # At a wide opening the middle swings far out, so there the line may ignore it.
    trust = np.minimum(_OPENING * half_width / distances(wall_tree, middle), 1) ** 10
    weights = np.maximum(trust, 1e-4) / stiffness
    line = _smoothed(middle, weights, wall_tree, half_width)
    solids = np.vstack([walls, clutter])
    if len(clutter) and distances(KDTree(clutter), line.points).min() < _AMPLE_ROOM:
        tree = KDTree(solids)
        # Smoothing shortens a hairpin, so the detour starts from a line that has had less of it.
        guide = _smoothed(middle, 5 * weights, wall_tree, half_width)
        path = _round_clutter(guide.resampled(spacing), wall_tree, tree)
        detour = path.resampled(spacing).points
        dodging = _smoothed(detour, np.full(len(detour), 1 / stiffness), tree, _AMPLE_ROOM)
        room = distances(tree, dodging.points) - cell / 2
        if room.min() < _CAR_ROOM:
            return _with_widths(line.resampled(spacing), walls, cell), dodging.points[room.argmin()]
        line = dodging
    return _with_widths(line.resampled(spacing), solids, cell), None


def _smoothed(points: Array, weights: Array, solids: KDTree, ample: float) -> Centerline:
    """A smoothing spline, pulled back to the points wherever it would lose too much room."""
    count = len(points)
    ahead = sparse.eye_array(count, k=1) + sparse.eye_array(count, k=1 - count)
    bend = ahead + ahead.T - 2 * sparse.eye_array(count)
    bending = bend.T @ bend
    room = distances(solids, points, ample)
    needed = np.maximum(_KEPT_ROOM * room, 0.95 * np.minimum(room, _TIGHT_ROOM))
    for _ in range(20):
        system = sparse.csc_array(bending + sparse.diags_array(weights))
        smooth = sparse.linalg.spsolve(system, weights[:, None] * points)
        cramped = distances(solids, smooth) < needed
        if not cramped.any():
            break
        weights[ndimage.maximum_filter1d(cramped, 3, mode="wrap")] *= 2
    return Centerline(smooth, True)


def _round_clutter(line: Centerline, walls: KDTree, solids: KDTree) -> Centerline:
    """The cheapest path over a lattice across the corridor: roomy first, then straight."""
    room = distances(walls, line.points)
    offsets = np.linspace(-1, 1, _OFFSETS) * np.percentile(room, 75)
    places = line.points[:, None] + offsets[:, None] * line.normals[:, None]
    clearance = distances(solids, places, _AMPLE_ROOM)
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
    left, right = (distances(KDTree(solids[side]), line.points) for side in (inside, ~inside))
    left, right = (np.clip(width - cell / 2, 0, line.length) for width in (left, right))
    return Centerline(line.points, True, left, right)
