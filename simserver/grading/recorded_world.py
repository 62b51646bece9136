"""A world that records itself, which costs far less than a recorder in a process of its own."""

from typing import IO, Any

import msgspec

from protocol.recording import FORMAT, SNAPSHOT, Snapshot
from protocol.recording.records import NS
from protocol.recording.writer import RecordingWriter
from protocol.wire import inputs, topics
from protocol.wire.codec import pack
from protocol.wire.messages import Event, Inputs
from protocol.wire.stamp import Message
from simserver.sweep.trial_world import TrialWorld

_STATE_RATE, _RACE_RATE = 10, 2  # Hz; a replay interpolates, and every change is recorded too


class RecordedWorld(TrialWorld):
    """The recording has every input and event, so it verifies. It has no sensor samples."""

    _writer: RecordingWriter | None = None

    def begin_recording(self, stream: IO[bytes], opening: dict[str, Message]) -> None:
        """`opening` holds the messages that describe the world and its cars."""
        self._writer = RecordingWriter(stream)
        self._counts: dict[str, int] = {}
        self._race_version = -1
        for topic, message in opening.items():
            self._write(topic, message)
        self._write(SNAPSHOT, Snapshot(*self.stamp, FORMAT, self.snapshot(), 0))
        self._write(topics.STATE, self.columns())
        self._write_race()

    def end_recording(self) -> None:
        assert self._writer is not None
        self._write_hash()
        self._write_race()
        self._writer.finish()
        self._writer = None

    def apply(self, change: inputs.Input) -> Any:
        stamp = self.stamp
        result = super().apply(change)
        self._write(topics.INPUTS, Inputs(*stamp, [change]))
        return result

    def race_tick(self) -> None:
        super().race_tick()
        assert self.race is not None
        if self._is_due(_STATE_RATE) or self.race.phase == "finished":
            self._write(topics.STATE, self.columns())
        if self._is_due(_RACE_RATE) or self.race.version != self._race_version:
            self._write_race()
        if self._is_due(1):
            self._write_hash()

    def take_events(self) -> list[Event]:
        events = super().take_events()
        for event in events:
            self._write(topics.EVENTS, msgspec.structs.replace(event))
        return events

    def _is_due(self, hertz: float) -> bool:
        return self.tick % max(round(self.settings.rate / hertz), 1) == 0

    def _write_hash(self) -> None:
        self._write(topics.INPUTS, Inputs(*self.stamp, [], self.hash()))

    def _write_race(self) -> None:
        assert self.race is not None
        self._race_version = self.race.version
        self._write(topics.RACE, self.race.state())

    def _write(self, topic: str, message: Message) -> None:
        if self._writer is not None:
            message.n = self._counts[topic] = self._counts.get(topic, 0) + 1
            self._writer.add(topic, round(self.time * NS), pack(message), message.n)
