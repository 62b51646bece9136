"""Joining the cones that a lidar sees, which have no colour, into the two edges of a lane.

From the gate that the car stands in, the next cone is the one that sees the gate under the widest
angle, as in a Delaunay triangulation. It belongs to the left edge or to the right: of all the ways
of choosing, a few cones deep, the one with the straightest edges and a lane's width wins.
"""

import cmath
from functools import cache

import numpy as np

from protocol.geometry.complex_plane import points_along
from protocol.wire.codec import Array

_SAME_CONE = 0.5  # m
_NARROWEST, _LONGEST_GAP = 2.8, 6.0  # m; Formula Student's rules give 3 and 5
_DEPTH = 7  # cones
_UNSEEN = 0.5  # the cost of each cone by which a lane ends early, against rad² of bending


def edge_points(returns: Array, spacing: float) -> Array:
    """Dots along both edges, for returns in the car's frame, in the order of their beams."""
    cones = returns[np.abs(np.diff(returns, prepend=np.inf)) > _SAME_CONE].astype(complex)
    sides = [cones[side * cones.imag > 0] for side in (1, -1)]
    if not all(map(len, sides)):
        return returns
    left, right = (complex(each[np.abs(each + 0.5).argmin()]) for each in sides)

    @cache
    def next_cone(left: complex, right: complex) -> complex | None:
        with np.errstate(divide="ignore", invalid="ignore"):
            angles = np.nan_to_num(np.angle((right - cones) / (left - cones)))
        angles[(cones == left) | (cones == right)] = 0
        return complex(cones[angles.argmax()]) if angles.max() > 0.1 else None

    def grown(edges: list[list[complex]], depth: int) -> tuple[float, list[list[complex]]]:
        cone = next_cone(edges[0][-1], edges[1][-1]) if depth else None
        options = [(depth * _UNSEEN, edges)]
        for side in (0, 1) if cone is not None else ():
            assert cone is not None
            cost = _edge_cost(edges[side], cone, edges[1 - side][-1])
            if cost < depth * _UNSEEN:
                longer = [[*edge, cone] if k == side else edge for k, edge in enumerate(edges)]
                rest, ending = grown(longer, depth - 1)
                options.append((cost + rest, ending))
        return min(options, key=lambda option: option[0])

    edges = [np.array(edge) for edge in grown([[left - 2, left], [right - 2, right]], _DEPTH)[1]]
    points = [points_along(edge[:-1], edge[1:], spacing) for edge in edges]
    return np.concatenate([returns, *points]).astype(returns.dtype)


def _edge_cost(edge: list[complex], cone: complex, opposite: complex) -> float:
    """How unlike a lane it would be for `cone` to come next on this edge."""
    step = cone - edge[-1]
    bend = cmath.phase(step / (edge[-1] - edge[-2]))
    too_far, too_narrow = abs(step) - _LONGEST_GAP, _NARROWEST - abs(cone - opposite)
    return 0.5 * bend * bend + max(too_far, 0) + 2 * max(too_narrow, 0)
