"""Noise that depends only on the seed, the car, the sensor, the tick and its place in a sample."""

import math
from statistics import NormalDist

import numpy as np

from protocol.wire.codec import Array
from simserver.kernels.jit import Ints, Table, inlined, kernel
from simserver.kernels.splitmix import GOLDEN, scramble, scramble_one, to_uniform
from simserver.scenery.body import Body, body_at

SCAN, IMU, GPS, ODOM, CONES = range(5)  # the sensors' streams
LOST_BEAMS, IMU_DRIFT, GPS_DRIFT, CONE_MISTAKES, FALSE_CONES = range(5, 10)
LIFELONG = -1  # stands for the tick, for errors that a car keeps all its life

_STEPS = 4096
_MASK = _STEPS - 1


def _half_normals() -> Array:
    """Quantiles of a normal with variance ½. The sum of two is at most 5.2 deviations."""
    quantiles = np.array([NormalDist().inv_cdf((step + 0.5) / _STEPS) for step in range(_STEPS)])
    scaled: Array = quantiles / np.sqrt(2 * np.mean(quantiles**2))
    return scaled.astype(np.float32)


_HALF_NORMALS = _half_normals()


@inlined
def _mix(stream: np.uint64, counter: int) -> np.uint64:
    return scramble_one(stream + np.uint64(counter) * GOLDEN)  # type: ignore[no-any-return]


@inlined
def stream_of(seed: int, name_key: float, sensor: int, tick: int) -> np.uint64:
    return _mix(_mix(_mix(_mix(np.uint64(seed), 1), int(name_key)), sensor), tick)


@inlined
def gaussian_pair(stream: np.uint64, index: int) -> tuple[float, float]:
    bits = np.int64(_mix(stream, index))
    return (
        _HALF_NORMALS[bits & _MASK] + _HALF_NORMALS[bits >> 16 & _MASK],
        _HALF_NORMALS[bits >> 32 & _MASK] + _HALF_NORMALS[bits >> 48 & _MASK],
    )


@kernel
def _fill(table: Table, rows: Ints, seed: int, sensor: int, tick: int, values: Table) -> None:
    for i in range(len(rows)):
        stream = stream_of(seed, body_at(table, rows[i]).name_key, sensor, tick)
        for pair in range(values.shape[1] // 2):
            values[i, 2 * pair], values[i, 2 * pair + 1] = gaussian_pair(stream, pair)


def gaussians(table: Array, rows: Array, seed: int, sensor: int, tick: int, pairs: int) -> Array:
    """A row of 2·`pairs` standard normal values for each car."""
    values = np.empty((len(rows), 2 * pairs))
    _fill.compiled(table, rows, seed, sensor, tick, values)
    return values


def uniforms(table: Array, rows: Array, seed: int, sensor: int, tick: int, count: int) -> Array:
    """A row of `count` values in [0, 1) for each car."""
    streams = np.full(len(rows), seed, np.uint64)
    for counter in (1, table[Body.index["name_key"], rows], sensor, tick):
        streams = scramble(streams + np.atleast_1d(counter).astype(np.uint64) * GOLDEN)
    return to_uniform(scramble(streams[:, None] + np.arange(count, dtype=np.uint64) * GOLDEN))


def drifts(table: Array, rows: Array, seed: int, sensor: int, periods: float, pairs: int) -> Array:
    """Like `gaussians`, but the values wander smoothly as `periods` grows.

    They pass through independent values at each whole number, and their deviation is always 1.
    """
    whole, angle = int(periods), periods % 1 * math.pi / 2
    before, after = (gaussians(table, rows, seed, sensor, whole + k, pairs) for k in (0, 1))
    return math.cos(angle) * before + math.sin(angle) * after
