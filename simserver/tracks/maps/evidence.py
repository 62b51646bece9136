"""How much a closed corridor looks like a race track."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from protocol.wire.codec import Array

_DOORWAY = 0.5  # what a loop counts for each time that it goes through a hole in a wall
_MEETING = 0.1  # and if it uses the same ground twice
_LEAST_INNER_WALL = 0.3  # teams' tracks have over 0.6, and a ring round chair legs under 0.2
_LEAST_INNER_DOTS, _LEAST_WIDTHS = 0.6, 11  # for a lap round a row of cones
_LEAST_WALLED = 0.15
_WELL_WALLED, _EVEN = 0.45, 0.75  # a loop with fewer walls must be even, and need no holes


class Evidence(NamedTuple):
    """Measures of a loop. The first four are shares of its length."""

    walled: float  # is wide enough and has walls on both sides
    inner_wall: float  # has an unbroken wall on the inside
    inner_dots: float  # has a wall or a row of dots on the inside
    even: float  # has about the usual width
    pinch: float  # the least width over the usual one
    doorways: int
    meets_itself: bool
    widths: float  # the length over the usual width

    @property
    def quality(self) -> float:
        """Up to 1, for a perfect track."""
        pinched: float = min(2 * self.pinch, 1) ** 0.5
        detours = _DOORWAY**self.doorways * (_MEETING if self.meets_itself else 1)
        return self.walled * self.even * pinched * detours

    @property
    def fault(self) -> str | None:
        """Why the loop is no lap."""
        has_cones = self.inner_dots > _LEAST_INNER_DOTS and self.widths > _LEAST_WIDTHS
        if self.inner_wall < _LEAST_INNER_WALL and not has_cones:
            return "it only goes round clutter, with no inner wall"
        if self.walled < _LEAST_WALLED:
            return "most of it is too narrow, or has no outer wall"
        if self.walled < _WELL_WALLED and self.even < _EVEN:
            return "much of it crosses open ground"
        if self.walled < _WELL_WALLED and self.doorways >= 2:
            return "it leaves through one hole in a wall and comes back through another"
        return None


def meets_itself(points: Array, room: Array, usual: float, length: float) -> bool:
    """Whether two parts of a loop, with evenly spaced points, pass with no wall between them."""
    stride = max(int(usual / 3 * len(points) / length), 1)
    first, second = stride * KDTree(points[::stride]).query_pairs(usual, output_type="ndarray").T
    apart = np.minimum(second - first, len(points) - (second - first)) * length / len(points)
    gap = np.hypot(*(points[first] - points[second]).T)
    return bool(np.any((apart > 5 * usual) & (gap < 0.8 * np.minimum(room[first], room[second]))))


def doorways(wall: Array, room: Array, usual: float, length: float) -> int:
    """How often a loop squeezes between the ends of two walls, with no wall running beside it.

    `wall` is the length of wall that is passed at each of the loop's evenly spaced points.
    """
    step = length / len(room)
    window = max(round(1.2 * usual / step), 1)
    # This is 2 in a corridor, with a wall on each side, and 1 round the end of a divider.
    walls_beside = ndimage.uniform_filter1d(wall, window, mode="wrap") / step
    inside = ndimage.maximum_filter1d(
        (walls_beside < 0.5) & (room < 0.75 * usual), window, mode="wrap"
    )
    return int(np.count_nonzero(inside & ~np.roll(inside, 1)))
