"""A recording as something to play: a position, the next record, and each topic's last value."""

import bisect
import functools
from collections.abc import Iterator
from typing import NamedTuple

from protocol.errors import UserError
from protocol.recording import Record, Recording
from protocol.recording.progress import reading
from protocol.recording.records import NS, OWN
from protocol.wire import topics
from protocol.wire.stamp import StampTuple

_MARK_EVERY = NS // 10  # at most; a mark is also the start of a chunk
_RUN_UP = NS // 4  # a seek reads this far before its goal, so slow sensors have a value
_SCENE = (topics.INFO, topics.CARS)
_PASSING = (topics.EVENTS, topics.INPUTS)  # these have no current value
_RATES = (1.0, 100_000.0)  # Hz; beyond any server's


class _Mark(NamedTuple):
    """A place from which the file can be read."""

    log_time: int
    offset: int
    scene: dict[str, int]  # the offsets of the last /world/info and /world/cars before it


class Tape:
    """Its `position` counts ticks from the start of the recording, over resets too."""

    def __init__(self, recording: Recording) -> None:
        self.counts: dict[str, int] = {}  # of each topic's messages
        self._recording = recording
        self._marks: list[_Mark] = []
        self.opening: dict[str, Record] = {}  # the values at the first tick that was published
        self._end = 0
        self._next: Record | None = None
        # An event, an input or a delayed sample may have an old stamp. So also keep the last
        # record of any other kind.
        self._clocks: dict[bool, Record] = {}
        self._survey()
        if topics.INFO not in self.opening:
            raise UserError(f"{recording.path} ends before its track, so there is nothing to play")
        info = self.opening[topics.INFO]
        self.rate: float = info.message.settings.rate
        if not _RATES[0] <= self.rate <= _RATES[1]:
            raise info.damaged(f"a rate of {self.rate:g} Hz")
        self._start = self._marks[0].log_time
        self.length = self._position_of(self._end)
        self.rewind()

    @property
    def stamp(self) -> StampTuple:
        episode, tick = max(self._moment_from(record) for record in self._clocks.values())
        return episode, tick, tick / self.rate

    @property
    def next_position(self) -> int:
        """The position of the next record. Nothing happens before it."""
        return self.length if self._next is None else self._position_of(self._next.log_time)

    def rewind(self) -> None:
        self.position = 0
        self._read_from(self._marks[0])
        self.latest = dict(self.opening)

    def seek(self, position: int) -> None:
        """Move to the end of that tick."""
        self.position = min(position, self.length)
        goal = self._start + self.position / self.rate * NS
        before = bisect.bisect_left(self._marks, goal - _RUN_UP, key=lambda mark: mark.log_time)
        mark = self._marks[max(before - 1, 0)]
        self.latest = {topic: self._last_in_chunk(topic, at) for topic, at in mark.scene.items()}
        self._read_from(mark)
        for _ in self.due():
            pass
        if all(topic in _SCENE for topic in self.latest) and self.position == 0:
            self.latest = dict(self.opening)

    def due(self) -> Iterator[Record]:
        """The records to publish, up to the position. The caller may stop early."""
        until = self._start + (self.position + 0.5) / self.rate * NS
        while (record := self._next) is not None and record.log_time <= until:
            self._next = next(self._records, None)
            self._clocks[_may_be_late(record.topic)] = record
            if _is_played(record.topic):
                if record.topic not in _PASSING:
                    self.latest[record.topic] = record
                yield record

    def _survey(self) -> None:
        """Index the whole file, so that damage is reported now and not during playback."""
        scene: dict[str, int] = {}
        offset, first_tick = 0, None
        with reading(self._recording, "indexing") as records:
            for record in records:
                topic, self._end = record.topic, record.log_time
                _ = record.message if topic in (topics.CARS, topics.EVENTS) else record.stamp
                if self._recording.offset != offset:
                    offset = self._recording.offset
                    if not self._marks or self._end >= self._marks[-1].log_time + _MARK_EVERY:
                        self._marks.append(_Mark(self._end, offset, scene))
                if topic in _SCENE:
                    scene = scene | {topic: offset}
                if not _is_played(topic):
                    continue
                self.counts[topic] = self.counts.get(topic, 0) + 1
                if first_tick is None and self._end > self._marks[0].log_time:
                    first_tick = self._end
                if first_tick in (None, self._end) and topic not in _PASSING:
                    self.opening[topic] = record

    def _read_from(self, mark: _Mark) -> None:
        # The file may have grown since it was indexed. We play only up to `length`.
        self._records = self._recording.starting_at(mark.offset)
        self._next = next(self._records, None)
        if self._next is None:
            raise self._changed()
        self._clocks = {False: self._next}

    def _last_in_chunk(self, topic: str, offset: int) -> Record:
        found = None
        for record in self._recording.starting_at(offset):
            if self._recording.offset != offset:
                break
            found = record if record.topic == topic else found
        if found is None:
            raise self._changed()
        return found

    def _moment_from(self, record: Record) -> tuple[int, int]:
        stamp, since = record.stamp, self.position - self._position_of(record.log_time)
        return stamp.episode, min(stamp.tick + since, 2**63 - 1)

    def _position_of(self, log_time: int) -> int:
        return round((log_time - self._start) / NS * self.rate)

    def _changed(self) -> UserError:
        return UserError(f"{self._recording.path} has been overwritten; start the replay again")


@functools.lru_cache(maxsize=4096)
def _may_be_late(topic: str) -> bool:
    of_car = topics.split_car_topic(topic)
    return topic in _PASSING or (of_car is not None and of_car[1] not in ("state", "telemetry"))


def _is_played(topic: str) -> bool:
    """A replay has diagnostics of its own."""
    return topic != topics.DIAGNOSTICS and not topic.startswith((OWN, topics.SYNC))
