"""A polyline's direction and curvature, averaged over as many points as its noise needs."""

import numpy as np

from protocol.wire.codec import Array

# Curvature is measured over a span of points. When the span doubles, the mean squared curvature of
# a smooth line stays the same. It halves for a coarse line that was subdivided, and falls to a
# sixteenth or less for noise. So the span grows until this share of it is kept.
_LEAST_KEPT = 0.7
_MOST_JITTER = 0.04  # the median jitter, as a share of the typical curvature
_FEWEST_SPANS = 24  # along the line; wider averages would round off its real corners


def directions_and_curvature(points: Array, closed: bool) -> tuple[Array, Array]:
    """Each segment's direction and each point's curvature, for points given as x + iy."""
    span = 1
    shape = _measured(points, closed, span)
    while 2 * span * _FEWEST_SPANS <= len(points):
        wider = _measured(points, closed, 2 * span)
        if not _is_rough(shape[1], wider[1], span):
            break
        span, shape = 2 * span, wider
    return shape


def steps_and_curvatures(points: Array) -> tuple[Array, Array]:
    """For each point of a loop, along the last axis: the distance to the next, and curvature."""
    segments = np.roll(points, -1, axis=-1) - points
    steps = np.maximum(np.abs(segments), 1e-9)
    turn = np.angle(segments * np.roll(segments, 1, axis=-1).conj())
    return steps, 2 * turn / (steps + np.roll(steps, 1, axis=-1))


def _is_rough(curvature: Array, wider: Array, span: int) -> bool:
    power = np.mean(curvature**2)
    jitter = curvature[span:-span] - (curvature[2 * span :] + curvature[: -2 * span]) / 2
    jittery = np.median(np.abs(jitter)) > _MOST_JITTER * np.sqrt(power)
    return bool(jittery or np.mean(wider**2) < _LEAST_KEPT * power)


def _measured(points: Array, closed: bool, span: int) -> tuple[Array, Array]:
    """Directions and curvature from chords of `span` segments, on points averaged over a span."""
    count, half = len(points), span // 2
    if count == 2 and not closed:
        return np.angle(np.diff(points)), np.zeros(2)
    reach = span + half
    line = np.pad(points, reach, "wrap") if closed else points
    if half:
        sums = np.concatenate([[0], np.cumsum(line - line[0])])
        line = (sums[2 * half + 1 :] - sums[: -2 * half - 1]) / (2 * half + 1)
    chords = line[span:] - line[:-span]
    before, after = chords[:-span], chords[span:]
    turn = np.angle(after * before.conj())
    curvature = 4 * np.sin(turn / 2) / np.maximum(np.abs(before) + np.abs(after), 1e-12)
    if not closed:
        curvature = np.pad(curvature, reach, "edge")
    if span == 1:
        return np.angle(chords[1:] if closed else chords), curvature
    tangents = before + after if closed else np.pad(before + after, reach, "edge")
    directions = np.angle(tangents + np.roll(tangents, -1))
    return directions if closed else directions[:-1], curvature
