"""A picture as plain data: batches of convex polygons, and text.

A position (`place`) is a complex number. In the world it is x + iy, in metres. On the screen it is
right + i·down, in points. One point is `Frame.density` pixels.
"""

import cmath
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from clients.viewer.font import printable
from clients.viewer.palette import PANEL, Color
from protocol.wire.codec import Array

LEFT, CENTER, RIGHT = 0.0, 0.5, 1.0
Paint = Color | Array  # one colour, or a row for each shape


@dataclass(frozen=True, eq=False)
class Shapes:
    corners: Array  # (n, k) complex
    colors: Array  # (n, 4) uint8
    pads: Array | None = None  # (n, k) offsets of ground corners in points, the same at any zoom

    @cached_property
    def circles(self) -> tuple[Array, Array]:
        """A centre and radius that enclose each shape."""
        centers = self.corners.mean(axis=1)
        return centers, np.abs(self.corners - centers[:, None]).max(axis=1)


class Text(NamedTuple):
    place: complex  # at the height of a digit's middle
    text: str
    size: float
    color: Color
    align: float


class Rect(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def corner(self) -> complex:
        return complex(self.left, self.top)

    @property
    def middle(self) -> complex:
        return complex(self.left + self.width / 2, self.top + self.height / 2)

    def overlaps(self, other: "Rect") -> bool:
        return (
            -other.width < other.left - self.left < self.width
            and -other.height < other.top - self.top < self.height
        )

    def contains(self, place: complex) -> bool:
        offset = place - self.corner
        return 0 <= offset.real <= self.width and 0 <= offset.imag <= self.height


def places(points: Array) -> Array:
    """Rows of x and y as complex numbers."""
    result: Array = points[..., 0] + 1j * points[..., 1]
    return result


def unit(vectors: Array) -> Array:
    result: Array = vectors / np.maximum(np.abs(vectors), 1e-12)
    return result


@cache
def circle(sides: int) -> Array:
    return np.exp(2j * np.pi * np.arange(sides) / sides)


@lru_cache(maxsize=256)
def _rounded(width: float, height: float, radius: float) -> Array:
    """The outline of a rounded rectangle, centred on the origin."""
    radius = min(radius, width / 2, height / 2)
    inset = complex(width / 2 - radius, height / 2 - radius)
    hubs = np.array([inset, -inset.conjugate(), -inset, inset.conjugate()])
    quarter_turns = np.exp(0.5j * np.pi * (np.arange(4)[:, None] + np.linspace(0, 1, 5)))
    outline: Array = (hubs[:, None] + radius * quarter_turns).ravel()
    return outline


def _column(values: ArrayLike) -> Array:
    return np.asarray(values).reshape(-1, 1)


# A segment's corners, along it and across it
_ENDS, _SIDES = np.array([0, 1, 1, 0]), np.array([0.5j, 0.5j, -0.5j, -0.5j])


class Layer:
    """Shapes in the order in which they are painted, and text on top of them."""

    def __init__(self) -> None:
        self.shapes: list[Shapes] = []
        self.texts: list[Text] = []

    def polygons(self, corners: ArrayLike, paint: Paint, pads: Array | None = None) -> None:
        outlines = np.atleast_2d(np.asarray(corners, dtype=complex))
        if outlines.size:
            colors = np.empty((len(outlines), 4), np.uint8)
            colors[:] = paint
            pads = None if pads is None else np.broadcast_to(pads, outlines.shape)
            self.shapes.append(Shapes(outlines, colors, pads))

    def lines(
        self, starts: ArrayLike, ends: ArrayLike, paint: Paint, width: ArrayLike, pad: float = 0.0
    ) -> None:
        """Separate segments. On the ground, `pad` adds points of width to keep them visible."""
        tails = _column(starts)
        along = _column(ends) - tails
        sideways = unit(along) * _SIDES
        corners = tails + along * _ENDS + sideways * _column(width)
        self.polygons(corners, paint, sideways * pad if pad else None)

    def path(self, points: Array, paint: Paint, width: float, pad: float = 0.0) -> None:
        self.lines(points[:-1], points[1:], paint, width, pad)

    def dashes(self, start: complex, end: complex, color: Color, width: float) -> None:
        count = int(np.clip(abs(end - start) / 11, 1, 300))
        starts = start + (end - start) * np.arange(count) / count
        self.lines(starts, starts + 0.6 * (end - start) / count, color, width)

    def discs(
        self, centers: ArrayLike, radius: ArrayLike, paint: Paint, sides: int = 16, pad: float = 0.0
    ) -> None:
        corners = _column(centers) + _column(radius) * circle(sides)
        self.polygons(corners, paint, pad * circle(sides) if pad else None)

    def arc(
        self,
        center: complex,
        radius: float,
        color: Color,
        width: float,
        start: float = 0.0,
        sweep: float = 2 * np.pi,
    ) -> None:
        """Angles are in rad, clockwise from the right."""
        spokes = np.exp(1j * np.linspace(start, start + sweep, int(abs(sweep) * 8) + 2))
        inner, outer = (center + spokes * (radius + side * width / 2) for side in (-1, 1))
        self.polygons(np.column_stack([inner[:-1], inner[1:], outer[1:], outer[:-1]]), color)

    def arrow(self, start: complex, end: complex, color: Color, width: float = 3.0) -> None:
        if abs(end - start) > 2:
            head = cmath.rect(min(4 * width, abs(end - start)), cmath.phase(end - start))
            self.lines(start, end - head, color, width)
            self.polygons(end - head * np.array([0, 1 + 0.45j, 1 - 0.45j]), color)

    def box(self, rect: Rect, color: Color = PANEL, radius: float = 10.0) -> None:
        if rect.width > 0 and rect.height > 0:
            self.polygons(rect.middle + _rounded(rect.width, rect.height, radius), color)

    def text(
        self, place: complex, text: str, size: float, color: Color, align: float = LEFT
    ) -> None:
        if text:
            self.texts.append(Text(complex(place), printable(text), size, color, align))


@dataclass(frozen=True)
class View:
    """The part of the world that the screen shows."""

    size: complex  # of the screen
    center: complex = 0j
    scale: float = 1.0  # points per metre
    turn: float = 0.0  # rad; the heading in the world that points right on the screen

    @property
    def factor(self) -> complex:
        return cmath.rect(self.scale, -self.turn)

    @property
    def reach(self) -> float:
        """Metres from the centre to a corner."""
        return abs(self.size) / 2 / self.scale

    def to_screen(self, world: Array) -> Array:
        screen: Array = np.conj((world - self.center) * self.factor) + self.size / 2
        return screen

    def spot(self, world: complex) -> complex:
        return ((world - self.center) * self.factor).conjugate() + self.size / 2

    def to_world(self, screen: complex) -> complex:
        return (screen - self.size / 2).conjugate() / self.factor + self.center

    def shows(self, screen: Array, margin: Array | float = 0.0) -> Array:
        offset, half = screen - self.size / 2, self.size / 2
        within: Array = (np.abs(offset.real) - half.real < margin) & (
            np.abs(offset.imag) - half.imag < margin
        )
        return within


@dataclass
class Frame:
    """One picture. Its parts are painted in this order, and a painter may cache `ground`."""

    pixels: tuple[int, int]
    density: float  # pixels per point
    view: View
    background: Color
    backdrop: Layer = field(default_factory=Layer)
    ground: tuple[Layer, ...] = ()  # in the world's frame, and the same objects in every frame
    layers: list[Layer] = field(default_factory=list)

    def new_layer(self) -> Layer:
        self.layers.append(Layer())
        return self.layers[-1]
