"""A clean log: SI units, left positive, and one row every `PERIOD`."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import correlate, savgol_coeffs, savgol_filter

from protocol.wire.codec import Array

PERIOD = 0.02  # s
_WIDTHS = (5, 9, 15, 25, 41)  # rows over which noise may be smoothed


@dataclass(frozen=True)
class Log:
    name: str
    # x, y, yaw (unwrapped), vx, yaw_rate, and vy if it was measured. NaN marks what is unusable.
    states: dict[str, Array]
    # `steer`, and either `speed` or the pedals. Each is the mean over the period after its row.
    commands: dict[str, Array]
    notes: list[str]  # what was assumed or repaired
    sources: dict[str, str]  # what the file calls each column
    has_drive: bool = True  # false if the measured speed stands in for a command

    def __len__(self) -> int:
        return len(self.states["x"])


def slope(values: Array, seconds: float) -> Array:
    """The rate of change, smoothed over about this long. It is NaN near a gap."""
    rows = max(round(seconds / PERIOD) // 2, 1) * 2 + 1
    rate: Array = savgol_filter(values, rows, 2, 1, PERIOD, mode="constant", cval=np.nan)
    return rate


def smoothed(values: Array, seconds: float) -> Array:
    """With noise that is quicker than this taken out. Near a gap, the values stay as they are."""
    rows = max(round(seconds / PERIOD) // 2, 2) * 2 + 1
    smooth = savgol_filter(values, rows, 2, mode="constant", cval=np.nan)
    return np.where(np.isnan(smooth), values, smooth)


def denoised(values: Array) -> Array:
    """Smoothed over the width that best predicts each sample from its neighbours, if any."""

    def surprise(rows: int) -> float:
        own_share = savgol_coeffs(rows, 2)[rows // 2]
        errors = values - savgol_filter(values, rows, 2, mode="constant", cval=np.nan)
        return float(np.nanmean(errors**2) / (1 - own_share) ** 2)

    rows = min(_WIDTHS, key=surprise)
    return values if rows == _WIDTHS[0] else smoothed(values, (rows - 1) * PERIOD)


def integral(rate: Array) -> Array:
    """By the trapezoid rule. A gap adds nothing."""
    rate = np.nan_to_num(rate)
    return np.asarray((np.cumsum(rate) - rate / 2) * PERIOD)


def wrapped(angle: Array) -> Array:
    """The same angle, from −π to π."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def known(*columns: Array) -> Array:
    """The rows in which no column is NaN."""
    return np.asarray(np.isfinite(columns).all(axis=0))


def spans(rows: Array) -> list[tuple[int, int]]:
    """The first row, and the row after the last, of each run of true values."""
    edges = np.flatnonzero(np.diff(rows.astype(np.int8), prepend=0, append=0))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def lag_of(late: Array, early: Array, most_seconds: float) -> tuple[float, float]:
    """The seconds by which one signal follows another, and their correlation at that lag.

    The correlation is negative if one has the other's opposite sign.
    """

    def products(first: Array, second: Array) -> Array:
        most = min(round(most_seconds / PERIOD), len(late) // 2)
        return correlate(first, second, method="fft")[len(late) - 1 - most : len(late) + most]

    has_a, has_b = np.isfinite(late) * 1.0, np.isfinite(early) * 1.0
    a, b = np.nan_to_num(late), np.nan_to_num(early)
    # Each lag has its own means and variances, so the ends of the log favour none.
    count = np.maximum(products(has_a, has_b), 1.0)
    sum_a, sum_b = products(a, has_b), products(has_a, b)
    spread_a = products(a * a, has_b) - sum_a**2 / count
    spread_b = products(has_a, b * b) - sum_b**2 / count
    scale = np.sqrt(np.maximum(spread_a, 1e-9) * np.maximum(spread_b, 1e-9))
    correlation = (products(a, b) - sum_a * sum_b / count) / scale
    best = int(np.argmax(np.abs(correlation)))
    return (best - len(correlation) // 2) * PERIOD, float(correlation[best])
