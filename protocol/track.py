"""A track as plain data: all that a world, a viewer or a recording needs of it."""

from typing import Literal

import msgspec
import numpy as np

from protocol.codec import Array
from protocol.obstacles import Obstacle
from protocol.values import Pose

ConeColor = Literal["blue", "yellow", "orange", "big_orange", "unknown"]


class OccupancyMap(msgspec.Struct):
    resolution: float  # m a pixel
    origin: Pose  # of the lower-left pixel's corner
    png: bytes  # grey, row 0 at the top: 0 occupied, 205 unknown, 254 free


class Track(msgspec.Struct, kw_only=True, eq=False):
    name: str
    format: str  # builtin, centerline, raceline, map or cones
    vehicle: str = "sports"  # the preset that suits its scale
    start: Pose = (0.0, 0.0, 0.0)  # the start line's middle, or the first car's place
    closed: bool = False  # whether the centre line is a lap
    length: float | None = None  # m
    # (n, 2) in driving order, s = 0 at the first point, which is not repeated at the end
    centerline: Array | None = None
    width_left: Array | None = None  # (n,) m from the centre line; None for a bare race line
    width_right: Array | None = None
    walls: Array = msgspec.field(default_factory=lambda: np.empty((0, 4)))  # x0, y0, x1, y1
    cones: Array = msgspec.field(default_factory=lambda: np.empty((0, 2)))
    cone_colors: list[ConeColor] = []
    obstacles: list[Obstacle] = []  # that belong to the track, such as parked cars
    paint: Array = msgspec.field(default_factory=lambda: np.empty((0, 4)))  # lines on the ground
    map: OccupancyMap | None = None
    warnings: list[str] = []
