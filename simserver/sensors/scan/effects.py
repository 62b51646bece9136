"""What a real lidar adds to exact ranges: motion skew and lost beams."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.sensors import ScanSettings
from simserver.sensors.mount import columns, read, rotated
from simserver.sensors.noise import LOST_BEAMS, SCAN, gaussians, uniforms

# A sweep is cast in sectors. Within one the car turns as it should, but does not move along.
_SECTORS = 16
_MOTION = columns("vx", "vy", "yaw_rate")

# (rows, mount, first angle, step, ranges to fill), with no noise
Caster = Callable[[Array, tuple[float, float, float], float, float, Array], None]


def cast_skewed(
    settings: ScanSettings,
    cast: Caster,
    first: float,
    step: float,
    table: Array,
    rows: Array,
    ranges: Array,
) -> None:
    """The last beam is measured now, and the first `skew` seconds earlier.

    The car's earlier poses are worked back from its present velocity. Other cars stand still.
    """
    beams = settings.beams
    interval = (settings.skew or 0.0) / max(beams - 1, 1)  # s between two beams
    bounds = sorted({beams * sector // _SECTORS for sector in range(_SECTORS + 1)})
    ahead, left, facing = settings.mount
    for i, (vx, vy, yaw_rate) in enumerate(read(table, _MOTION, rows)):
        # A car that spins backwards as fast as its lidar would see no sweep at all.
        turned_step = max(step + yaw_rate * interval, step / 2)
        for begin, end in pairwise(bounds):
            age = (beams - 1 - (begin + end - 1) / 2) * interval  # of the sector's middle
            back_x, back_y = rotated(vx * age, vy * age, -yaw_rate * age / 2)
            x, y = rotated(ahead, left, -yaw_rate * age)
            middle = first + step * (begin + end - 1) / 2 - yaw_rate * age
            start = -turned_step * (end - begin - 1) / 2
            sector = np.empty((1, end - begin), np.float32)
            cast(
                rows[i : i + 1],
                (x - back_x, y - back_y, facing + middle),
                start,
                turned_step,
                sector,
            )
            ranges[i, begin:end] = sector[0]


def add_noise(
    settings: ScanSettings, table: Array, rows: Array, seed: int, tick: int, ranges: Array
) -> None:
    errors = gaussians(table, rows, seed, SCAN, tick, (settings.beams + 1) // 2)
    noisy = np.clip(ranges + settings.noise * errors[:, : settings.beams], 0, settings.range_max)
    np.copyto(ranges, noisy, casting="same_kind", where=np.isfinite(ranges))


def lose_beams(
    settings: ScanSettings, table: Array, rows: Array, seed: int, tick: int, ranges: Array
) -> None:
    draws = uniforms(table, rows, seed, LOST_BEAMS, tick, settings.beams)
    ranges[draws < (settings.lost_beams or 0.0)] = math.inf
