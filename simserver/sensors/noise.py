"""Gaussian noise that is a pure function of seed, car, sensor, tick and place in the sample.

The bits come from SplitMix64, used as a counter-based generator.
"""

from statistics import NormalDist

import numpy as np

from protocol.codec import Array
from simserver.kernels.jit import Ints, Table, inlined, kernel
from simserver.scenery.body import body_at

SCAN, IMU, GPS, ODOM, CONES = range(5)  # the sensors' streams
LIFELONG = -1  # the tick of errors that a car keeps for good

_BITS = 12
_STEPS = 1 << _BITS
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
def gaussian(stream: np.uint64, index: int) -> float:
    bits = _mix(stream, index)
    first, second = bits >> np.uint64(64 - _BITS), bits & np.uint64(_STEPS - 1)
    value: float = _HALF_NORMALS[first] + _HALF_NORMALS[second]
    return value


@kernel
def _fill(table: Table, rows: Ints, seed: int, sensor: int, tick: int, values: Table) -> None:
    for i in range(len(rows)):
        stream = stream_of(seed, body_at(table, rows[i]).name_key, sensor, tick)
        for index in range(values.shape[1]):
            values[i, index] = gaussian(stream, index)


def gaussians(table: Array, rows: Array, seed: int, sensor: int, tick: int, each: int) -> Array:
    """`each` standard normal values for each car."""
    values = np.empty((len(rows), each))
    _fill.compiled(table, rows, seed, sensor, tick, values)
    return values
