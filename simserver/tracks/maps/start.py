"""Where to start on a map with no centre line. The ground outside a track may be free too."""

import math
from typing import NamedTuple

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.track import OccupancyMap
from protocol.wire.values import Pose
from simserver.tracks.footprints import free_runs
from simserver.tracks.maps.occupancy import coarsened, to_cells, to_world

_MOST_CELLS = 4_000_000  # larger maps are searched at a coarser grain
_LEAST_ROOM = 0.25  # m of free ground that a model car needs round it
_OUTDOORS = 0.1  # the weight of ground that reaches the image's edge, which is likely outside
_GOOD_ROOM = 0.7  # a start needs this share of the usual room along the corridor's middle


class Start(NamedTuple):
    pose: Pose
    room: float  # m of free ground round it
    extent: float  # m across the ground that it is on


def find_start(free: Array, grid: OccupancyMap, walls: Array) -> Start:
    """A roomy spot in the longest corridor, near the origin, where mapping usually began."""
    from scipy import ndimage

    grain = math.ceil(math.sqrt(free.size / _MOST_CELLS))
    coarse = coarsened(free, grain)
    if not coarse.any():
        coarse = free[::grain, ::grain]
    cell = grain * grid.resolution
    room = cell * (ndimage.distance_transform_edt(np.pad(coarse, 1))[1:-1, 1:-1] - 0.5)
    labels, count = ndimage.label(coarse)
    most_room = np.full(count + 1, cell / 2)
    np.maximum.at(most_room, labels, room)
    # Area over width is a corridor's length, which is small for an infield or a cupboard.
    scores = np.bincount(labels.ravel()) / most_room
    scores[np.unique(np.concatenate([*labels[[0, -1]], *labels.T[[0, -1]]]))] *= _OUTDOORS
    scores[most_room < _LEAST_ROOM] *= 1e-6
    scores[0] = 0

    origin = to_cells(grid, np.zeros((1, 2)))[0] / grain
    at_origin = tuple(np.clip(origin[::-1], 0, np.array(labels.shape) - 1).astype(int))
    label = labels[at_origin] if scores[labels[at_origin]] >= scores.max() / 2 else scores.argmax()
    ground = labels == label
    middle = ground & (room >= ndimage.maximum_filter(room, 3)) & (room > most_room[label] / 4)
    enough = _GOOD_ROOM * np.median(room[middle]) if middle.any() else -np.inf
    spots = np.argwhere(ground & (room >= enough))[:, ::-1] + 0.5
    spot = spots[np.hypot(*(spots - origin).T).argmin()]
    is_origin = np.abs(spot - origin).max() <= 0.5
    x, y = (0.0, 0.0) if is_origin else to_world(grid, grain * spot[None])[0].tolist()
    extent = cell * float(np.ptp(spots, axis=0).max())
    pose = x, y, _along_corridor(walls, x, y, reach=12 * max(enough, cell))
    return Start(pose, float(most_room[label]), extent)


def _along_corridor(walls: Array, x: float, y: float, reach: float) -> float:
    """The direction of the longest clear line through a place, towards +x if there is room."""
    ends = walls.reshape(-1, 2, 2) - (x, y)
    near = walls[np.all((ends.min(axis=1) < reach) & (ends.max(axis=1) > -reach), axis=1)]
    yaws = np.radians(np.arange(0, 360, 3))
    runs = free_runs(near, x, y, yaws, reach)
    # Averaged over neighbouring directions, which finds the middle of an opening.
    runs = sum((np.roll(runs, shift) for shift in range(-5, 6)), start=0.01 * runs) / 11
    chords = runs + np.roll(runs, len(yaws) // 2)
    eastward = np.where(runs > chords / 4, chords + 1e-6 * np.cos(yaws), 0)
    return math.remainder(yaws[eastward.argmax()], math.tau)
