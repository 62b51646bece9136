"""How often a topic's messages come."""

import itertools
import statistics
from collections import deque

import msgspec

from clients.sdk import Received


class Rate(msgspec.Struct):
    topic: str
    rate: float  # Hz, by the wall clock
    simulated_rate: float | None  # Hz, by the stamps; None while the world stands still
    min: float  # wall-clock s between messages
    max: float
    std_dev: float
    window: int  # messages
    missed: int

    def __str__(self) -> str:
        simulated = "" if self.simulated_rate is None else f" ({self.simulated_rate:.3f} simulated)"
        return (
            f"{self.topic}: average rate: {self.rate:.3f} Hz{simulated}  min: {self.min:.4f} s  "
            f"max: {self.max:.4f} s  std dev: {self.std_dev:.5f} s  window: {self.window}"
            + (f"  missed: {self.missed}" if self.missed else "")
        )


class RateMeter:
    def __init__(self, topic: str, window: int) -> None:
        self._topic = topic
        self._arrivals: deque[tuple[float, float, int]] = deque(maxlen=window)  # wall, stamp, n
        self._episode = 0
        self._missed = 0

    def add(self, received: Received, now: float) -> None:
        stamp = received.stamp
        if self._arrivals and (stamp.episode != self._episode or stamp.n <= self._arrivals[-1][2]):
            self._arrivals.clear()  # time or the count has started again
        self._episode = stamp.episode
        self._missed += received.missed
        self._arrivals.append((now, stamp.time, stamp.n))

    def rate(self) -> Rate | None:
        """None until two messages have come. Those lost on the way count towards the rate."""
        gaps = [later[0] - earlier[0] for earlier, later in itertools.pairwise(self._arrivals)]
        if not any(gaps):
            return None
        first, last = self._arrivals[0], self._arrivals[-1]
        sent, simulated = last[2] - first[2], last[1] - first[1]
        return Rate(
            self._topic,
            rate=sent / sum(gaps),
            simulated_rate=sent / simulated if simulated > 0 else None,
            min=min(gaps),
            max=max(gaps),
            std_dev=statistics.pstdev(gaps),
            window=len(self._arrivals),
            missed=self._missed,
        )
