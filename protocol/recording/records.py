"""What a recording holds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from protocol.errors import UserError
from protocol.wire import topics
from protocol.wire.codec import decode
from protocol.wire.limits import MIB
from protocol.wire.stamp import Message

FORMAT = 1
METADATA = "car-simserver"  # the name of the MCAP metadata record that states the format
ENCODING = "msgpack"
NS = 1_000_000_000  # nanoseconds in a second
LARGEST_CHUNK = 256 * MIB  # unpacked; the largest track that a server takes still fits

OWN = "/recording/"
SNAPSHOT = OWN + "snapshot"
GAPS = OWN + "gaps"
# Recorded whichever topics are chosen, so that every recording can be drawn and verified
ESSENTIAL = (topics.INFO, topics.CARS, topics.INPUTS)


class Snapshot(Message):
    """The whole world: at the start, and again after a gap."""

    format: int
    snapshot: bytes
    inputs_n: int  # it includes the /world/inputs messages up to this `n`


class Gap(Message):
    """Messages were lost between `since` and this record's own time."""

    topic: str  # "*" where that is not known
    missed: int | None  # at least this many; None where that is not known
    since: float  # simulated s, of the last message before them


_OWN_TYPES: dict[str, type[Message]] = {SNAPSHOT: Snapshot, GAPS: Gap}


def type_name(topic: str) -> str:
    row = topics.lookup(topic)
    kind = _OWN_TYPES.get(topic) if row is None else row.type
    return "map" if kind is None else kind.__name__


@dataclass
class Record:
    """One recorded message, decoded only if that is asked for."""

    topic: str
    log_time: int  # simulated ns; it keeps rising after a reset
    payload: bytes  # as published

    @cached_property
    def message(self) -> Any:
        """A typed message; a dict if a client published it."""
        try:
            if self.topic in _OWN_TYPES:
                return decode(self.payload, _OWN_TYPES[self.topic])
            return topics.decode_message(self.topic, self.payload)
        except UserError as error:
            raise self.damaged(error) from None

    @property
    def stamp(self) -> Message:
        """Only the stamp and `n`, which is far quicker than `message`."""
        try:
            return decode(self.payload, Message)
        except UserError as error:
            raise self.damaged(error) from None

    def damaged(self, cause: object) -> UserError:
        return UserError(
            f"the recorded message on {self.topic} at {self.log_time / NS:g} s is damaged: {cause}"
        )
