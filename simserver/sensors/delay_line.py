"""The samples of sensors that have a `delay`, between being measured and arriving."""

from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from protocol.wire import topics
from protocol.wire.codec import pack


class Late(NamedTuple):
    arrives: int  # the tick
    payload: bytes | None  # None if the sample is lost


class DelayLine:
    """Samples are kept packed, so that no reader can change them."""

    def __init__(self, saved: dict[str, list[Late]] | None = None) -> None:
        # By topic, oldest first. The first may have arrived already; no older one is kept.
        self._queues = {topic: deque(queue) for topic, queue in (saved or {}).items()}

    def add(self, car: str, kind: str, sample: Any, tick: int, delay: int) -> None:
        queue = self._queues.setdefault(topics.car_topic(car, kind), deque())
        queue.append(Late(tick + delay, None if sample is None else pack(sample)))
        while len(queue) > 1 and queue[1].arrives <= tick:
            queue.popleft()

    def newest(self, car: str, kind: str, tick: int) -> Any:
        """The last sample that has arrived by `tick`. It is None if that was lost, or none has."""
        topic, payload = topics.car_topic(car, kind), None
        for late in self._queues.get(topic, ()):
            if late.arrives > tick:
                break
            payload = late.payload
        return None if payload is None else topics.decode_message(topic, payload)

    def forget(self, car: str, kinds: Iterable[str]) -> None:
        for kind in kinds:
            self._queues.pop(topics.car_topic(car, kind), None)

    def saved(self) -> dict[str, list[Late]]:
        return {topic: list(self._queues[topic]) for topic in sorted(self._queues)}
