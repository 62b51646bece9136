"""Gaussian noise that is a pure function of seed, car, sensor, tick and place in the sample.

The bits come from SplitMix64, used as a counter-based generator.
"""

from statistics import NormalDist

import numpy as np

from protocol.wire.codec import Array
from simserver.kernels.jit import Ints, Table, inlined, kernel
from simserver.scenery.body import body_at

SCAN, IMU, GPS, ODOM, CONES = range(5)  # the sensors' streams
LIFELONG = -1  # the tick of errors that a car keeps for good

_STEPS = 4096
_MASK = _STEPS - 1
_GOLDEN = 0x9E3779B97F4A7C15


def _half_normals() -> Array:
    """Evenly spaced quantiles with a variance of ½. The sum of two reaches 5.2 deviations."""
    quantiles = np.array([NormalDist().inv_cdf((step + 0.5) / _STEPS) for step in range(_STEPS)])
    scaled: Array = quantiles / np.sqrt(2 * np.mean(quantiles**2))
    return scaled.astype(np.float32)


_HALF_NORMALS = _half_normals()


@inlined
def _mix(stream: np.uint64, counter: int) -> np.uint64:
    bits = stream + np.uint64(counter) * np.uint64(_GOLDEN)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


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
