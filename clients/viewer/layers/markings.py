"""What lies flat on the track: patches with another grip, and an open track's timing lines."""

import numpy as np
import shapely

from clients.viewer import palette
from clients.viewer.frame import Layer, places
from clients.viewer.layers.ground import triangles
from protocol.wire.messages import WorldInfo
from protocol.wire.surfaces import BoxSurface, CircleSurface, Surface

WET, GRIPPY = palette.rgba("#12408f"), palette.rgba("#8a4a1c")  # grip below 1, and above it
_FAINTEST, _STRONGEST = 0.3, 0.6  # opacity for a grip near 1, and for one of 0 or 2
_LINE_WIDTH = 0.25  # m
_SQUARE = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2


class Markings:
    def __init__(self, info: WorldInfo, earlier: "Markings | None" = None) -> None:
        lines = np.empty((0, 4)) if info.track.closed else info.track.timing_lines
        self._source: tuple[object, ...] = (info.surfaces, lines.tolist())
        # A painter keeps the ground's picture for as long as it gets the same layer.
        if earlier is not None and earlier._source == self._source:
            self.layer: Layer = earlier.layer
            return
        self.layer = Layer()
        for surface in info.surfaces:
            _draw_surface(self.layer, surface)
        ends = places(lines.reshape(-1, 2, 2))
        self.layer.lines(ends[:, 0], ends[:, 1], palette.PAINT, _LINE_WIDTH, pad=1.0)


def _draw_surface(layer: Layer, surface: Surface) -> None:
    opacity = _FAINTEST + (_STRONGEST - _FAINTEST) * min(abs(1 - surface.grip), 1)
    color = palette.faded(WET if surface.grip < 1 else GRIPPY, opacity)
    if isinstance(surface, CircleSurface):
        layer.discs(complex(surface.x, surface.y), surface.radius, color, sides=64)
    elif isinstance(surface, BoxSurface):
        corners = surface.length * _SQUARE.real + 1j * surface.width * _SQUARE.imag
        layer.polygons(complex(surface.x, surface.y) + corners * np.exp(1j * surface.yaw), color)
    else:  # it may be concave, or cross itself
        outline = shapely.Polygon(surface.points)
        area = shapely.make_valid(outline, method="structure", keep_collapsed=False)
        layer.polygons(triangles(area), color)
