"""Points of the plane as complex numbers, x + iy. Multiplying by a unit number rotates them."""

import numpy as np

from protocol.wire.codec import Array

_MAX_POINTS = 1_000_000


def as_complex(pairs: Array) -> Array:
    positions: Array = pairs[..., 0] + 1j * pairs[..., 1]
    return positions


def as_pairs(positions: Array) -> Array:
    return np.stack([positions.real, positions.imag], axis=-1)


def points_along(starts: Array, ends: Array, spacing: float) -> Array:
    """Points along segments, ends included, at most `spacing` apart."""
    lengths = np.abs(ends - starts)
    counts = (lengths / max(spacing, lengths.sum() / _MAX_POINTS)).astype(int) + 2
    segment = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    points: Array = starts[segment] + (ends - starts)[segment] * place / (counts[segment] - 1)
    return points
