"""A small picture of a track and its cars, with no window."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import shapely
from PIL import Image, ImageColor, ImageDraw
from shapely.geometry.base import BaseGeometry

from protocol.geometry.centerline import Centerline
from protocol.geometry.patches import outline_of
from protocol.geometry.surface import surface_of, wall_chains
from protocol.wire.codec import Array
from protocol.wire.obstacles import Obstacle
from protocol.wire.surfaces import Surface
from protocol.wire.track import Track
from simserver.tracks.footprints import CONE_ROOM, box_corners, footprint

View = tuple[float, float, float]  # the centre's x and y, and the metres across

_GRASS, _ASPHALT, _WALL, _PAINT = "#35573c", "#383b42", "#e9e7e0", "#c9cbd0"
_CENTER, _START, _OBSTACLE, _GLASS = "#767b86", "#ffd23f", "#8d99ab", "#1c2026"
_WET, _STICKY = "#2f5878", "#4a3f38"
_CONES = {
    "blue": "#4596ff",
    "yellow": "#ffd92e",
    "orange": "#ff8a2a",
    "big_orange": "#ff5e1a",
    "unknown": "#dddddd",
}
_CARS = ("#f0483e", "#3fa7ff", "#ffc93c", "#5fd38d", "#c084fc", "#ff8fb8")
_OVERSAMPLING = 3  # Pillow draws hard edges, so draw large and shrink
_EMPTY_SPAN = 60.0  # m shown of a track that has nothing on it


def draw_track(
    track: Track,
    size: tuple[int, int] = (1200, 800),
    view: View | None = None,
    cars: Array | None = None,
    obstacles: Sequence[Obstacle] | None = None,
    surfaces: Sequence[Surface] = (),
) -> Image.Image:
    """An RGB picture. `cars` has rows of x, y, yaw, length and width. No `view` shows it all.

    `obstacles` are by default the track's own.
    """
    cars = np.empty((0, 5)) if cars is None else np.asarray(cars, dtype=float).reshape(-1, 5)
    line, ground, chains = _scenery(track)
    canvas = Canvas(size, view or whole_view(track, cars, size), _GRASS if ground else _ASPHALT)
    if not ground and not chains:
        _draw_grid_lines(canvas)
    for ring, color in ground:
        canvas.polygon(ring, color)
    for surface in surfaces:
        canvas.polygon(outline_of(surface), _WET if surface.grip < 1 else _STICKY)
    canvas.lines(track.paint.reshape(-1, 2, 2), _PAINT, 0.12)
    if line:
        path = np.vstack([line.points, line.points[:1]]) if line.closed else line.points
        canvas.lines([path], _CENTER if ground else _PAINT, 0.0, least=0.7)
    draw_start(canvas, track, line)
    canvas.lines(chains, _WALL, 0.0, least=1.3)
    for shape in map(footprint, track.obstacles if obstacles is None else obstacles):
        canvas.lines([shapely.get_coordinates(shape)], _OBSTACLE, 0.0, least=1.3)
        if shape.area:
            canvas.polygon(shapely.get_coordinates(shape), _OBSTACLE)
    canvas.dots(track.cones, [_CONES[color] for color in track.cone_colors], CONE_ROOM)
    _draw_cars(canvas, cars)
    return canvas.finished()


@lru_cache(maxsize=4)
def _scenery(track: Track) -> tuple[Centerline | None, list[tuple[Array, str]], list[Array]]:
    """The centre line, the ground's rings with their fill, and the walls as chains."""
    ground = [
        (shapely.get_coordinates(ring), _GRASS if index else _ASPHALT)
        for part in shapely.get_parts(surface_of(track))
        for index, ring in enumerate(shapely.get_rings(part))
    ]
    return Centerline.of(track), ground, wall_chains(track.walls)


def whole_view(track: Track, cars: Array, size: tuple[int, int]) -> View:
    """The view that shows the whole track and all the cars."""
    parts = [track.walls.reshape(-1, 2), track.cones, cars[:, :2], np.array([track.start[:2]])]
    points = np.vstack(parts if track.centerline is None else [*parts, track.centerline])
    low, high = points.min(axis=0), points.max(axis=0)
    across = 1.1 * max((high - low) * (1, size[0] / size[1]))
    if len(points) == len(cars) + 1:
        across = max(across, _EMPTY_SPAN)
    x, y = (low + high) / 2
    return x, y, across or _EMPTY_SPAN


