"""Fixed things for cars to hit, from a scenario, a track or a request."""

from typing import Annotated

from msgspec import Meta

from protocol.wire.values import Angle, Coordinate, Name, Point, Strict

Size = Annotated[float, Meta(ge=1e-3, le=1e4)]  # m


class _Shape(Strict, frozen=True, kw_only=True, tag_field="shape"):
    name: Name | None = None  # the world names those that have none


class Box(_Shape, frozen=True, tag="box"):
    x: Coordinate
    y: Coordinate
    length: Size  # along yaw
    width: Size
    yaw: Angle = 0.0


class Circle(_Shape, frozen=True, tag="circle"):
    x: Coordinate
    y: Coordinate
    radius: Size


class Wall(_Shape, frozen=True, tag="wall"):
    points: Annotated[tuple[Point, ...], Meta(min_length=2, max_length=1000)]


Obstacle = Box | Circle | Wall
