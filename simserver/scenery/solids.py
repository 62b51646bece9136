"""One shape for cars, walls, boxes, circles and cones, and the gap between two of them."""

import math
from typing import NamedTuple

from protocol.wire.codec import Array
from simserver.kernels.jit import inlined
from simserver.kernels.maths import clamp

# A row of `Scenery.shapes` is a line from (X0, Y0) to (X1, Y1). With HALF_WIDTH it is the axis of a
# box; with RADIUS it has no length, and is the centre of a circle.
X0, Y0, X1, Y1, HALF_WIDTH, RADIUS, KIND, NUMBER, KEY = range(9)
SHAPE_SIZE = KEY + 1
WALL, OBSTACLE, CONE = range(3)  # KIND; NUMBER says which obstacle or cone

# rad by which the other solid's faces are preferred. Without it, a car catches on wall joints.
_FAVOUR = 0.15


class Solid(NamedTuple):
    """A box, which may have no width, or else a circle."""

    x: float  # m, of the centre
    y: float
    cos: float  # of the heading
    sin: float
    half_length: float  # m
    half_width: float
    radius: float


@inlined
def solid_of(shapes: Array, index: int) -> Solid:
    x0, y0 = shapes[index, X0], shapes[index, Y0]
    dx, dy = shapes[index, X1] - x0, shapes[index, Y1] - y0
    length = math.sqrt(dx * dx + dy * dy)
    cos, sin = (dx / length, dy / length) if length > 0 else (1.0, 0.0)
    half_width, radius = shapes[index, HALF_WIDTH], shapes[index, RADIUS]
    return Solid(x0 + dx / 2, y0 + dy / 2, cos, sin, length / 2, half_width, radius)


@inlined
def extent(solid: Solid, nx: float, ny: float) -> float:
    """How far a solid reaches from its centre in a direction."""
    along, across = nx * solid.cos + ny * solid.sin, ny * solid.cos - nx * solid.sin
    return abs(along) * solid.half_length + abs(across) * solid.half_width + solid.radius


@inlined
def parting_axis(
    car: Solid, other: Solid, move_x: float, move_y: float, least_gap: float
) -> tuple[float, float, float]:
    """A gap between two solids, negative if they overlap, and its direction towards the car.

    Of the directions whose gap is at least `least_gap`, it picks the one with the largest gap after
    the car's move. With no move, this is the separating axis test.
    """
    dx, dy = car.x - other.x, car.y - other.y
    cos, sin = other.cos, other.sin
    if other.radius > 0:  # a circle's own axis points at the nearest point of the car
        along = clamp(dx * car.cos + dy * car.sin, -car.half_length, car.half_length)
        across = clamp(dy * car.cos - dx * car.sin, -car.half_width, car.half_width)
        cos, sin = dx - along * car.cos + across * car.sin, dy - along * car.sin - across * car.cos
        distance = math.sqrt(cos * cos + sin * sin)
        cos, sin = (cos / distance, sin / distance) if distance > 1e-9 else (car.cos, car.sin)
    best, found = -math.inf, (math.inf, 1.0, 0.0)
    doubt = _FAVOUR * (abs(move_x) + abs(move_y))
    for nx, ny, handicap in (
        (-sin, cos, 0.0),
        (cos, sin, 0.0),
        (-car.sin, car.cos, doubt),
        (car.cos, car.sin, doubt),
    ):
        apart = dx * nx + dy * ny
        side = -1.0 if apart < 0 else 1.0
        gap = abs(apart) - extent(car, nx, ny) - extent(other, nx, ny)
        later = gap + side * (move_x * nx + move_y * ny) - handicap
        if gap >= least_gap and later > best:
            best, found = later, (gap, side * nx, side * ny)
    return found
