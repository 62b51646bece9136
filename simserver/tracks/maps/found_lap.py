"""A map's own lap as a track: its start, its direction, and the grey that bounds it."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.track import OccupancyMap, Track
from simserver.tracks.adjust import started_at
from simserver.tracks.assemble import track_along, vehicle_for
from simserver.tracks.edges import reversed_line
from simserver.tracks.maps.centering import centerline_of
from simserver.tracks.maps.given_line import runs_with
from simserver.tracks.maps.loops import NARROWEST_GAP, Loop
from simserver.tracks.maps.occupancy import FREE, OCCUPIED, UNKNOWN, pixels_at, to_cells
from simserver.tracks.maps.search import Search
from simserver.tracks.options import TrackOptions

_LEAST_ALIGNMENT = 0.25  # the cosine between +x and the lap, for +x to tell its direction
_START_ROOM, _START_ANGLE = 0.35, 0.35  # m from the edges, and rad from the line
_GRID_WIDTHS = 3  # the length of the stretch behind a start that should be wide and straight
_REACH = 2.0  # half-widths from the line, within which unknown ground bounds the lap


def found_track(
    name: str,
    search: Search,
    lap: Loop,
    grid: OccupancyMap,
    race_line: Centerline | None,
    options: TrackOptions,
) -> Track:
    """The lap as a track with no walls. The loader applies `reverse` and `start_pose` later."""
    points, cell = search.outline.points, search.outline.cell
    line, blocked = centerline_of(lap, points[search.is_wall], points[search.is_clutter], cell)
    at_origin = bool(lap.holds(np.zeros((1, 2)))[0])
    alignment = float(np.cos(line.pose_at(line.project((0.0, 0.0))[0])[2]))
    if race_line is not None:
        anticlockwise, reason = runs_with(race_line, line), "as its race line does"
    elif at_origin and abs(alignment) > _LEAST_ALIGNMENT:
        anticlockwise, reason = alignment > 0, "as mapping began at (0, 0) facing +x"
    else:
        anticlockwise, reason = True, "as nothing tells its direction"
    line = line if anticlockwise else reversed_line(line)
    start = float(line.project((0.0, 0.0))[0]) if at_origin else _best_start(line)
    track = track_along(_starting_at(line, start), name, "map")
    # Clutter narrows the line's widths, but the walls tell what size of car the track is for.
    between_walls = Centerline(line.points, True, lap.half_width, lap.half_width)
    track.vehicle = vehicle_for(between_walls, "map")
    if at_origin and _can_start_at_origin(line):
        track = started_at(track, (0.0, 0.0, 0.0))

    warnings = track.warnings = [
        f"guessed a lap of {line.length:.1f} m from the map; --centerline FILE overrides it"
    ]
    if options.start_pose is None and not options.reverse:
        x, y = np.round(track.start[:2], 1) + 0.0
        way = "anticlockwise" if anticlockwise else "clockwise"
        warnings.append(
            f"guessed that it starts at ({x:g}, {y:g}) and runs {way}, {reason}; "
            "--start-pose X Y YAW or --reverse overrides it"
        )
    if not at_origin and options.start_pose is None and _is_free_at_origin(search, grid):
        warnings.append(
            "(0, 0), where mapping usually begins, is free ground but is not on this lap; "
            "check with `track check --draw` that nothing blocks your track"
        )
    if search.others:
        lengths = ", ".join(f"{loop.length:.0f} m" for loop in search.others)
        warnings.append(
            f"the map has several loops: also about {lengths}; `track check --draw` shows them, "
            "and a --start-pose that is on only one of them picks it"
        )
    if blocked is not None:
        warnings.append(
            f"specks or clutter leave no room for a car at ({blocked[0]:.1f}, {blocked[1]:.1f}). "
            "The line ignores them, but cars hit them as drawn; erase them from the image"
        )
    return track


def why_no_lap(search: Search) -> str:
    """A warning for a map on which the search found nothing."""
    if search.others:
        loop = search.others[0]
        cause = f"a loop of {loop.length:.0f} m is no lap, because {loop.fault}"
    else:
        cause = f"no corridor between walls, over {NARROWEST_GAP:g} m wide, closes on itself"
    return (
        f"no loop was found, so there is no lap timing: {cause}; see `track check --draw`, "
        "or give --centerline FILE"
    )


def bounding_unknown(search: Search, lap: Loop, grid: OccupancyMap) -> Array:
    """A mask of the unknown pixels that stand in for the lap's walls. Row 0 is the lowest."""
    outline, pixels = search.outline, search.pixels
    # Grey that touches black is only the soft edge of a wall that is already there.
    edge = outline.points[search.is_wall & (outline.solidity > 0) & (outline.solidity < 1)]
    mask = np.zeros(pixels.shape, dtype=bool)
    distance, nearest = map(np.asarray, KDTree(lap.points).query(edge))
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


def _is_free_at_origin(search: Search, grid: OccupancyMap) -> bool:
    return bool(pixels_at(search.pixels, grid, np.zeros((1, 2)))[0] == FREE)


def _can_start_at_origin(line: Centerline) -> bool:
    """Whether a car at (0, 0), facing +x, has room and a clear run ahead of it."""
    left, right = line.widths_at(line.project((0.0, 0.0))[0])
    width = float(left + right)
    s, d = line.project(np.outer([-0.15, 0, 0.25, 0.5], [width, 0]))
    left, right = line.widths_at(s)
    has_room = np.minimum(left - d, right + d).min() > max(width / 6, _START_ROOM)
    return bool(has_room and np.cos(line.pose_at(s[1])[2]) > np.cos(_START_ANGLE))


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
