"""Writing a recording."""

from typing import IO, Any

from mcap.writer import Writer

from protocol.recording.records import (
    ENCODING,
    ESSENTIAL,
    FORMAT,
    METADATA,
    NS,
    OWN,
    type_name,
)
from protocol.wire.stamp import Stamp

MOST_TOPICS = 65_500  # MCAP numbers channels with 16 bits; the rest are for essential topics


class Timeline:
    """Log time: simulated time that keeps rising after a reset or a restore."""

    def __init__(self, start: Stamp) -> None:
        self._episode = start.episode
        self._offset = 0
        self._last = round(start.time * NS)

    def log_time(self, stamp: Stamp) -> int:
        if stamp.episode > self._episode:
            self._episode, self._offset = stamp.episode, self._last - round(stamp.time * NS)
        elif stamp.episode == self._episode:
            self._last = max(self._last, round(stamp.time * NS) + self._offset)
        return self._last


class RecordingWriter:
    """Nothing reaches the stream before a chunk is full or `flush` is called."""

    def __init__(self, stream: IO[bytes] | Any) -> None:
        self._writer = Writer(stream)
        self._channels: dict[str, int] = {}
        self._schemas: dict[str, int] = {}
        self._writer.start()
        self._writer.add_metadata(METADATA, {"format": str(FORMAT)})

    def has_room_for(self, topic: str) -> bool:
        return (
            len(self._channels) < MOST_TOPICS
            or topic in self._channels
            or topic in ESSENTIAL
            or topic.startswith(OWN)
        )

    def add(self, topic: str, log_time: int, payload: bytes, n: int = 0) -> None:
        channel = self._channels.get(topic) or self._new_channel(topic)
        self._writer.add_message(channel, log_time, payload, log_time, n % 2**32)

    def flush(self) -> None:
        self._writer.flush()  # type: ignore[no-untyped-call]

    def finish(self) -> None:
        """Add the index. The stream stays open."""
        self._writer.finish()  # type: ignore[no-untyped-call]

    def _new_channel(self, topic: str) -> int:
        # msgpack describes itself, but PlotJuggler skips a channel that has no schema.
        name = type_name(topic)
        if name not in self._schemas:
            self._schemas[name] = self._writer.register_schema(name, "", b"")
        channel = self._writer.register_channel(topic, ENCODING, self._schemas[name])
        self._channels[topic] = channel
        return channel
