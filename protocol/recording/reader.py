"""Reading a recording, whole or cut short."""

import contextlib
import logging
import stat
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from mcap.opcode import Opcode

from protocol.errors import UserError, quoted
from protocol.recording.container import MAGIC, Cut, Damaged, chunk_frames, frames, text_at
from protocol.recording.records import ENCODING, FORMAT, METADATA, NS, SNAPSHOT, Record
from protocol.wire import topics

log = logging.getLogger(__name__)

_MESSAGE = struct.Struct("<H4xQ8x")  # channel, log time
_LONGEST_TOPIC = 128
_MAX_LEADING_FOREIGN = 10_000  # messages before any sign that the file is a recording of ours
_MAX_WARNINGS = 10
_OPENING_TOPICS = (topics.INFO, topics.CARS, SNAPSHOT)


class Recording:
    """Iterating it gives each `Record` in order, in constant memory, as often as wanted.

    A file that was cut short gives all its complete chunks, and then one warning. A channel that
    another tool has added is skipped, with one warning. Any other problem raises UserError.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.cut = False  # known once it has been read to its end
        self.offset = 0  # of the chunk that holds the last record given
        self._topics: dict[int, str] = {}
        self._foreign_topics: dict[int, str] = {}  # by channel, as `_topics` is
        self._warned: set[int] = set()
        self._is_ours = False
        self._stated_count: int | None = None
        with self._open() as file:
            self.size = self.path.stat().st_size
            if not MAGIC.startswith(file.read(len(MAGIC))):
                raise UserError(f"{self.path} is not an MCAP file; `simclient record` makes them")
        # A foreign or newer file is refused before the caller has begun any work.
        with contextlib.suppress(Cut):
            next(self._records(len(MAGIC)), None)

    def __iter__(self) -> Iterator[Record]:
        return self.starting_at(len(MAGIC))

    def _repr_html_(self) -> str:
        """A notebook plays the recording inline."""
        from protocol.page.recorded import inline

        return inline(self, self.path.stem)

    def starting_at(self, offset: int) -> Iterator[Record]:
        """The records from an earlier value of `offset` on."""
        log_time = 0
        try:
            for record in self._records(offset):
                if record.log_time < log_time:
                    raise self._damaged(f"its time runs backwards after {log_time / NS:g} s")
                log_time = record.log_time
                yield record
        except Cut:
            if not self.cut:
                log.warning(
                    "warning: %s is cut short, as when a recorder is killed or still running; "
                    "using all that is complete, up to %g s",
                    self.path,
                    log_time / NS,
                )
            self.cut = True

    def _records(self, start: int) -> Iterator[Record]:
        count = 0
        try:
            with self._open() as file:
                for offset, opcode, content in frames(file, start):
                    inner = chunk_frames(content) if opcode == Opcode.CHUNK else [(opcode, content)]
                    for kind, body in inner:
                        if kind != Opcode.MESSAGE:
                            self._note(kind, body)
                            continue
                        count += 1
                        if (record := self._record(body)) is not None:
                            self.offset = offset
                            yield record
                        elif not self._is_ours and count > _MAX_LEADING_FOREIGN:
                            raise self._foreign()
        except struct.error:
            raise self._damaged("a record is too short") from None
        except Damaged as error:
            raise self._damaged(error) from None
        if not self._is_ours:
            raise self._foreign()
        if start == len(MAGIC) and self._stated_count not in (None, count):
            raise self._damaged(f"it has {count:,} of its {self._stated_count:,} messages")

    def _record(self, content: bytes) -> Record | None:
        """None for a message on another tool's channel."""
        channel, log_time = _MESSAGE.unpack_from(content)
        topic = self._topics.get(channel)
        if topic is None and channel in self._foreign_topics:
            self._warn_of_foreign_channels()
            return None
        if topic is None:
            raise Damaged("a message has no channel")
        # Tools that copy the messages to a new file may leave the metadata behind.
        if not self._is_ours and topic not in _OPENING_TOPICS:
            raise self._foreign()
        self._is_ours = True
        if len(self._warned) < len(self._foreign_topics):
            self._warn_of_foreign_channels()
        return Record(topic, log_time, content[_MESSAGE.size :])

    def _warn_of_foreign_channels(self) -> None:
        for channel in self._foreign_topics.keys() - self._warned if self._is_ours else ():
            self._warned.add(channel)
            if len(self._warned) <= _MAX_WARNINGS:
                topic = quoted(self._foreign_topics[channel])
                log.warning("warning: %s: skipping %s, which another tool added", self.path, topic)

    def _note(self, opcode: int, content: bytes) -> None:
        if opcode == Opcode.CHANNEL:
            topic, end = text_at(content, 4)
            is_topic = len(topic) <= _LONGEST_TOPIC and topics.CLIENT_TOPIC.fullmatch(topic)
            is_readable = is_topic and text_at(content, end)[0] == ENCODING
            known = self._topics if is_readable else self._foreign_topics
            known[int.from_bytes(content[:2], "little")] = topic[:_LONGEST_TOPIC]
        elif opcode == Opcode.STATISTICS:
            self._stated_count = int.from_bytes(content[:8], "little")
        elif opcode == Opcode.METADATA:
            name, offset = text_at(content, 0)
            offset += 4  # the length of the map
            while name == METADATA and offset < len(content):
                key, offset = text_at(content, offset)
                value, offset = text_at(content, offset)
                if key == "format":
                    self._check_format(value)

    def _check_format(self, stated: str) -> None:
        if stated != str(FORMAT):
            raise UserError(
                f"{self.path} is a recording of format {quoted(stated)}, and this release reads "
                f"format {FORMAT}; upgrade car-simserver"
            )
        self._is_ours = True

    @contextlib.contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        try:
            # Opening a pipe would wait for ever.
            if not stat.S_ISREG(self.path.stat().st_mode):
                raise UserError(f"{self.path} is not a file; give a recording such as race.mcap")
            with self.path.open("rb") as file:
                yield file
        except OSError as error:
            raise UserError(f"cannot read {self.path}: {error.strerror}") from None

    def _foreign(self) -> UserError:
        return UserError(f"{self.path} is an MCAP file, but not one that `simclient record` made")

    def _damaged(self, cause: object) -> UserError:
        return UserError(f"{self.path} is damaged: {cause}; use another copy of it")
