"""SplitMix64, used as a counter-based generator: the same key always gives the same bits."""

from typing import Any

import numpy as np

from protocol.wire.codec import Array
from simserver.kernels.jit import inlined

GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # the step between two counters


def scramble(bits: Any) -> Any:
    """The generator's output function, for an array of uint64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


scramble_one = inlined(scramble)  # for kernels


def to_uniform(bits: Array) -> Array:
    """Values in [0, 1) from random bits."""
    values: Array = (bits >> np.uint64(11)) * 2.0**-53
    return values
