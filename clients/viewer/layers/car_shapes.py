"""What cars look like. Each part is one batch for all cars, however many there are."""

from typing import NamedTuple

import numpy as np

from clients.viewer import palette
from clients.viewer.frame import Layer, Paint
from protocol.wire.codec import Array


class Bodies(NamedTuple):
    """A row for each car."""

    colors: Array
    length: Array  # m
    width: Array
    front: Array  # m from the centre of gravity to the axle
    rear: Array
    track: Array  # m between an axle's wheels
    open_wheeled: Array

    def rows(self, which: Array) -> "Bodies":
        return Bodies(*(column[which] for column in self))


def _mirrored(*left_side: complex) -> Array:
    """A symmetric outline from its left half, front to back, in car lengths and widths."""
    side = np.array(left_side)
    return np.concatenate([side, side[::-1].conj()])


def _pair(*left: complex) -> Array:
    return np.array([left, np.conj(left)])


_HULL = _mirrored(
    0.5 + 0.17j, 0.475 + 0.33j, 0.41 + 0.425j, 0.3 + 0.455j, -0.34 + 0.47j, -0.46 + 0.42j,
    -0.5 + 0.28j,
)  # fmt: skip
_CABIN = _mirrored(0.2 + 0.12j, 0.15 + 0.35j, -0.15 + 0.34j, -0.31 + 0.27j, -0.335 + 0.1j)
_ROOF = _mirrored(0.06 + 0.1j, 0.04 + 0.28j, -0.19 + 0.27j, -0.205 + 0.1j)
_BONNET = _mirrored(0.47 + 0.08j, 0.23 + 0.15j)
_SPOILER = _mirrored(-0.41 + 0.42j, -0.465 + 0.4j)
_HEADLIGHTS = _pair(0.485 + 0.19j, 0.462 + 0.32j, 0.41 + 0.38j, 0.435 + 0.22j)
_TAIL_LIGHTS = _pair(-0.47 + 0.1j, -0.465 + 0.38j, -0.505 + 0.3j, -0.505 + 0.1j)
_MIRRORS = _pair(0.135 + 0.43j, 0.11 + 0.55j, 0.08 + 0.55j, 0.085 + 0.43j)

_TUB = _mirrored(0.48 + 0.05j, 0.2 + 0.16j, -0.02 + 0.29j, -0.17 + 0.29j, -0.44 + 0.12j)
_WINGS = np.array([_mirrored(0.5 + 0.3j, 0.42 + 0.46j), _mirrored(-0.39 + 0.36j, -0.49 + 0.36j)])
_COCKPIT = _mirrored(0.13 + 0.05j, 0.06 + 0.12j, -0.12 + 0.12j, -0.16 + 0.05j)
_HELMET = _mirrored(0.0 + 0.03j, -0.03 + 0.07j, -0.07 + 0.07j, -0.1 + 0.03j)
_RAIN_LIGHT = _mirrored(-0.47 + 0.08j, -0.51 + 0.08j)

_TYRE = _mirrored(0.5 + 0.3j, 0.42 + 0.5j, -0.42 + 0.5j, -0.5 + 0.3j)
_DISTANT_CAR = np.array(  # a distant car's rim, body and windscreen
    [
        _mirrored(0.56 + 0.26j, 0.28 + 0.64j, -0.56 + 0.64j),
        _mirrored(0.5 + 0.2j, 0.25 + 0.5j, -0.5 + 0.5j),
        _mirrored(0.23 + 0.15j, 0.18 + 0.34j, 0.04 + 0.36j),
    ]
)


def wheel_angles(steer: Array, wheelbase: Array, track: Array) -> Array:
    """(n, 2) Ackermann steering angles of the left and right front wheels, in rad."""
    inward = np.multiply.outer(np.sin(steer) * track / (2 * wheelbase), [1, -1])
    angles: Array = np.arctan2(np.sin(steer)[:, None], np.cos(steer)[:, None] - inward)
    return angles


