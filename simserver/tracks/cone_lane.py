"""The lane between blue and yellow cones that come in no order.

In a Delaunay triangulation of the cones, a triangle with both colours has exactly two sides that
join blue to yellow. These rungs therefore link up into ladders, and a track is one long ladder.
"""

from typing import NamedTuple

import numpy as np

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.track import WIDEST
from simserver.tracks.layout import blurred

_LEAST_SHARE = 0.8  # of the blue and yellow cones, which a lane must use to be the track
_LONGEST_RUNG = 2.5  # median rungs; a longer one at a ladder's end crosses open ground
_SAMPLES = 8  # of the centre line, in a lane's width
_SMOOTHING = 3.0  # samples


class _Ladder(NamedTuple):
    rungs: Array  # (n, 2) indices of the left and right cone, in driving order
    closed: bool


def lane_between(cones: Array, colors: Array) -> Centerline | None:
    """The middle of the one lane that has blue on its left and yellow on its right, if any."""
    blue, yellow = cones[colors == "blue"], cones[colors == "yellow"]
    lane = _lane(blue, yellow)
    others = cones[(colors != "blue") & (colors != "yellow")]
    if lane is None or not len(others):
        return lane
    # Orange cones stand in for blue and yellow at the start and the finish.
    s = lane.project(others)[0]
    x, y, yaw = lane.pose_at(s)
    d = (others[:, 1] - y) * np.cos(yaw) - (others[:, 0] - x) * np.sin(yaw)
    half_width = np.median(lane.widths_at(lane.s))
    on_edge = np.abs(np.abs(d) - half_width) < 0.45 * half_width
    fuller = _lane(
        np.vstack([blue, others[on_edge & (d > 0)]]), np.vstack([yellow, others[on_edge & (d < 0)]])
    )
    return fuller if fuller is not None and fuller.closed >= lane.closed else lane


def _lane(left: Array, right: Array) -> Centerline | None:
    left, right = np.unique(left, axis=0), np.unique(right, axis=0)
    if min(len(left), len(right)) < 2:
        return None
    cones = np.vstack([left, right])
    ladders = _ladders(cones, len(left))
    if not ladders:
        return None
    ladder = _tidied(max(ladders, key=lambda each: len(each.rungs)), cones)
    sides = [len(np.unique(side)) for side in ladder.rungs.T]
    if min(sides) < 2 + ladder.closed or sum(sides) < _LEAST_SHARE * len(cones):
        return None
    return _middle(ladder, cones)


def _ladders(cones: Array, left_count: int) -> list[_Ladder]:
    from scipy.spatial import Delaunay

    # Cones in exact rows or circles have no unique triangulation, and Qhull is slow on them.
    jitter = np.random.default_rng(0).uniform(-1e-3, 1e-3, cones.shape)
    centred = cones - cones.mean(axis=0)
    triangles = Delaunay(centred + jitter * max(1, np.abs(centred).max() / 1e4)).simplices
    onward: dict[tuple[int, int], tuple[int, int]] = {}
    for corners in triangles.tolist():  # anticlockwise, so a left-to-right side leads into it
        for a, b, c in (corners, corners[1:] + corners[:1], corners[2:] + corners[:2]):
            if a < left_count <= b:
                onward[a, b] = (c, b) if c < left_count else (a, c)

    ladders = []
    entrances = sorted(onward.keys() - onward.values())
    for first in entrances + sorted(onward):
        rungs = [first]
        while rungs[-1] in onward:
            rungs.append(onward.pop(rungs[-1]))
        if len(rungs) > 1:
            closed = rungs[-1] == first
            ladders.append(_Ladder(np.array(rungs[:-1] if closed else rungs), closed))
    return ladders


def _tidied(ladder: _Ladder, cones: Array) -> _Ladder:
    """An open ladder without its overlong ends, closed if only a missing cone broke it."""
    if ladder.closed:
        return ladder
    left, right = (cones[side] @ [1, 1j] for side in ladder.rungs.T)
    lengths = np.abs(left - right)
    usual = np.median(lengths)
    sound = np.flatnonzero(lengths <= _LONGEST_RUNG * usual)
    middles = ((left + right) / 2)[sound]
    gap = abs(middles[-1] - middles[0])
    closed = gap < min(_LONGEST_RUNG * usual, np.abs(np.diff(middles)).sum() / 8)
    return _Ladder(ladder.rungs[sound[0] : sound[-1] + 1], bool(closed))


def _middle(ladder: _Ladder, cones: Array) -> Centerline | None:
    closed = ladder.closed
    left, right = (Centerline(cones[side], closed) for side in ladder.rungs.T)
    middles = cones[ladder.rungs].mean(axis=1)
    width = 2 * np.median(np.abs(left.project(middles)[1]))
    if not 0.1 < width < WIDEST or np.ptp(middles, axis=0).max() < width / 2:
        return None
    line = Centerline(middles, closed)
    spacing = max(width, line.length / len(middles)) / _SAMPLES
    # Rungs' middles zigzag. Smooth them, move them midway between the edges, and repeat.
    for _ in range(3):
        line = Centerline(blurred(line.resampled(spacing).points, _SMOOTHING, closed), closed)
        to_left, to_right = _distances(line.points, left, right)
        line = Centerline(line.points + line.normals * ((to_left - to_right) / 2)[:, None], closed)
    points = blurred(line.resampled(spacing).points, _SMOOTHING, closed)
    return Centerline(points, closed, *np.minimum(_distances(points, left, right), WIDEST))


def _distances(points: Array, left: Centerline, right: Centerline) -> tuple[Array, Array]:
    return np.abs(left.project(points)[1]), np.abs(right.project(points)[1])
