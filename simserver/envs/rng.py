"""A stream of random numbers for each car, all drawn at once.

A car's stream depends on its own seed alone, so a row of a vector environment has the same episodes
as a single environment with that seed.
"""

from collections.abc import Sequence

import numpy as np

from protocol.wire.codec import Array
from simserver.kernels.splitmix import GOLDEN, scramble, to_uniform


class Streams:
    def __init__(self, count: int) -> None:
        self._states = np.random.default_rng().integers(2**64, size=count, dtype=np.uint64)

    def seed(self, rows: Array, seeds: Sequence[int]) -> None:
        self._states[rows] = scramble(np.array([int(seed) % 2**64 for seed in seeds], np.uint64))

    def uniform(self, rows: Array, each: int) -> Array:
        """`each` arrays of a value in [0, 1) for each of the rows."""
        states = self._states[rows] + np.arange(1, each + 1, dtype=np.uint64)[:, None] * GOLDEN
        self._states[rows] = states[-1]
        return to_uniform(scramble(states))
