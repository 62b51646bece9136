"""A picture of a map, with what the search for its lap saw."""

from dataclasses import replace
from itertools import product

import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFont

from protocol.geometry.centerline import Centerline
from protocol.geometry.surface import ribbon, wall_chains
from protocol.wire.codec import Array
from protocol.wire.track import OccupancyMap, Track
from simserver.tracks.assemble import segments_of
from simserver.tracks.drawing import Canvas, draw_start, whole_view
from simserver.tracks.maps.occupancy import OCCUPIED, UNKNOWN, pixels_at, pixels_of, to_cells
from simserver.tracks.maps.search import Search, search_map

_LINE, _LANE, _OTHER, _CLUTTER, _GREY_WALL = "#0b57d0", "#0b57d030", "#d81b9a", "#e8590c", "#00897b"
_START, _INK, _PAPER = "#f5a300", "#202124", "#ffffff"
_ROW, _TEXT = 24, 16  # pixels: a row of the key, and its letters


def draw_map(track: Track, size: tuple[int, int]) -> Image.Image:
    """The map's pixels under its line, other loops and clutter, with a key below."""
    assert track.map is not None
    pixels, line = pixels_of(track.map), Centerline.of(track)
    search = search_map(pixels, track.map, track.start[:2] if line else None)
    if line and search.lap is None:  # the line came from a file, or crosses unknown ground
        search = replace(search, others=[])
    clutter = search.outline.points[search.is_clutter]
    grey_walls = _grey_walls(track, track.map, pixels)

    key = _key(track, search)
    key += [(_CLUTTER, "speck or clutter: no part of a wall, but solid")] * bool(len(clutter))
    key += [(_GREY_WALL, "unknown ground that is a wall")] * bool(len(grey_walls))
    map_size = size[0], max(size[1] - _ROW * (len(key) + 1), 1)
    canvas = Canvas(map_size, whole_view(track, np.empty((0, 5)), map_size), _PAPER)
    _paste_pixels(canvas, track.map, pixels)
    if line and (lane := ribbon(line)) is not None:
        canvas.tint(lane, _LANE)
    canvas.lines(wall_chains(grey_walls), _GREY_WALL, 0.0, least=2)
    canvas.dots(clutter, [_CLUTTER] * len(clutter), 0.0)
    for loop in search.others:
        canvas.lines([np.vstack([loop.points, loop.points[:1]])], _OTHER, 0.0, least=2)
    if line:
        path = np.vstack([line.points, line.points[:1]]) if line.closed else line.points
        canvas.lines([path], _LINE, 0.0, least=2.5)
    draw_start(canvas, track, line, (_START, _START))

    picture = Image.new("RGB", size, _PAPER)
    picture.paste(canvas.finished())
    draw, font = ImageDraw.Draw(picture), ImageFont.load_default(_TEXT)
    for row, (color, text) in enumerate(key):
        y = map_size[1] + _ROW * (row + 1)
        draw.rectangle((_ROW / 2, y - 5, 1.5 * _ROW, y + 5), color)
        draw.text((2 * _ROW, y), text, _INK, font, anchor="lm")
    return picture


def _key(track: Track, search: Search) -> list[tuple[str, str]]:
    """The colour and the meaning of each line in the picture."""
    if track.length is not None:
        key = [(_LINE, f"centre line, {track.length:.1f} m, and the ground within its widths")]
    elif search.lap is not None:
        key = [(_PAPER, f"no line is in use; --centerline auto finds {search.lap.length:.0f} m")]
    else:
        key = [(_PAPER, "no lap was found")]
    key.append((_START, "the start, and the way to drive"))
    for loop in search.others:
        verdict = f"no lap, because {loop.fault}" if loop.fault else "another possible lap"
        key.append((_OTHER, f"a loop of about {loop.length:.0f} m: {verdict}"))
    return key


def _grey_walls(track: Track, grid: OccupancyMap, pixels: Array) -> Array:
    """The pieces of wall that have no black pixel near them."""
    whole = np.asarray(shapely.linestrings(track.walls.reshape(-1, 2, 2)))
    pieces = segments_of(shapely.segmentize(whole, 4 * grid.resolution))
    middles = (pieces[:, :2] + pieces[:, 2:]) / 2
    offsets = grid.resolution * np.array(list(product((-0.9, 0, 0.9), repeat=2)))
    near = [pixels_at(pixels, grid, middles + offset) == OCCUPIED for offset in offsets]
    walls: Array = pieces[~np.any(near, axis=0)]
    return walls


def _paste_pixels(canvas: Canvas, grid: OccupancyMap, pixels: Array) -> None:
    origin, right, down = to_cells(grid, canvas.places(np.array([[0, 0], [1, 0], [0, 1]])))
    matrix = np.column_stack([right - origin, down - origin, origin]).ravel().tolist()
    image = Image.fromarray(np.ascontiguousarray(pixels))
    canvas.image.paste(
        image.transform(canvas.image.size, Image.Transform.AFFINE, matrix, fillcolor=UNKNOWN)
    )
