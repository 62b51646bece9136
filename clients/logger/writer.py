"""Writing received messages to the file, and recording the gaps where some were lost."""

import logging
import time
from collections.abc import Callable

from clients.logger.checkpoint import Checkpoint
from clients.logger.spool import Spool
from clients.logger.summary import Summary
from clients.sdk import Received
from protocol.recording import GAPS, Gap
from protocol.recording.records import ESSENTIAL
from protocol.recording.writer import RecordingWriter, Timeline
from protocol.wire import topics
from protocol.wire.codec import pack
from protocol.wire.limits import MIB
from protocol.wire.stamp import Message

log = logging.getLogger(__name__)

MOST_BACKLOG = 32 * MIB  # waiting for the disk, past which messages are dropped
_FLUSH_EVERY = 0.25  # s
_DROPPED_LAST = (*ESSENTIAL, topics.EVENTS)  # small, and enough to simulate the rest again


class MessageWriter:
    def __init__(self, spool: Spool, opening: Checkpoint, may_drop: bool) -> None:
        self.summary = Summary()
        self.is_dropping = False
        self._spool, self._may_drop = spool, may_drop
        self._writer = RecordingWriter(spool)
        self._timeline = Timeline(opening.stamp)
        self._opening: Checkpoint | None = opening  # until a later message has arrived
        self._waiting: Checkpoint | None = None  # written when a later message arrives
        self._began = self._now = opening.stamp
        self._last: dict[str, Message] = {}  # the stamp last written on each topic
        self._lost: dict[str, int] = {}  # since then
        self._cars: set[str] = set()
        self._write_checkpoint(opening)
        self.flush()

    @property
    def needs_checkpoint(self) -> bool:
        return self._had_gap and self._waiting is None and not self.is_dropping

    def skip(self, received: Received) -> None:
        """A message that is not written may still show when a reset happened."""
        self._timeline.log_time(received.stamp)

    def take(self, received: Received) -> None:
        topic = received.topic
        if self._opening is not None:
            if self._opening.supersedes(received):
                return
            if topic == topics.INPUTS:
                self._opening = None
        if self._waiting is not None and self._waiting.precedes(received):
            self._write_checkpoint(self._waiting)
        self._now = received.stamp
        if topic == topics.CARS:
            self._forget_removed_cars(received)
        if received.missed and (topic in self._last or topic in self._lost):
            self._lost[topic] = self._lost.get(topic, 0) + received.missed
        if (self.is_dropping and not self._is_kept_while_dropping(topic)) or (
            not self._writer.has_room_for(topic)
        ):
            self._lost[topic] = self._lost.get(topic, 0) + 1
            self.skip(received)
            return
        if topic in self._lost:
            self.note_gap(topic, self._lost.pop(topic))
        self._write(topic, received.stamp, received.payload)

    def expect(self, checkpoint: Checkpoint) -> None:
        """Write this checkpoint after the messages that were published before it."""
        self._waiting = checkpoint

    def note_gap(self, topic: str, missed: int | None) -> None:
        now = self._now
        since = self._last.get(topic, now if missed is None else self._began).time
        n = self._last[GAPS].n + 1 if GAPS in self._last else 1
        gap = Gap(now.episode, now.tick, now.time, topic, missed, since, n=n)
        self._write(GAPS, gap, pack(gap))
        # A gap in the inputs or the cars shows only at their next message, which may be late.
        self._had_gap = True

    def maintain(self) -> None:
        """Call this often."""
        if time.monotonic() - self._flushed >= _FLUSH_EVERY:
            self.flush()
        # Resume only when half the backlog is written, for a few long gaps and not many short ones.
        limit = MOST_BACKLOG // 2 if self.is_dropping else MOST_BACKLOG
        is_full = self._may_drop and self._spool.backlog > limit
        if is_full and not self.is_dropping:
            log.warning("warning: the disk is too slow, so messages are being dropped")
        self.is_dropping = is_full

    def flush(self) -> None:
        self._writer.flush()
        self._flushed = time.monotonic()

    def close(self, hurried: Callable[[], bool]) -> None:
        for topic, missed in self._lost.items():
            self.note_gap(topic, missed)
        self._writer.finish()
        self._spool.close(hurried)

    def _forget_removed_cars(self, cars: Received) -> None:
        """The ticks between a car's removal and a new car of the same name are not a gap."""
        earlier, self._cars = self._cars, {car.name for car in cars.message.cars}
        for name in earlier - self._cars:
            for kind in ("state", "telemetry"):
                self._last.pop(topics.car_topic(name, kind), None)

    def _is_kept_while_dropping(self, topic: str) -> bool:
        return topic in _DROPPED_LAST and self._spool.backlog < 2 * MOST_BACKLOG

    def _write_checkpoint(self, checkpoint: Checkpoint) -> None:
        self._waiting, self._had_gap = None, False
        for each in checkpoint.messages:
            last = self._last.get(each.topic)
            if last is None or last.n <= each.stamp.n:
                if each.topic == topics.CARS:
                    self._forget_removed_cars(each)
                self._write(each.topic, each.stamp, each.payload)

    def _write(self, topic: str, stamp: Message, payload: bytes) -> None:
        log_time = self._timeline.log_time(stamp)
        self._writer.add(topic, log_time, payload, stamp.n)
        self._last[topic] = stamp
        self.summary.add(topic, log_time, payload)
