"""A track as an occupancy grid."""

import io
import math
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from protocol.errors import UserError
from protocol.wire.codec import Array
from protocol.wire.obstacles import Box, Circle, Obstacle
from protocol.wire.track import OccupancyMap, Track
from protocol.wire.values import Pose

FREE, OCCUPIED, UNKNOWN = 0, 100, -1

_MIN_RESOLUTION = 0.05  # m a cell, as in most ROS maps
_MAX_CELLS = 2048  # along a side, without the margins
_MARGIN = 10  # cells
_CIRCLE = np.exp(1j * np.linspace(0, 2 * math.pi, 33))


class Grid(NamedTuple):
    cells: Array  # int8; row 0 is at the origin, and rows run along x
    resolution: float  # m a cell
    origin: Pose  # of the first cell's outer corner


def track_grid(track: Track) -> Grid | None:
    """A map's own image, or else the walls, cones and the track's obstacles, if it has any."""
    if track.map is not None:
        return _from_image(track.map)
    cones = np.hstack([track.cones, track.cones])
    segments = np.vstack([track.walls, cones, *map(_outline, track.obstacles)])
    if not len(segments):
        return None
    grid = _rasterised(segments)
    _close_diagonals(grid.cells)
    on_track = [track.start[:2], *([] if track.centerline is None else track.centerline)]
    _mark_unreachable(grid, np.array(on_track))
    return grid


def _from_image(source: OccupancyMap) -> Grid:
    try:
        grey = np.asarray(Image.open(io.BytesIO(source.png), formats=["PNG"]).convert("L"))
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise UserError(f"the track's map cannot be read: {error}") from None
    meaning = np.full(256, UNKNOWN, np.int8)
    meaning[0], meaning[254] = OCCUPIED, FREE
    return Grid(meaning[grey[::-1]], source.resolution, source.origin)


def _rasterised(segments: Array) -> Grid:
    ends = segments.reshape(-1, 2)
    low, extent = ends.min(axis=0), np.ptp(ends, axis=0)
    resolution = max(_MIN_RESOLUTION, float(extent.max()) / _MAX_CELLS)
    corner = low - (_MARGIN + 0.5) * resolution
    cells = np.floor((ends - corner) / resolution).astype(int)
    width, height = (cells.max(axis=0) + _MARGIN + 1).tolist()
    image = Image.new("L", (width, height), FREE)
    draw = ImageDraw.Draw(image)
    for segment in cells.reshape(-1, 4).tolist():
        draw.line(segment, OCCUPIED)
    return Grid(np.asarray(image).astype(np.int8), resolution, (corner[0], corner[1], 0.0))


def _close_diagonals(cells: Array) -> None:
    """A ray that is cast cell by cell slips between two cells that touch only at a corner."""
    for view in (cells, cells[::-1]):
        wall = view == OCCUPIED
        view[:-1, 1:][wall[:-1, :-1] & wall[1:, 1:] & ~wall[1:, :-1]] = OCCUPIED


def _mark_unreachable(grid: Grid, on_track: Array) -> None:
    """Ground behind a wall is unknown, as in a map from SLAM, so no localiser puts a car there."""
    from scipy import ndimage

    regions, _ = ndimage.label(grid.cells == FREE)
    # The margin is free, so it stands for any point that is off the grid.
    cells = np.floor((on_track - grid.origin[:2]) / grid.resolution).astype(int)
    columns, rows = np.clip(cells, 0, np.array(regions.shape[::-1]) - 1).T
    reachable = np.unique(regions[rows, columns])
    if reachable.any():
        grid.cells[(regions > 0) & ~np.isin(regions, reachable)] = UNKNOWN


def _outline(obstacle: Obstacle) -> Array:
    if isinstance(obstacle, Box):
        corners = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)])
        around = corners @ [obstacle.length / 2, obstacle.width / 2 * 1j]
        points = complex(obstacle.x, obstacle.y) + around * np.exp(1j * obstacle.yaw)
    elif isinstance(obstacle, Circle):
        points = complex(obstacle.x, obstacle.y) + obstacle.radius * _CIRCLE
    else:
        points = np.array(obstacle.points) @ [1, 1j]
    return np.column_stack([points[:-1].real, points[:-1].imag, points[1:].real, points[1:].imag])