class _PartPlacer:
    """Adds parts to cars. `axes` is each car's heading as a vector, one metre long when drawn."""

    def __init__(self, layer: Layer, bodies: Bodies, centers: Array, axes: Array) -> None:
        self.layer, self.bodies, self.centers, self.axes = layer, bodies, centers, axes

    def add(self, part: Array, paint: Paint, shift: Array | float = 0.0, grow: float = 0.0) -> None:
        """`paint` is one colour, or one per car or per copy. `grow` is a margin in car widths."""
        copies, bodies = np.atleast_2d(part), self.bodies
        along = (bodies.length + 2 * grow * bodies.width) * self.axes
        across = 1j * bodies.width * (1 + 2 * grow) * self.axes
        corners = np.multiply.outer(along, copies.real) + np.multiply.outer(across, copies.imag)
        corners += (self.centers + shift)[:, None, None]
        if isinstance(paint, np.ndarray):
            by_car = paint if paint.ndim == 3 else np.repeat(paint[:, None], len(copies), axis=1)
            paint = by_car.reshape(-1, 4)
        self.layer.polygons(corners.reshape(-1, copies.shape[1]), paint)

    def add_wheels(self, steer: Array, color: palette.Color, axles: bool) -> None:
        bodies = self.bodies
        angles = wheel_angles(steer, bodies.front + bodies.rear, bodies.track)
        side = np.maximum(bodies.track, 0.9 * bodies.width)[:, None] * [0.5j, -0.5j]
        hubs = np.hstack([bodies.front[:, None] + side, side - bodies.rear[:, None]])
        hubs = self.centers[:, None] + hubs * self.axes[:, None]
        if axles:
            thickness = np.repeat(0.045 * bodies.width * np.abs(self.axes), 2)
            self.layer.lines(hubs[:, ::2], hubs[:, 1::2], color, thickness)
        tyre = np.outer(0.175 * bodies.length, _TYRE.real) + np.outer(
            0.18j * bodies.width, _TYRE.imag
        )
        turns = np.exp(1j * np.hstack([angles, np.zeros_like(angles)])) * self.axes[:, None]
        corners = hubs[:, :, None] + turns[:, :, None] * tyre[:, None, :]
        self.layer.polygons(corners.reshape(-1, len(_TYRE)), color)

    def tinted(self, toward: int, share: float) -> Array:
        colors = self.bodies.colors.copy()
        colors[:, :3] = colors[:, :3] * (1 - share) + toward * share
        return colors


def draw_cars(
    layer: Layer,
    bodies: Bodies,
    centers: Array,
    axes: Array,
    steer: Array,
    braking: Array,
    sun: complex,
) -> None:
    """`steer` follows the layer's sign convention for angles, which is clockwise on a screen."""
    for open_wheeled in (False, True):
        rows = np.flatnonzero(bodies.open_wheeled == open_wheeled)
        if not len(rows):
            continue
        some = bodies.rows(rows)
        parts = _PartPlacer(layer, some, centers[rows], axes[rows])
        shade = 0.14 * some.width * np.abs(parts.axes) * sun
        parts.add(_TUB if open_wheeled else _HULL, palette.SHADOW, shade, grow=0.05)
        parts.add_wheels(steer[rows], palette.TYRE, axles=open_wheeled)
        lights = np.where(braking[rows, None], palette.BRAKE_LIGHT, palette.TAIL_LIGHT)
        (_racer if open_wheeled else _coupe)(parts, lights)


def draw_chassis(layer: Layer, bodies: Bodies, centers: Array, axes: Array, steer: Array) -> None:
    parts = _PartPlacer(layer, bodies, centers, axes)
    parts.add(_TUB if bodies.open_wheeled[0] else _HULL, palette.faded(palette.NIGHT, 0.55))
    parts.add_wheels(steer, palette.OBSTACLE, axles=True)


def draw_distant_cars(layer: Layer, bodies: Bodies, centers: Array, axes: Array) -> None:
    """Distant cars are enlarged and can overlap, so each is drawn whole before the next."""
    colors = np.empty((len(centers), len(_DISTANT_CAR), 4), np.uint8)
    colors[:, 0], colors[:, 1], colors[:, 2] = palette.TYRE, bodies.colors, palette.GLASS
    _PartPlacer(layer, bodies, centers, axes).add(_DISTANT_CAR, colors)


def _coupe(parts: _PartPlacer, lights: Array) -> None:
    dark, light = parts.tinted(0, 0.38), parts.tinted(255, 0.2)
    parts.add(_MIRRORS, dark)
    parts.add(_HULL, dark)
    parts.add(_HULL, parts.bodies.colors, grow=-0.045)
    parts.add(_BONNET, light)
    parts.add(_CABIN, palette.GLASS)
    parts.add(_ROOF, light)
    parts.add(_SPOILER, dark)
    parts.add(_HEADLIGHTS, palette.HEADLIGHT)
    parts.add(_TAIL_LIGHTS, lights)


def _racer(parts: _PartPlacer, lights: Array) -> None:
    parts.add(_WINGS[0], parts.tinted(255, 0.25))
    parts.add(_TUB, parts.bodies.colors)
    parts.add(_WINGS[1], parts.tinted(0, 0.25))
    parts.add(_COCKPIT, palette.GLASS)
    parts.add(_HELMET, palette.PAINT)
    parts.add(_RAIN_LIGHT, lights)
