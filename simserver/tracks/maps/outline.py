"""The edge of a map's free ground as points, with speckle and clutter told apart from walls."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from protocol.wire.codec import Array
from protocol.wire.track import OccupancyMap
from simserver.tracks.maps.occupancy import FREE, OCCUPIED, UNKNOWN, coarsened, to_world

OUTSIDE = 1  # the blob that holds the image's border
_MOST_CELLS = 6_000_000  # a larger map is searched at a coarser grain
_FINEST_CELL = 0.02  # m
_MARGIN = 3.0  # m of blank ground that is kept round what is drawn
_SPACING = 0.1  # m between the points that stand for a wall
_MOST_POINTS = 25_000  # which bounds the time that the search takes
_CLUTTER_SIZE = 0.8  # m across a cone, a box or a person
_DOTTED_GAP = 0.45  # m; dots this close together are one wall
_SPECK_CELLS, _LONE = 4, 0.2  # a speck has so few cells, and nothing else within so many metres
_UNKNOWN_SOLIDITY = 0.7  # unknown ground is weaker evidence of a wall than black is
_CORNERS_TOO = np.ones((3, 3), dtype=bool)


@dataclass(frozen=True)
class Outline:
    """The centres of the blocked cells that touch free ground. Lengths are metres."""

    points: Array  # (n, 2) in the world
    blob: Array  # which connected piece of blocked ground each point belongs to
    solidity: Array  # 1 for an occupied cell, less for an unknown one, 0 for the image's border
    occupied: Array  # whether each point's own cell is occupied
    small: Array  # whether its blob is small: a speck, a box, or a dot of a dotted wall
    clutter: Array  # whether it is small even when taken together with its close neighbours
    cell: float  # the side of a cell
    spacing: float  # between the points of `sample`
    sample: Array  # the indices of enough points to show each wall's shape


def outline_of(pixels: Array, grid: OccupancyMap) -> Outline:
    """The outline of a map's FREE pixels. Row 0 is the lowest."""
    cells, corner, grain = _cropped(pixels, grid.resolution)
    cell = grain * grid.resolution
    blocked = np.pad(cells != FREE, 1, constant_values=True)
    black = np.pad(cells == OCCUPIED, 1)
    labels, _ = ndimage.label(blocked, _CORNERS_TOO)
    rows, columns = np.nonzero(blocked & _beside(~blocked))
    blob, occupied = labels[rows, columns], black[rows, columns]

    solidity = np.where(_beside(black)[rows, columns], 1.0, _UNKNOWN_SOLIDITY)
    solidity[(rows % (len(blocked) - 1) == 0) | (columns % (blocked.shape[1] - 1) == 0)] = 0
    points = to_world(grid, (np.column_stack([columns, rows]) - 0.5) * grain + corner)

    spacing = max(_SPACING, cell)
    sample = _one_per_square(points, spacing)
    while len(sample) > _MOST_POINTS:
        spacing *= 1.3
        sample = _one_per_square(points, spacing)
    pairs = _dots_of_one_wall(points, blob, occupied, sample, cell, int(np.sum(~blocked)))
    size = max(_CLUTTER_SIZE, 4 * cell)
    small, clutter = (_is_small(points, blob, links, size) for links in (pairs[:0], pairs))
    return Outline(points, blob, solidity, occupied, small, clutter, cell, spacing, sample)


def joined(blob: Array, pairs: Array) -> Array:
    """A group number for each blob number, after joining the blobs of these pairs of points."""
    count = int(blob.max(initial=OUTSIDE)) + 1
    links = sparse.coo_array((np.ones(len(pairs), dtype=bool), blob[pairs].T), (count, count))
    groups: Array = sparse.csgraph.connected_components(links, directed=False)[1]
    return groups


def distances(tree: KDTree, places: Array, limit: float = np.inf) -> Array:
    """From each place to the tree's nearest point, or `limit` if that is less."""
    return np.asarray(np.minimum(tree.query(places, distance_upper_bound=limit)[0], limit))


def _cropped(pixels: Array, resolution: float) -> tuple[Array, Array, int]:
    """The drawn part of a map, its corner in pixels, and the pixels along each cell's side."""
    drawn = pixels != pixels[0, 0]
    margin = max(math.ceil(_MARGIN / resolution), 2)
    rows, columns = (
        slice(max(int(used.argmax()) - margin, 0), len(used) - int(used[::-1].argmax()) + margin)
        for used in (drawn.any(axis=1), drawn.any(axis=0))
    )
    cells = pixels[rows, columns]
    grain = max(math.ceil(math.sqrt(cells.size / _MOST_CELLS)), int(_FINEST_CELL / resolution))
    if grain > 1:
        assert OCCUPIED < UNKNOWN < FREE  # so a thin wall survives in its block's least value
        cells = coarsened(cells, grain)
    return cells, np.array([columns.start, rows.start]), grain


def _beside(mask: Array) -> Array:
    """The mask and the four neighbours of its cells. Much faster than `binary_dilation`."""
    grown = mask.copy()
    grown[1:] |= mask[:-1]
    grown[:-1] |= mask[1:]
    grown[:, 1:] |= mask[:, :-1]
    grown[:, :-1] |= mask[:, 1:]
    return grown


def _one_per_square(points: Array, side: float) -> Array:
    squares = np.floor((points - points[:1]) / side + 0.25).astype(np.int64)
    return np.unique(squares[:, 0] * 2**31 + squares[:, 1], return_index=True)[1]


def _dots_of_one_wall(
    points: Array, blob: Array, occupied: Array, sample: Array, cell: float, free_cells: int
) -> Array:
    """Pairs of points that are so close that their blobs are taken for parts of one wall."""
    has_black = np.bincount(blob, occupied) > 0
    cells = np.bincount(blob)[blob]
    tiny = cells <= _SPECK_CELLS
    near = KDTree(points).query_ball_point(points[tiny], _LONE + cell, return_length=True)
    specks = np.unique(blob[tiny][near <= cells[tiny]])

    def gap(widest: float, speck_count: int) -> float:
        # Dense speckle would chain up into walls, so stay well under the specks' mean spacing.
        return cell + min(widest, 0.25 * cell * math.sqrt(free_cells / max(speck_count, 1)))

    black_gap = gap(_DOTTED_GAP, int(has_black[specks].sum()))
    pairs = sample[KDTree(points[sample]).query_pairs(black_gap, output_type="ndarray")]
    # Patches of unknown floor are common and stop no car, so they join a wall only if very close.
    is_close = np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T) < gap(_LONE, len(specks))
    close: Array = pairs[is_close | has_black[blob[pairs]].all(axis=1)]
    return close


def _is_small(points: Array, blob: Array, pairs: Array, size: float) -> Array:
    """Which points are in a blob that is under `size` across, once these pairs are joined."""
    groups = joined(blob, pairs)
    group = groups[blob]
    low, high = np.full((len(groups), 2), np.inf), np.full((len(groups), 2), -np.inf)
    np.minimum.at(low, group, points)
    np.maximum.at(high, group, points)
    small: Array = np.hypot(*(high - low).T) < size
    small[groups[OUTSIDE]] = False
    return small.take(group)
