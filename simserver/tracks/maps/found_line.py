"""A map's own lap as a centre line: its start, its direction, and the grey that bounds it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.track import OccupancyMap
from simserver.tracks.maps.centering import centerline_of
from simserver.tracks.maps.loops import NARROWEST_GAP, Loop
from simserver.tracks.maps.occupancy import OCCUPIED, UNKNOWN, pixels_at, to_cells
from simserver.tracks.maps.search import Search

_LEAST_ALIGNMENT = 0.25  # the cosine between +x and the lap, for +x to tell its direction
_GRID_WIDTHS = 3  # the length of the stretch behind a start that should be wide and straight
_REACH = 2.0  # half-widths from the line, within which unknown ground bounds the lap


class FoundLine(NamedTuple):
    line: Centerline
    warnings: list[str]


def found_line(
    search: Search, lap: Loop, race_line: Centerline | None, has_start: bool
) -> FoundLine:
    """The lap's centre line from its start. With `has_start`, the user has chosen another."""
    points = search.outline.points
    line = centerline_of(
        lap, points[search.is_wall], points[search.is_clutter], search.outline.cell
    )
    at_origin = bool(lap.holds(np.zeros((1, 2)))[0])
    start = float(line.project((0.0, 0.0))[0])
    alignment = float(np.cos(line.pose_at(start)[2]))
    if race_line is not None:
        anticlockwise, reason = runs_with(race_line, line), "as its race line does"
    elif at_origin and abs(alignment) > _LEAST_ALIGNMENT:
        anticlockwise, reason = alignment > 0, "as mapping began at (0, 0) facing +x"
    else:
        anticlockwise, reason = True, "as nothing tells its direction"
    if not anticlockwise:
        left, right = line.widths_at(line.s[::-1])
        line = Centerline(line.points[::-1], True, right, left)
    line = _starting_at(
        line, float(line.project((0.0, 0.0))[0]) if at_origin else _best_start(line)
    )

    warnings = [
        f"guessed a lap of {line.length:.1f} m from the map; --centerline FILE overrides it"
    ]
    if not has_start:
        x, y = line.points[0].round(1) + 0.0
        way = "anticlockwise" if anticlockwise else "clockwise"
        warnings.append(
            f"guessed that it starts at ({x:g}, {y:g}) and runs {way}, {reason}; "
            "--start-pose X Y YAW or --reverse overrides it"
        )
    if search.others:
        lengths = ", ".join(f"{loop.length:.0f} m" for loop in search.others)
        warnings.append(
            f"the map has several loops: also about {lengths}; `track check --draw` shows them, "
            "and a --start-pose that is on only one of them picks it"
        )
    widths = np.add(*line.widths_at(line.s))
    if widths.min() < NARROWEST_GAP:
        x, y = line.points[widths.argmin()]
        warnings.append(
            f"specks or clutter leave only {widths.min():.2f} m at ({x:.1f}, {y:.1f}), and cars "
            "hit them as drawn; erase them from the image"
        )
    return FoundLine(line, warnings)


def why_no_lap(search: Search) -> str:
    """A warning for a map on which the search found nothing."""
    if search.others:
        loop = search.others[0]
        cause = f"a loop of {loop.length:.0f} m is no lap, because {loop.fault}"
    else:
        cause = f"no corridor over {NARROWEST_GAP:g} m wide leads round an inner wall"
    return (
        f"no loop was found, so there is no lap timing: {cause}; see `track check --draw`, "
        "or give --centerline FILE"
    )


def runs_with(other: Centerline, line: Centerline) -> bool:
    """Whether another line on the same track is driven in the same direction."""
    x, y, yaw = other.pose_at(np.linspace(0, other.length, 200))
    beside = line.pose_at(line.project(np.column_stack([x, y]))[0])[2]
    return bool(np.cos(yaw - beside).mean() > 0)


def bounding_unknown(search: Search, lap: Loop, grid: OccupancyMap) -> Array:
    """A mask of the unknown pixels that stand in for the lap's walls. Row 0 is the lowest."""
    outline, pixels = search.outline, search.pixels
    # Grey that touches black is only the soft edge of a wall that is already there.
    edge = outline.points[search.is_wall & (outline.solidity > 0) & (outline.solidity < 1)]
    mask = np.zeros(pixels.shape, dtype=bool)
    distance, nearest = KDTree(lap.points).query(edge)
    near = distance < _REACH * np.maximum(lap.room[nearest], lap.half_width)
    if not near.any():
        return mask
    edge, middle = edge[near], lap.points[nearest[near]]
    steps = min(int(2 * distance[near].max() / grid.resolution), 400)
    in_sight = np.ones(len(edge), dtype=bool)
    for share in np.linspace(0, 1, steps):
        in_sight &= pixels_at(pixels, grid, edge + share * (middle - edge)) != OCCUPIED
    cells = to_cells(grid, edge[in_sight]).astype(int)
    column, row = np.minimum(cells, np.array(pixels.shape[::-1]) - 1).T
    mask[row, column] = True
    size = 2 * round(outline.cell / grid.resolution) + 1
    bounding: Array = ndimage.maximum_filter(mask, size) & (pixels == UNKNOWN)
    return bounding


def _best_start(line: Centerline) -> float:
    """s of a place whose approach is straight and wide enough for a starting grid."""
    widths = np.add(*line.widths_at(line.s))
    usual = float(np.median(widths))
    quality = np.minimum(widths / usual, 1) - usual * np.abs(line.curvature)
    reach = max(round(_GRID_WIDTHS * usual / line.length * len(widths) / 2), 1)
    middle = ndimage.uniform_filter1d(quality, 3 * reach, mode="wrap").argmax()
    return float(line.s[(middle + reach // 2) % len(widths)])


def _starting_at(line: Centerline, start: float) -> Centerline:
    s = start + np.linspace(0, line.length, len(line.points), endpoint=False)
    return Centerline(np.column_stack(line.pose_at(s)[:2]), True, *line.widths_at(s))