class Canvas:
    """Draws in world coordinates. Widths are metres, with a minimum in pixels."""

    def __init__(self, size: tuple[int, int], view: View, color: str) -> None:
        self.image = Image.new("RGB", (size[0] * _OVERSAMPLING, size[1] * _OVERSAMPLING), color)
        self._draw = ImageDraw.Draw(self.image)
        self._scale = self.image.width / view[2]
        self._center = np.array(view[:2])
        self.pixel = view[2] / size[0]  # m
        half = np.array(self.image.size) / self._scale / 2 + 8 * self.pixel
        self.low, self.high = self._center - half, self._center + half

    def polygon(self, points: Array, color: str) -> None:
        if self._shows(points):
            self._draw.polygon(self._pixels(points), color)

    def lines(self, lines: Iterable[Array], color: str, width: float, least: float = 1.0) -> None:
        pixels = round(max(width * self._scale, least * _OVERSAMPLING))
        for points in filter(self._shows, lines):
            self._draw.line(self._pixels(points), color, pixels)

    def dots(self, points: Array, colors: list[str], radius: float) -> None:
        pixels = max(radius * self._scale, 2.5 * _OVERSAMPLING)
        for index in np.flatnonzero(np.all((points > self.low) & (points < self.high), axis=1)):
            self._draw.circle(self._pixels(points[index]), pixels, colors[index])

    def tint(self, area: BaseGeometry, color: str) -> None:
        """Cover some polygons, but not their holes, with a see-through colour."""
        *rgb, alpha = ImageColor.getrgb(color)
        mask = Image.new("L", self.image.size)
        for part in shapely.get_parts(area):
            for index, ring in enumerate(shapely.get_rings(part)):
                outline = self._pixels(shapely.get_coordinates(ring))
                ImageDraw.Draw(mask).polygon(outline, 0 if index else alpha)
        self.image.paste(tuple(rgb), mask=mask)

    def places(self, pixels: Array) -> Array:
        """Where (n, 2) pixels of `image` are in the world."""
        offsets = (pixels - np.array(self.image.size) / 2) / (self._scale, -self._scale)
        places: Array = self._center + offsets
        return places

    def finished(self) -> Image.Image:
        return self.image.reduce(_OVERSAMPLING)

    def _shows(self, points: Array) -> bool:
        return bool(np.all((points.max(axis=0) > self.low) & (points.min(axis=0) < self.high)))

    def _pixels(self, points: Array) -> list[float]:
        offsets = (points - self._center) * (self._scale, -self._scale)
        pixels: list[float] = (offsets + np.array(self.image.size) / 2).ravel().tolist()
        return pixels


def _draw_grid_lines(canvas: Canvas) -> None:
    """Faint grid lines on empty ground, so that a car's motion can be seen."""
    (left, bottom), (right, top) = canvas.low, canvas.high
    step = 10 ** np.ceil(np.log10(max(right - left, top - bottom) / 40))
    rules = [((x, bottom), (x, top)) for x in np.arange(left // step * step, right, step)]
    rules += [((left, y), (right, y)) for y in np.arange(bottom // step * step, top, step)]
    canvas.lines(np.array(rules), "#44484f", 0.0)


def draw_start(
    canvas: Canvas, track: Track, line: Centerline | None, colors: tuple[str, str] = (_START, _WALL)
) -> None:
    """The start line, and an arrowhead that shows the way."""
    size = 7 * canvas.pixel
    shapes = [size * np.array([0.8 + 0.7j, 2.2, 0.8 - 0.7j])]
    if line and line.closed and line.width_left is not None and line.width_right is not None:
        ends = np.array([line.width_left[0], -line.width_right[0]]) * 1j
        shapes.append(np.concatenate([ends - size / 6, ends[::-1] + size / 6]))
    for shape, color in zip(shapes, colors, strict=False):
        placed = complex(*track.start[:2]) + shape * np.exp(1j * track.start[2])
        canvas.polygon(np.column_stack([placed.real, placed.imag]), color)


def _draw_cars(canvas: Canvas, cars: Array) -> None:
    # Enlarged when they would be too small to see.
    length, width = cars[:, 3:].T * np.maximum(1, 5 * canvas.pixel / cars[:, 3])
    screens = cars[:, :3].copy()
    screens[:, :2] += (0.14 * length * [np.cos(cars[:, 2]), np.sin(cars[:, 2])]).T
    bodies, glass = box_corners(cars, length, width), box_corners(screens, length / 6, 0.8 * width)
    for index, (body, screen) in enumerate(zip(bodies, glass, strict=True)):
        canvas.polygon(body, _CARS[index % len(_CARS)])
        canvas.polygon(screen, _GLASS)
