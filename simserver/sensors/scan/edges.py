"""Sweeping edges over the beams that they cover.

Along a straight edge, 1 / range is a·cos θ + b·sin θ, so the sweep needs no division and
vectorises. Two edges that share a corner compute the same bearing for it, so no beam passes
between them.
"""

import math

from protocol.wire.codec import Array
from simserver.kernels.jit import inlined
from simserver.kernels.maths import atan2, maximum, select
from simserver.kernels.rows import Row, accessor
from simserver.scenery.solids import Solid
from simserver.sensors.scan.view import View, beam_at, beams_between

_EDGE_ON = 1e-9  # rad; an edge that covers less is not seen


class Edge(Row):
    """A line segment. For a circle, it is the chord between the two tangents from the sensor."""

    x0: float  # m from the sensor, on the world's axes
    y0: float
    x1: float
    y1: float
    tangent_squared: float  # m², of a circle; 0 for a line
    a: float  # a circle's centre, or a line's coefficients, in the sensor's frame
    b: float
    first: float  # the beams that it covers
    end: float
    wrapped_end: float  # an edge directly behind the sensor also covers the beams before this one


edge_at = accessor(Edge)


@inlined
def set_line(edges: Array, index: int, x0: float, y0: float, x1: float, y1: float) -> None:
    edge = edge_at(edges, index)
    edge.x0, edge.y0, edge.x1, edge.y1, edge.tangent_squared = x0, y0, x1, y1, 0.0


@inlined
def add_solid(edges: Array, count: int, solid: Solid, view: View) -> int:
    """Add a circle, or the sides of a box that face the sensor. From inside, nothing is added."""
    x, y, cos, sin = solid.x - view.x, solid.y - view.y, solid.cos, solid.sin
    if solid.radius:
        tangent_squared = x * x + y * y - solid.radius * solid.radius
        spread = solid.radius / math.sqrt(tangent_squared)
        set_line(edges, count, x + spread * y, y - spread * x, x - spread * y, y + spread * x)
        edge_at(edges, count).tangent_squared = tangent_squared
        return count + (tangent_squared > 0)
    along, across = x * cos + y * sin, y * cos - x * sin
    length, width = math.copysign(solid.half_length, along), math.copysign(solid.half_width, across)
    x, y = x - length * cos + width * sin, y - length * sin - width * cos  # the nearest corner
    set_line(edges, count, x, y, x - 2 * width * sin, y + 2 * width * cos)
    count += abs(along) > solid.half_length
    set_line(edges, count, x, y, x + 2 * length * cos, y + 2 * length * sin)
    return count + (abs(across) > solid.half_width)


@inlined
def aim(edges: Array, count: int, view: View) -> None:
    """Turn the edges into the sensor's frame, and find their beams and coefficients."""
    cos, sin = view.cos, view.sin
    for index in range(count):
        edge = edge_at(edges, index)
        x0, y0 = edge.x0 * cos + edge.y0 * sin, edge.y0 * cos - edge.x0 * sin
        x1, y1 = edge.x1 * cos + edge.y1 * sin, edge.y1 * cos - edge.x1 * sin
        cross, bearing0, bearing1 = x0 * y1 - y0 * x1, atan2(y0, x0), atan2(y1, x1)
        start, stop = select(cross > 0, bearing0, bearing1), select(cross > 0, bearing1, bearing0)
        edge.first, end = beams_between(view, start, stop)
        seen = abs(cross) > _EDGE_ON * abs(x0 * x1 + y0 * y1)
        edge.end = select(seen, select(stop < start, view.beams, end), 0.0)
        edge.wrapped_end = select(seen & (stop < start), end, 0.0)
        is_circle, per_cross = edge.tangent_squared > 0, 1 / cross
        edge.a = select(is_circle, (x0 + x1) / 2, (y1 - y0) * per_cross)
        edge.b = select(is_circle, (y0 + y1) / 2, (x0 - x1) * per_cross)


@inlined
def sweep(edge: Edge, beams: Array) -> None:
    a, b, tangent_squared = edge.a, edge.b, edge.tangent_squared
    first, end = int(edge.first), int(edge.end)
    for _ in range(1 + (edge.wrapped_end > 0)):
        for k in range(first, end):
            beam = beam_at(beams, k)
            nearness = a * beam.cos + b * beam.sin
            if tangent_squared:
                half_chord = math.sqrt(abs(nearness * nearness - tangent_squared))
                nearness = (nearness + half_chord) / tangent_squared
            # Adding zero keeps LLVM from making this a masked store, which is slow on AMD's chips.
            beam.nearness = maximum(nearness, beam.nearness) + 0.0
        first, end = 0, int(edge.wrapped_end)
