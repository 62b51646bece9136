"""The outline of a patch of wet or dusty ground."""

import cmath

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.surfaces import CircleSurface, PolygonSurface, Surface

_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 64, endpoint=False))
_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])


def outline_of(surface: Surface) -> Array:
    """Its corners as (n, 2), in m. A circle is given as a polygon."""
    if isinstance(surface, PolygonSurface):
        return np.array(surface.points)
    if isinstance(surface, CircleSurface):
        offsets = surface.radius * _CIRCLE
    else:
        offsets = _CORNERS.real * surface.length + 1j * _CORNERS.imag * surface.width
        offsets = offsets / 2 * cmath.rect(1, surface.yaw)
    return np.column_stack([surface.x + offsets.real, surface.y + offsets.imag])
