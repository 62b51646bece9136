"""WGS84 latitude and longitude, and metres east and north on the plane that touches an origin."""

import math

import numpy as np
from numpy.typing import ArrayLike

from protocol.wire.codec import Array

__all__ = ["to_degrees", "to_metres"]

_RADIUS = 6_378_137.0  # m, at the equator
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def to_metres(origin: tuple[float, float], latitude: ArrayLike, longitude: ArrayLike) -> Array:
    """(n, 2) x east and y north of `origin`. All angles are degrees, latitude first."""
    turn = np.radians(np.asarray(longitude, dtype=float) - origin[1])
    outward, up = _meridian(np.radians(np.asarray(latitude, dtype=float)))
    tilt = math.radians(origin[0])
    outward_0, up_0 = _meridian(tilt)
    north = (up - up_0) * math.cos(tilt) - (outward * np.cos(turn) - outward_0) * math.sin(tilt)
    return np.column_stack([outward * np.sin(turn), north])


def to_degrees(origin: tuple[float, float], x: float, y: float) -> tuple[float, float]:
    """Latitude and longitude of a place x m east and y m north of `origin`."""
    tilt = math.radians(origin[0])
    outward, up = map(float, _meridian(tilt))
    # The ground curves away below the plane. Within 50 km a sphere gives that drop well enough.
    drop = (x * x + y * y) / (2 * _RADIUS)
    outward -= y * math.sin(tilt) + drop * math.cos(tilt)
    up += y * math.cos(tilt) - drop * math.sin(tilt)
    latitude = math.atan2(up, (1 - _ECCENTRICITY_SQUARED) * math.hypot(outward, x))
    longitude = origin[1] + math.degrees(math.atan2(x, outward))
    return math.degrees(latitude), math.remainder(longitude, 360)


def _meridian(latitude: Array | float) -> tuple[Array, Array]:
    """The ground's distance from the Earth's axis and from the equator's plane, m."""
    normal = _RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    return normal * np.cos(latitude), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
