"""Keeping samples of a run of any length in bounded memory."""

import math
from collections.abc import Iterable
from typing import Generic, TypeVar

T = TypeVar("T")

Sample = tuple[float, T, int]  # time in s, value, size in bytes

_ROUNDING = 1e-6  # of a period
_OVERHEAD = 200  # bytes that Python spends on each sample
_LONGEST_PERIOD = 1e9  # s


class Samples(Generic[T]):
    """For each key, the first value in each `period` (s).

    The period doubles whenever the values take more than `budget` bytes.
    """

    def __init__(self, period: float, budget: int) -> None:
        self.period = period
        self.by_key: dict[str, list[Sample[T]]] = {}
        self._budget, self._size = budget, 0

    def is_due(self, key: str, time: float) -> bool:
        kept = self.by_key.get(key)
        return not kept or _slot(time, self.period) > _slot(kept[-1][0], self.period)

    def add(self, key: str, time: float, value: T, size: int) -> None:
        self.by_key.setdefault(key, []).append((time, value, size + _OVERHEAD))
        self._size += size + _OVERHEAD
        if self._size > self._budget and self.period < _LONGEST_PERIOD:
            self.period *= 2
            self.by_key = {key: thinned(kept, self.period) for key, kept in self.by_key.items()}
            self._size = sum(each[2] for kept in self.by_key.values() for each in kept)
            # With very many keys thinning frees little, and must not run again at once.
            self._budget = max(self._budget, self._size * 5 // 4)


def thinned(samples: Iterable[Sample[T]], period: float) -> list[Sample[T]]:
    """The first sample in each period, and the last of all."""
    kept: dict[int, Sample[T]] = {}
    sample = None
    for sample in samples:
        kept.setdefault(_slot(sample[0], period), sample)
    listed = list(kept.values())
    return listed if sample is None or sample is listed[-1] else [*listed, sample]


def _slot(time: float, period: float) -> int:
    return math.floor(time / period + _ROUNDING)
