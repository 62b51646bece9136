"""Random numbers for each episode of each car, all drawn at once.

They depend on the car's own seed alone, so a row of a vector environment has the same episodes as a
single environment with that seed.
"""

from collections.abc import Sequence

import numpy as np

from protocol.wire.codec import Array
from simserver.kernels.splitmix import GOLDEN, scramble, to_uniform


class Streams:
    def __init__(self, count: int) -> None:
        self._keys = np.random.default_rng().integers(2**64, size=count, dtype=np.uint64)

    def seed(self, rows: Array, seeds: Sequence[int]) -> None:
        self._keys[rows] = scramble(np.array([int(seed) % 2**64 for seed in seeds], np.uint64))

    def uniform(self, rows: Array, episodes: Array, each: int) -> Array:
        """`each` arrays of values in [0, 1), for these cars in these episodes."""
        counters = (episodes * each + np.arange(1, each + 1)[:, None]).astype(np.uint64)
        return to_uniform(scramble(self._keys[rows] + counters * GOLDEN))
