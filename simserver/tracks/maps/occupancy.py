"""An occupancy map's pixels: where they lie, and the walls round the occupied ones."""

import io
from functools import lru_cache
from itertools import product

import numpy as np
import shapely

from protocol.errors import UserError
from protocol.wire.codec import Array
from protocol.wire.track import OccupancyMap
from simserver.tracks.assemble import segments_of

OCCUPIED, UNKNOWN, FREE = 0, 205, 254
_TILE = 512  # pixels contoured at a time, since contouring takes 30 bytes for each
_TOLERANCE = 0.2  # pixels; small enough that the two sides of a thin wall never cross
_LEVEL = 0.4999  # just under a half, so that pixels which touch at a corner form one wall


def to_world(grid: OccupancyMap, cells: Array) -> Array:
    """(n, 2) places of points given in pixels right of and above the map's lower-left corner."""
    x, y, yaw = grid.origin
    places = complex(x, y) + (cells[:, 0] + 1j * cells[:, 1]) * grid.resolution * np.exp(1j * yaw)
    return np.column_stack([places.real, places.imag])


def to_cells(grid: OccupancyMap, places: Array) -> Array:
    """The inverse of `to_world`."""
    x, y, yaw = grid.origin
    cells = (places[:, 0] - x + 1j * (places[:, 1] - y)) * np.exp(-1j * yaw) / grid.resolution
    return np.column_stack([cells.real, cells.imag])


def coarsened(pixels: Array, grain: int) -> Array:
    """The least value in each square block of pixels."""
    rows, columns = (np.arange(0, size, grain) for size in pixels.shape)
    return np.minimum.reduceat(np.minimum.reduceat(pixels, rows, axis=0), columns, axis=1)


def pixels_of(grid: OccupancyMap) -> Array:
    """OCCUPIED, UNKNOWN or FREE for each pixel. Row 0 is the lowest."""
    return _decoded(grid.png)


@lru_cache(maxsize=1)
def _decoded(png: bytes) -> Array:
    from PIL.PngImagePlugin import PngImageFile

    try:
        return np.asarray(PngImageFile(io.BytesIO(png)).convert("L"))[::-1]
    except (OSError, SyntaxError, ValueError) as error:
        raise UserError(f"the track's map is damaged: {error}") from None


def pixels_at(pixels: Array, grid: OccupancyMap, places: Array) -> Array:
    """The pixels under (n, 2) places. Beyond the image the ground is UNKNOWN."""
    cells = np.floor(to_cells(grid, places))
    inside = np.all((cells >= 0) & (cells < pixels.shape[::-1]), axis=1)
    column, row = cells[inside].astype(int).T
    values = np.full(len(places), UNKNOWN, dtype=np.uint8)
    values[inside] = pixels[row, column]
    return values


def is_occupied(grid: OccupancyMap, x: float, y: float) -> bool:
    """Whether a place is in a map's black. Only its edges are walls, so a car there is shut in."""
    return bool(pixels_at(pixels_of(grid), grid, np.array([[x, y]]))[0] == OCCUPIED)


class FreeGround:
    """Tells which places a map shows as free."""

    def __init__(self, grid: OccupancyMap) -> None:
        self._grid, self._pixels = grid, pixels_of(grid)

    def holds(self, places: Array) -> Array:
        free: Array = pixels_at(self._pixels, self._grid, places) == FREE
        return free


def edge_count(occupied: Array) -> int:
    """How many pixel sides lie between occupied pixels and others."""
    across = np.count_nonzero(occupied[:, 1:] != occupied[:, :-1])
    return int(across + np.count_nonzero(occupied[1:] != occupied[:-1]))


def walls_round(occupied: Array, grid: OccupancyMap) -> Array:
    """(n, 4) wall segments along the outlines of the occupied pixels. Row 0 is the lowest."""
    import contourpy

    padded = np.pad(occupied, 1)
    height, width = padded.shape
    lines: list[shapely.LineString] = []
    for row, column in product(range(0, height - 1, _TILE), range(0, width - 1, _TILE)):
        tile = padded[row : row + _TILE + 1, column : column + _TILE + 1]
        if tile.any() and not tile.all():
            for line in contourpy.contour_generator(z=tile, line_type="Separate").lines(_LEVEL):
                cells = np.round(2 * np.asarray(line)) / 2 + (column - 0.5, row - 0.5)
                lines.append(shapely.LineString(cells[::-1]))
    if not lines:
        return np.empty((0, 4))
    rings = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(lines), directed=True))
    smooth = shapely.simplify(_without_stairs(rings), _TOLERANCE, preserve_topology=False)
    return to_world(grid, segments_of(smooth).reshape(-1, 2)).reshape(-1, 4)


def _without_stairs(rings: Array) -> Array:
    """Straighten slanted walls, because a car would catch on their one-pixel steps."""
    coordinates, ring = shapely.get_coordinates(rings, return_index=True)
    unrepeated = np.diff(ring, append=-1) == 0
    points, ring = coordinates[unrepeated] @ [1, 1j], ring[unrepeated]
    before, after = _neighbours(ring)
    turn = np.sign(((points[after] - points) * (points - points[before]).conj()).imag)
    points, ring, turn = points[turn != 0], ring[turn != 0], turn[turn != 0]
    before, after = _neighbours(ring)
    is_step = (turn != turn[after]) & (np.abs(points[after] - points) < 1.5)
    points = np.where(is_step, (points + points[after]) / 2, points)
    kept = is_step | ~is_step[before]
    return np.asarray(shapely.linearrings(points.real[kept], points.imag[kept], indices=ring[kept]))


def _neighbours(ring: Array) -> tuple[Array, Array]:
    """The indices before and after each point round its ring, given sorted ring numbers."""
    first, end = np.searchsorted(ring, ring), np.searchsorted(ring, ring, side="right")
    place = np.arange(len(ring)) - first
    return first + (place - 1) % (end - first), first + (place + 1) % (end - first)
