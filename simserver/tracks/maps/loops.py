"""The closed corridors between a map's walls.

A loop divides the walls into those inside it and those outside. In the Delaunay triangulation of
the walls' points, the triangles that have corners of both kinds form a ring, and their
circumcentres trace the middle of the corridor. So the search is over sets of inner walls.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, KDTree
from scipy.spatial.distance import cdist

from protocol.wire.codec import Array
from simserver.tracks.maps.evidence import Evidence, doorways, meets_itself
from simserver.tracks.maps.outline import OUTSIDE, Outline, distances, joined

# Gaps in walls are closed up to each of these widths in turn, m. A model car is 0.31 m wide.
NARROWEST_GAP = 0.4
_GAPS = (NARROWEST_GAP, 0.6, 0.9, 1.3, 2.0, 3.0, 4.5, 7.0)
_FULL_WIDTH = 1.2  # m; a narrower corridor counts for less
_MOST_SEEDS = 8  # walls from which a set of inner walls is grown, for each gap
_MOST_POINTS = 10_000  # along a loop
_MOST_GROWTH = 200  # walls added to a set
_DOTTED = 0.7  # what a row of dots counts for, beside an unbroken wall
_SKIPPED = 2.0  # the cost of each metre of good corridor that a loop encloses and does not use
_SHORTEST = 6.0  # m round a loop


@dataclass(frozen=True, eq=False)
class Loop:
    """A closed corridor. Lengths are metres."""

    points: Array  # (n, 2) along its middle, anticlockwise, not smoothed
    room: Array  # from each point to the nearest wall
    length: float
    half_width: float  # the median of the room
    score: float  # about the length of it that is evenly wide and has walls on both sides
    fault: str | None  # why it is no lap

    def holds(self, places: Array) -> Array:
        """Which of some (n, 2) places lie in the corridor."""
        inside: Array = np.any(cdist(places, self.points) < self.room, axis=1)
        return inside


def loops_in(outline: Outline, chosen: Array) -> list[Loop]:
    """The loops between the `chosen` points of an outline, including those that are no lap."""
    if len(chosen) < 8:
        return []
    mesh = _Mesh(outline, chosen)
    best: dict[bytes, tuple[float, Array]] = {}
    for groups in mesh.groupings():
        for inner, skipped in mesh.inner_walls(groups):
            key = inner.tobytes()
            if key not in best or skipped < best[key][0]:
                best[key] = skipped, inner
    loops = (mesh.loop_round(inner, skipped) for skipped, inner in best.values())
    return [loop for loop in loops if loop is not None]


class _Mesh:
    """The triangles between wall points. Side k of a triangle is opposite its corner k."""

    def __init__(self, outline: Outline, chosen: Array) -> None:
        self.cell, self.blob = outline.cell, outline.blob[chosen]
        self.center = outline.points[chosen].mean(axis=0)
        # Points of a grid lie in fours on circles, which makes triangulating them slow.
        jitter = np.random.default_rng(0).uniform(-0.01, 0.01, (len(chosen), 2)) * self.cell
        points = outline.points[chosen] - self.center + jitter
        triangulation = Delaunay(points)
        self.corners, self.neighbors = triangulation.simplices, triangulation.neighbors
        self.ends = np.stack([np.roll(self.corners, -1, 1), np.roll(self.corners, -2, 1)], axis=2)
        a, b, c = (points @ [1, 1j])[self.corners].T
        self.sides = np.abs(np.column_stack([b - c, c - a, a - b]))
        u, v = b - a, c - a
        offset = (abs(u) ** 2 * v - abs(v) ** 2 * u) / (2j * (u.conj() * v).imag + 1e-18)
        self.middle, self.room = a + offset, np.abs(offset)

        # The metres of wall that each side stands for, if the corridor runs along it.
        self.tree, self.spacing = KDTree(points), outline.spacing
        self.unbroken = self._follows_a_wall(points)
        dotted = self.sides < self.room[:, None]
        self.wall = self.sides * np.where(self.unbroken, 1, _DOTTED * dotted)
        roomy = np.clip((2 * self.room - NARROWEST_GAP) / (_FULL_WIDTH - NARROWEST_GAP), 0, 1)
        solid = outline.solidity[chosen][self.corners].min(axis=1)
        self.worth = self.wall * (roomy * solid / 2)[:, None]

    def _follows_a_wall(self, points: Array) -> Array:
        """Which sides have wall all along them. On a rough wall, a side joins two of its bumps."""
        unbroken: Array = self.sides < 2.5 * self.spacing
        between_blobs = np.ptp(self.blob[self.corners], axis=1) > 0
        doubtful = ~unbroken & between_blobs[:, None] & (self.sides < 2 * self.room[:, None])
        first, second = np.moveaxis(points[self.ends[doubtful]], 1, 0)
        probes = first + np.array([0.25, 0.5, 0.75])[:, None, None] * (second - first)
        distance = self.tree.query(probes, distance_upper_bound=1.3 * self.spacing)[0]
        unbroken[doubtful] = np.isfinite(distance).all(axis=0)
        return unbroken

    def groupings(self) -> Iterator[Array]:
        """The wall that each blob belongs to, each time that closing wider gaps joins some."""
        last = np.empty(0)
        for gap in _GAPS:
            groups = joined(self.blob, self.ends[self.sides < gap + self.cell])
            if not np.array_equal(groups, last):
                yield groups
            last = groups

    def inner_walls(self, groups: Array) -> Iterator[tuple[Array, float]]:
        """Likely sets of inner points, each with the metres of corridor that lie within it."""
        group = groups[self.blob]
        own, first, second = group[self.corners], *np.moveaxis(group[self.ends], 2, 0)
        across = own != first
        worth = np.where(first == second, self.worth, 0)[across] + 1e-9
        shape = len(groups), len(groups)
        between = sparse.csr_array((worth, (own[across], first[across])), shape)
        between = between + between.T  # metres of corridor between each two walls
        total = between.sum(axis=1)
        total[groups[OUTSIDE]] = -np.inf
        for seed in np.argsort(-total)[:_MOST_SEEDS]:
            if total[seed] < 1:
                break
            inner = np.arange(len(groups)) == seed
            yield inner[group], 0.0
            # A divider with gaps in it is several walls. Add those that lengthen the corridor.
            for _ in range(_MOST_GROWTH):
                shared = between @ inner
                gain = np.where((shared > 0) & ~inner, total - (2 + _SKIPPED) * shared, -1)
                if gain.max() <= 0:
                    break
                inner[gain.argmax()] = True
            yield inner[group], float((between @ inner)[inner].sum() / 2)

    def loop_round(self, inner: Array, skipped: float) -> Loop | None:
        is_inner = inner[self.corners]
        ring = max(self._rings(is_inner), key=lambda each: abs(self._area(each)), default=None)
        if ring is None:
            return None
        ring = ring if self._area(ring) > 0 else ring[::-1]
        knots = self.middle[np.append(ring, ring[0])]
        knot_s = np.append(0, np.cumsum(np.abs(np.diff(knots))))
        length = float(knot_s[-1])
        if length < _SHORTEST:
            return None
        s = np.linspace(0, length, min(round(length / self.spacing), _MOST_POINTS), endpoint=False)
        middle = np.interp(s, knot_s, knots)
        points = np.column_stack([middle.real, middle.imag])
        room = distances(self.tree, points)
        # Each triangle has one side along a wall, opposite the corner that is alone of its kind.
        on_inner = is_inner[ring].sum(axis=1) == 2
        along = ring, (is_inner[ring] != on_inner[:, None]).argmax(axis=1)
        sides = self.sides[along]
        passed = np.histogram(knot_s[:-1], np.append(s, length), weights=sides)[0]
        usual = float(np.median(room))
        evidence = Evidence(
            walled=(self.worth[along].sum() - _SKIPPED * skipped) / length,
            inner_wall=sides[on_inner & self.unbroken[along]].sum() / length,
            inner_dots=sides[on_inner & (self.wall[along] > 0)].sum() / length,
            even=float(np.mean((room > 0.6 * usual) & (room < 1.6 * usual))),
            pinch=room.min() / usual,
            doorways=doorways(passed, room, usual, length),
            meets_itself=meets_itself(points, room, usual, length),
            widths=length / (2 * usual),
        )
        points, room = points + self.center, room - self.cell / 2
        return Loop(points, room, length, usual, evidence.quality * length, evidence.fault)

    def _rings(self, is_inner: Array) -> Iterator[Array]:
        """Each closed chain of triangles that have both inner and outer corners."""
        leaves = np.roll(is_inner, -1, axis=1) & ~np.roll(is_inner, -2, axis=1)
        triangle = np.nonzero(leaves)[0]
        following = dict(zip(triangle.tolist(), self.neighbors[leaves].tolist(), strict=True))
        while following:
            first, current = following.popitem()
            ring = [first]
            while current in following:
                ring.append(current)
                current = following.pop(current)
            if current == first:
                yield np.array(ring)

    def _area(self, ring: Array) -> float:
        middle = self.middle[ring]
        return float((middle.conj() * np.roll(middle, -1)).imag.sum() / 2)
