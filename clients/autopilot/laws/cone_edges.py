"""Joining cones into the two edges of a lane. Positions are x + iy in the car's frame.

A gate is a pair of cones, one on each edge. The next cone is the one that sees the gate under the
widest angle, as in a Delaunay triangulation, and it joins either the left edge or the right. A
search a few cones deep picks the straightest edges that have a lane's width and the right colours.
"""

import cmath
from functools import cache

import numpy as np

from protocol.geometry.complex_plane import points_along
from protocol.wire.codec import Array
from protocol.wire.sensors import Scan

Gate = tuple[complex, complex]  # the left cone and the right cone

_SAME_CONE = 0.5  # m between two returns
_NARROWEST, _LONGEST_GAP = 2.8, 6.0  # m; Formula Student's rules give 3 and 5
_LEAST_ANGLE = 0.1  # rad under which the next cone must see the gate
_MAX_HITS = 0.4  # share of a scan's beams that may hit something, among cones
_MIN_CONES = 4
_SCAN_DEPTH = 7  # cones
# Costs, against ½·angle² for each bend in an edge
_ENDS_EARLY = 0.5  # for each cone by which a lane is shorter than the search
_WRONG_COLOR, _RIGHT_COLOR = 3.0, -0.5


def lane_gates(cones: Array, sides: Array, depth: int) -> list[Gate]:
    """The gates of the lane that the car is in, in driving order; none if it sees no lane.

    `sides` says what each cone's colour suggests: from 1 for left, through 0, to −1 for right.
    """
    near_car = [cones[(side * cones.imag > 0) & (side * sides > -0.5)] for side in (1, -1)]
    if not all(map(len, near_car)):
        return []
    left, right = (complex(each[np.abs(each + 0.5).argmin()]) for each in near_car)

    @cache
    def next_cone(left: complex, right: complex) -> int | None:
        angles = np.angle((right - cones) * (left - cones).conj())
        angles[(cones == left) | (cones == right)] = 0
        return int(angles.argmax()) if angles.max() > _LEAST_ANGLE else None

    @cache
    def best_from(gate: Gate, before: Gate, depth: int) -> tuple[float, list[Gate]]:
        """The cost and the gates of the best lane. `before` has each edge's previous cone."""
        options = [(depth * _ENDS_EARLY, [gate])]
        if depth and (row := next_cone(*gate)) is not None:
            cone = complex(cones[row])
            for edge, agreement in enumerate((sides[row], -sides[row])):
                cost = _edge_cost(before[edge], gate[edge], cone, gate[1 - edge])
                cost += abs(agreement) * (_RIGHT_COLOR if agreement > 0 else _WRONG_COLOR)
                if cost < depth * _ENDS_EARLY:
                    onward = _with(gate, edge, cone), _with(before, edge, gate[edge])
                    rest, gates = best_from(*onward, depth - 1)
                    options.append((cost + rest, [gate, *gates]))
        return min(options, key=lambda option: option[0])

    return best_from((left, right), (left - 2, right - 2), depth)[1]


def sees_cones(scan: Scan) -> bool:
    """Whether a scan shows cones and not walls: most beams miss, and several hit small things."""
    hits = np.isfinite(scan.ranges)
    objects = np.count_nonzero(hits[1:] & ~hits[:-1])
    return bool(hits.mean() < _MAX_HITS and objects >= _MIN_CONES)


def edge_points(returns: Array, spacing: float) -> Array:
    """A lidar's returns, in the order of their beams, with points added along both edges."""
    cones = returns[np.abs(np.diff(returns, prepend=np.inf)) > _SAME_CONE].astype(complex)
    gates = np.array(lane_gates(cones, np.zeros(len(cones)), _SCAN_DEPTH)).reshape(-1, 2)
    edges = np.vstack([gates[:1] - 2, gates]).T
    points = points_along(edges[:, :-1].ravel(), edges[:, 1:].ravel(), spacing)
    return np.concatenate([returns, points]).astype(returns.dtype)


def _with(gate: Gate, edge: int, cone: complex) -> Gate:
    return (gate[0], cone) if edge else (cone, gate[1])


def _edge_cost(before: complex, last: complex, cone: complex, opposite: complex) -> float:
    """How unlike a lane it would be if `cone` came next on this edge."""
    step = cone - last
    bend = cmath.phase(step * (last - before).conjugate())
    too_far, too_narrow = abs(step) - _LONGEST_GAP, _NARROWEST - abs(cone - opposite)
    return 0.5 * bend * bend + max(too_far, 0) + 2 * max(too_narrow, 0)
