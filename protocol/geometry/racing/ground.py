"""The grip of wet or dusty patches, as a plan must see it."""

import cmath
from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from protocol.wire.codec import Array
from protocol.wire.surfaces import BoxSurface, CircleSurface, Surface

_LEAST_GRIP = 0.02  # a plan needs some speed everywhere, even on a patch with no grip at all


def ground_grip(surfaces: Sequence[Surface], points: Array, radius: float) -> Array:
    """The factor on friction of the worst ground within `radius` m of each point, and at most 1."""
    grip = np.ones(points.shape)
    for surface in surfaces:
        if surface.grip < 1:
            inside = shapely.contains_xy(_shape(surface).buffer(radius), points.real, points.imag)
            grip[inside] = np.minimum(grip[inside], max(surface.grip, _LEAST_GRIP))
    return grip


def _shape(surface: Surface) -> BaseGeometry:
    if isinstance(surface, CircleSurface):
        return shapely.Point(surface.x, surface.y).buffer(surface.radius)
    if isinstance(surface, BoxSurface):
        corners = (
            np.array([1, 1, -1, -1]) * surface.length + np.array([1j, -1j, -1j, 1j]) * surface.width
        )
        corners = complex(surface.x, surface.y) + corners / 2 * cmath.rect(1, surface.yaw)
        return shapely.Polygon(np.column_stack([corners.real, corners.imag]))
    return shapely.make_valid(shapely.Polygon(surface.points))
