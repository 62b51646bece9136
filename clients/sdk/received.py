"""A message as a subscription delivers it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from protocol.wire import topics
from protocol.wire.stamp import Message


@dataclass
class Received:
    """One message. It unpacks as `topic, message`, and is decoded only when that is needed."""

    topic: str
    payload: bytes  # msgpack, as published
    stamp: Message  # `episode`, `tick`, `time` (simulated s) and `n`
    missed: int  # messages of this topic lost just before this one

    @cached_property
    def message(self) -> Any:
        """A typed message from `protocol.wire`, or a dict if a client sent it."""
        return topics.decode_message(self.topic, self.payload)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.topic, self.message))
