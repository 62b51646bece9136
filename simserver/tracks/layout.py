"""Laps drawn as a designer would: a polygon whose corners are rounded, each to its own radius."""

import numpy as np

from protocol.centerline import Centerline
from protocol.codec import Array

_EASING = 2.0  # spacings over which a straight eases into an arc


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
    # A Gaussian blur round the lap, so that the steering never has to jump.
    blur = np.exp(-2 * (np.pi * _EASING * np.fft.rfftfreq(len(points))) ** 2)
    eased = np.fft.irfft(np.fft.rfft(points, axis=0) * blur[:, None], len(points), axis=0)
    # Rounding hides the last bits, in which maths libraries differ; adding zero turns -0 into 0.
    rounded: Array = np.round(eased, 6) + 0.0
    return rounded
