"""The track and obstacles as shapes, rebuilt only when they change."""

import math
import zlib

import numpy as np
import shapely

from clients.viewer import palette
from clients.viewer.frame import Layer, View, places
from clients.viewer.layers.car_shapes import Bodies, draw_cars
from clients.viewer.layers.ground import SUN, Ground
from protocol.geometry.surface import wall_chains
from protocol.wire.codec import Array, pack
from protocol.wire.messages import WorldInfo
from protocol.wire.obstacles import Box, Circle, Obstacle
from protocol.wire.track import Track

_SQUARE = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
_OUTLINE_SEGMENTS = 600


class StaticScene:
    def __init__(self, info: WorldInfo, earlier: "StaticScene | None" = None) -> None:
        self.track = track = info.track
        self.car_length = 0.58 if track.vehicle == "f1tenth" else 4.5  # m; sets the scale
        self._digest: int = zlib.crc32(pack(track))
        self._listed: list[Obstacle] = info.obstacles
        # /world/info comes again at each pause, so keep what has not changed.
        kept = earlier if earlier is not None and earlier._digest == self._digest else None
        self.ground: Ground = kept.ground if kept else Ground(track)
        self.outline: Array = kept.outline if kept else _outline(track)
        unchanged = kept if kept and kept._listed == info.obstacles else None
        self.obstacles: Layer = unchanged.obstacles if unchanged else self._obstacles()
        things = [self.outline.ravel(), *(each.corners.ravel() for each in self.obstacles.shapes)]
        self.extent = bounds(np.concatenate(things))  # empty on an empty plane

    def draw_backdrop(self, layer: Layer, view: View) -> None:
        """Fill the view with grass stripes or a grid, which make motion visible."""
        if self.ground.background == palette.GRASS:
            width = 3 * self.car_length
            width *= 2 ** max(math.ceil(math.log2(24 / (width * view.scale))), 0)
            starts, ends = _grid_lines(view, 2 * width, complex(0.6, 0.8))
            layer.lines(starts, ends, palette.MOWN, width * view.scale)
            return
        step = 10.0 ** math.ceil(math.log10(11 / view.scale))
        for spacing, color in ((step, palette.GRID_LINE), (10 * step, palette.BOLD_GRID_LINE)):
            for direction in (1, 1j):
                layer.lines(*_grid_lines(view, spacing, direction), color, 1.0)

    def _obstacles(self) -> Layer:
        layer, rim = Layer(), 0.03 * self.car_length
        boxes = [each for each in self._listed if isinstance(each, Box)]
        _draw_parked(layer, [box for box in boxes if _is_parked_car(box)])
        centers, headings, sizes = _columns([box for box in boxes if not _is_parked_car(box)])
        circles = [each for each in self._listed if isinstance(each, Circle)]
        hubs = np.array([complex(each.x, each.y) for each in circles])
        radii = np.array([each.radius for each in circles])
        for shift, inset, color in (
            (2 * rim * SUN, 0.0, palette.SHADOW),
            (0j, 0.0, palette.OBSTACLE),
            (0j, rim, palette.OBSTACLE_TOP),
        ):
            length, width = np.maximum(sizes - 2 * inset, 0).T[:, :, None]
            outlines = (length * _SQUARE.real + 1j * width * _SQUARE.imag) * headings[:, None]
            pad = 0.0 if inset else 0.6
            layer.polygons(
                centers[:, None] + shift + outlines, color, pad * _SQUARE * headings[:, None]
            )
            layer.discs(hubs + shift, np.maximum(radii - inset, 0), color, 40, pad)
        for wall in self._listed:
            if not isinstance(wall, Box | Circle):
                layer.path(places(np.array(wall.points)), palette.BARRIER, 2 * rim, pad=1.0)
        return layer


def bounds(points: Array) -> Array:
    """The lower-left and upper-right corners of the bounding box, or empty for no points."""
    if not len(points):
        return np.empty(0, complex)
    x, y = points.real, points.imag
    return np.array([complex(x.min(), y.min()), complex(x.max(), y.max())])


def _grid_lines(view: View, spacing: float, across: complex) -> tuple[Array, Array]:
    """The ends, on the screen, of parallel lines that are fixed to the ground."""
    middle = view.center / across
    first = math.floor((middle.real - view.reach) / spacing)
    offsets = (first + np.arange(int(2 * view.reach / spacing) + 3)) * spacing + 1j * middle.imag
    return (
        view.to_screen((offsets - 1j * view.reach) * across),
        view.to_screen((offsets + 1j * view.reach) * across),
    )


def _outline(track: Track) -> Array:
    """(n, 2) end points of a simplified outline of the track. A cone is a zero-length segment."""
    cones = np.repeat(places(track.cones.reshape(-1, 2))[:, None], 2, axis=1)
    chains = wall_chains(track.walls) if len(track.walls) else []
    if track.centerline is not None:
        line = track.centerline
        chains = [np.vstack([line, line[:1]]) if track.closed else line]
        cones = cones[:0] if track.closed else cones
    segments = [cones[:: len(cones) // _OUTLINE_SEGMENTS + 1]]
    if chains:
        tolerance = np.ptp(np.vstack(chains), axis=0).max() / 600
        for chain in sorted(chains, key=len, reverse=True)[:_OUTLINE_SEGMENTS]:
            points = places(shapely.get_coordinates(shapely.LineString(chain).simplify(tolerance)))
            segments.append(np.column_stack([points[:-1], points[1:]]))
    return np.vstack(segments)


def _is_parked_car(box: Box) -> bool:
    return (box.name or "").startswith("parked") and 1.5 < box.length / box.width < 3.5


def _columns(boxes: list[Box]) -> tuple[Array, Array, Array]:
    rows = np.array([(b.x, b.y, b.yaw, b.length, b.width) for b in boxes]).reshape(-1, 5)
    return places(rows), np.exp(1j * rows[:, 2]), rows[:, 3:]


def _draw_parked(layer: Layer, boxes: list[Box]) -> None:
    centers, headings, sizes = _columns(boxes)
    picks = np.array([zlib.crc32(str(box.name).encode()) for box in boxes], dtype=np.int64)
    length, width = sizes.T
    bodies = Bodies(
        colors=np.array(palette.PARKED, np.uint8)[picks % len(palette.PARKED)],
        length=length,
        width=width,
        front=0.3 * length,
        rear=0.3 * length,
        track=0.8 * width,
        open_wheeled=np.zeros(len(boxes), bool),
    )
    still = np.zeros(len(boxes))
    draw_cars(layer, bodies, centers, headings, still, still > 0, SUN)
