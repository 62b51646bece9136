"""A stream of random numbers for each car, all drawn at once.

A car's stream depends on its own seed alone, so a row of a vector environment has the same episodes
as a single environment with that seed. The generator is SplitMix64.
"""

from collections.abc import Sequence

import numpy as np

from protocol.wire.codec import Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _mixed(bits: Array) -> Array:
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    mixed: Array = bits ^ (bits >> 31)
    return mixed


class Streams:
    def __init__(self, count: int) -> None:
        self._states = np.random.default_rng().integers(2**64, size=count, dtype=np.uint64)

    def seed(self, rows: Array, seeds: Sequence[int]) -> None:
        self._states[rows] = _mixed(np.array([int(seed) % 2**64 for seed in seeds], np.uint64))

    def uniform(self, rows: Array, each: int) -> Array:
        """`each` arrays of a value in [0, 1) for each of the rows."""
        states = self._states[rows] + np.arange(1, each + 1, dtype=np.uint64)[:, None] * _GOLDEN
        self._states[rows] = states[-1]
        values: Array = (_mixed(states) >> 11) * 2.0**-53
        return values
