"""The stamp that every reply and message has."""

import msgspec

StampTuple = tuple[int, int, float]  # the first arguments of any message


class Stamp(msgspec.Struct):
    episode: int  # counts resets and restores
    tick: int
    time: float  # simulated seconds


class Message(Stamp, kw_only=True):
    """A message on a topic."""

    n: int = 0  # counts the topic's published messages, so that gaps show
