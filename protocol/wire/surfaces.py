"""Patches of ground with another grip, such as a puddle or dust."""

from typing import Annotated

from msgspec import Meta

from protocol.wire.obstacles import Size
from protocol.wire.values import Angle, Coordinate, Name, Point, Strict

__all__ = ["BoxSurface", "CircleSurface", "PolygonSurface", "Surface"]

Grip = Annotated[float, Meta(ge=0, le=10)]  # a factor on the tyres' friction


class _Surface(Strict, frozen=True, kw_only=True, tag_field="shape"):
    grip: Grip
    name: Name | None = None  # the world names those that have none


class BoxSurface(_Surface, frozen=True, tag="box"):
    """A rectangle round (x, y). Lengths are in m."""

    x: Coordinate
    y: Coordinate
    length: Size  # along yaw
    width: Size
    yaw: Angle = 0.0


class CircleSurface(_Surface, frozen=True, tag="circle"):
    """A disc round (x, y). Lengths are in m."""

    x: Coordinate
    y: Coordinate
    radius: Size


class PolygonSurface(_Surface, frozen=True, tag="polygon"):
    """The ground inside these corners, which are in m and in either order."""

    points: Annotated[tuple[Point, ...], Meta(min_length=3, max_length=1000)]


Surface = BoxSurface | CircleSurface | PolygonSurface
