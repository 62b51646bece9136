"""A track as plain data: all that a world, a viewer or a recording needs of it."""

import math
import struct
from typing import Literal, TypeVar, cast

import msgspec
import numpy as np

from protocol.errors import RequestError
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from protocol.wire.obstacles import Obstacle
from protocol.wire.values import WORLD_EXTENT, Pose

ConeColor = Literal["blue", "yellow", "orange", "big_orange", "unknown"]
EventKind = Literal["acceleration", "skidpad"]

SHORTEST_SEGMENT = 1e-6  # m, of a centre line
WIDEST = 1e4  # m from a centre line to its edge
WALLS_PER_POINT = 4  # two edges, and their rounded corners
_Numbers = TypeVar("_Numbers", bound=tuple[float, ...])
_MOST_SECTIONS = 100
_PNG_START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"


class OccupancyMap(msgspec.Struct):
    resolution: float  # m a pixel
    origin: Pose  # of the lower-left pixel's corner
    png: bytes  # grey, row 0 at the top: 0 occupied, 205 unknown, 254 free


class Track(msgspec.Struct, kw_only=True, eq=False):
    name: str
    format: str  # builtin, centerline, raceline, edges, geographic, map, cones or a plug-in's
    vehicle: str = "sports"  # the preset that suits its scale
    start: Pose = (0.0, 0.0, 0.0)  # the start line's middle, or the first car's place
    pole: Pose | None = None  # the first grid slot, where the file of a lap gives one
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
    # The Formula Student event that this is the layout of. Its centre line is the whole run.
    event: EventKind | None = None
    # (n, 4) x0, y0, x1, y1 of the lines across an open track at which the clock starts or stops
    timing_lines: Array = msgspec.field(default_factory=lambda: np.empty((0, 4)))
    # s at the start and at the end of each timed part of an open track. Each counts as a lap.
    timed_sections: list[tuple[float, float]] = []
    geo_origin: tuple[float, float] | None = None  # latitude and longitude of (0, 0), degrees


def check_track(track: Track, limits: Limits) -> Track:
    """The track ready to be sent, or a RequestError if it is unsound or past the limits.

    Its arrays are float64, and its other numbers are Python's own, as NumPy's cannot be encoded.
    """
    most = limits.track_points
    track = msgspec.structs.replace(
        track,
        closed=bool(track.closed),
        length=None if track.length is None else float(track.length),
        start=_floats(track.start),
        pole=track.pole and _floats(track.pole),
        geo_origin=track.geo_origin and _floats(track.geo_origin),
        timed_sections=[_floats(section) for section in track.timed_sections],
        walls=_checked(track.walls, "walls", (4,), WALLS_PER_POINT * most),
        cones=_checked(track.cones, "cones", (2,), most),
        paint=_checked(track.paint, "paint", (4,), most),
        timing_lines=_checked(track.timing_lines, "timing lines", (4,), most),
    )
    _require(len(track.cone_colors) == len(track.cones), "needs one colour for each cone")
    _require(len(track.obstacles) <= limits.obstacles, f"has over {limits.obstacles:,} obstacles")
    _checked(np.array([track.start, track.pole or track.start]), "start", (3,), 2)
    if track.centerline is None:
        described = (track.length, track.width_left, track.width_right)
        bare = not track.closed and all(value is None for value in described)
        _require(bare, "has a lap, length or widths, but no centre line")
    else:
        track.centerline = _checked(track.centerline, "centre line", (2,), most)
        _check_line(track, track.centerline)
    if track.map is not None:
        _check_map(track.map, limits)
    _check_sections(track)
    latitude, longitude = track.geo_origin or (0, 0)
    _require(abs(latitude) <= 90 and abs(longitude) <= 180, "has an origin that is not on Earth")
    return track


def _floats(values: _Numbers) -> _Numbers:
    return cast(_Numbers, tuple(map(float, values)))


def _check_line(track: Track, points: Array) -> None:
    _require(len(points) >= 2 + track.closed, "has too few points in its centre line")
    path = np.vstack([points, points[0]]) if track.closed else points
    lengths = np.hypot(*np.diff(path, axis=0).T)
    _require(lengths.min() >= SHORTEST_SEGMENT, "has a repeated point in its centre line")
    agrees = track.length is not None and math.isclose(track.length, lengths.sum(), rel_tol=1e-4)
    _require(agrees, "has a length that is not its centre line's")
    if track.width_left is None or track.width_right is None:
        _require(track.width_left is track.width_right, "has widths on one side only")
        return
    track.width_left = _checked(track.width_left, "widths", (), len(points))
    track.width_right = _checked(track.width_right, "widths", (), len(points))
    for width in (track.width_left, track.width_right):
        _require(len(width) == len(points), "needs widths for each point of its centre line")
        _require(0 <= width.min() <= width.max() <= WIDEST, f"needs widths of 0 to {WIDEST:g} m")


def _check_sections(track: Track) -> None:
    if track.timed_sections:
        _require(not track.closed, "is a lap, so it cannot have timed sections")
        _require(len(track.timed_sections) <= _MOST_SECTIONS, "has too many timed sections")
        ends = np.array([0.0, *np.ravel(track.timed_sections), track.length or 0.0])
        in_order = np.all(np.diff(ends) >= 0) and np.all(np.diff(ends)[1::2] > 0)
        _require(bool(in_order), "needs timed sections that lie in order on its centre line")


def _check_map(grid: OccupancyMap, limits: Limits) -> None:
    _require(grid.png.startswith(_PNG_START) and len(grid.png) > 24, "has a map that is no PNG")
    columns, rows = struct.unpack_from(">II", grid.png, len(_PNG_START))
    fits = 0 < columns * rows <= limits.map_pixels
    _require(fits, f"has a map of {columns} by {rows}; the limit is {limits.map_pixels:,} pixels")
    _require(0 < grid.resolution * max(columns, rows) <= WORLD_EXTENT, "has a map of no sane size")
    _checked(np.array([grid.origin]), "map's origin", (3,), 1)


def _checked(values: Array, what: str, row_shape: tuple[int, ...], most: int) -> Array:
    if values.shape == (0,):  # an empty list has lost its columns
        values = values.reshape(0, *row_shape)
    shaped = values.ndim > 0 and values.shape[1:] == row_shape
    _require(shaped, f"has the wrong shape, {values.shape}, for its {what}")
    _require(len(values) <= most, f"has {len(values):,} rows in its {what}; the limit is {most:,}")
    values = np.require(values, np.float64, ["C", "A", "W"])
    within = bool(np.all(np.abs(values) <= WORLD_EXTENT))
    _require(within, f"has a value in its {what} that is not a number within ±{WORLD_EXTENT:g} m")
    return values


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise RequestError("bad_request", f"the track {fault}")
