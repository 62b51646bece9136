"""An occupancy map's pixels: where they lie, and the walls round the occupied ones."""

import io
from itertools import product

import numpy as np
import shapely

from protocol.codec import Array
from protocol.errors import UserError
from protocol.track import OccupancyMap
from simserver.tracks.assemble import segments_of

OCCUPIED, UNKNOWN, FREE = 0, 205, 254
_TILE = 512  # pixels contoured at a time, since contouring takes 30 bytes for each
_TOLERANCE = 0.45  # pixels; under a half, so that no pixel's own outline collapses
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


class FreeGround:
    """Tells which places a map shows as free."""

    def __init__(self, grid: OccupancyMap) -> None:
        from PIL.PngImagePlugin import PngImageFile

        self._grid = grid
        try:
            self._pixels = np.asarray(PngImageFile(io.BytesIO(grid.png)).convert("L"))[::-1]
        except (OSError, SyntaxError, ValueError) as error:
            raise UserError(f"the track's map is damaged: {error}") from None

    def holds(self, places: Array) -> Array:
        cells = np.floor(to_cells(self._grid, places))
        inside: Array = np.all((cells >= 0) & (cells < self._pixels.shape[::-1]), axis=1)
        column, row = cells[inside].astype(int).T
        inside[inside] = self._pixels[row, column] == FREE
        return inside


def edge_count(occupied: Array) -> int:
    """How many pixel sides lie between occupied pixels and others."""
    across = np.count_nonzero(occupied[:, 1:] != occupied[:, :-1])
    return int(across + np.count_nonzero(occupied[1:] != occupied[:-1]))


def walls_round(occupied: Array, grid: OccupancyMap) -> Array:
    """Rings through the middles of the occupied pixels' outer sides. Row 0 is the lowest."""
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
    rings = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(lines), directed=True))
    segments = segments_of(shapely.simplify(rings, _TOLERANCE, preserve_topology=False))
    return to_world(grid, segments.reshape(-1, 2)).reshape(-1, 4)
