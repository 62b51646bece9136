"""Laps drawn as a designer would: a polygon whose corners are rounded, each to its own radius."""

import numpy as np

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array

_EASING = 2.0  # spacings over which a straight eases into an arc, so the steering never jumps


def turns_and_sides(corners: Array) -> tuple[Array, Array]:
    """The angle turned at each corner x + iy, and the side that leaves it."""
    sides = np.roll(corners, -1) - corners
    return np.angle(sides / np.roll(sides, 1)), sides


def rounded_lap(corners: Array, radii: Array, spacing: float) -> Array:
    """(n, 2) points of a lap that starts at the origin, which must lie on its last side."""
    turns, sides = turns_and_sides(corners)
    arrivals = np.roll(sides / np.abs(sides), 1)
    path = [np.zeros(1, dtype=complex)]
    for corner, radius, turn, arrival in zip(corners, radii, turns, arrivals, strict=True):
        entry = corner - arrival * radius * np.tan(abs(turn) / 2)
        to_center = 1j * arrival * np.copysign(radius, turn)
        path.append(entry + to_center * (1 - np.exp(1j * np.linspace(0, turn, 64))))
    joined = np.concatenate(path)
    points = Centerline(np.column_stack([joined.real, joined.imag]), True).resampled(spacing).points
    # Rounding hides the last bits, in which maths libraries differ; adding zero turns -0 into 0.
    rounded: Array = np.round(blurred(points, _EASING, closed=True), 6) + 0.0
    return rounded


def blurred(points: Array, sigma: float, closed: bool) -> Array:
    """Evenly spaced (n, 2) points, smoothed by a Gaussian `sigma` spacings wide."""
    reach = int(4 * sigma)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    padded = (
        np.pad(points, ((reach,), (0,)), "wrap")
        if closed
        else np.pad(points, ((reach,), (0,)), "reflect", reflect_type="odd")
    )
    return np.column_stack(
        [np.convolve(each, weights / weights.sum(), "valid") for each in padded.T]
    )
