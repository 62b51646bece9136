"""From a recording to a folder of tables."""

import functools
import logging
from collections.abc import Sequence
from pathlib import Path

from clients.logger.export.folder import file_stems
from clients.logger.export.rows import Flattener
from clients.logger.export.spill import Spill
from clients.logger.export.writers import WRITERS
from protocol.recording import Recording
from protocol.recording.progress import progress_bar, reading
from protocol.wire import topics
from protocol.wire.sensors import Scan

log = logging.getLogger(__name__)


def export_tables(
    recording: Recording, folder: Path, kind: str, patterns: Sequence[str] = ("*",)
) -> int:
    """Make the folder, write a file for each table, and return the number of tables."""

    @functools.cache
    def is_chosen(topic: str) -> bool:
        return any(topics.matches(topic, pattern) for pattern in patterns)

    folder.mkdir()
    spill, flattener = Spill(folder), Flattener()
    with reading(recording, "reading") as records:
        for record in records:
            flattener.note(record)
            if is_chosen(record.topic):
                for name, rows in flattener.tables(record).items():
                    table = spill.add(name, rows)
                    if isinstance(record.message, Scan):
                        table.beams = max(table.beams, record.message.ranges.size)
    if not spill.tables:
        log.warning("warning: the recording holds no message on %s", " or ".join(patterns))

    # The server's own topics come first, so that they get the plain file names.
    names = sorted(spill.tables, key=lambda name: (not topics.is_reserved(name), name))
    with progress_bar("writing", len(names)) as show:
        for done, (name, stem) in enumerate(zip(names, file_stems(names), strict=True)):
            show(done)
            WRITERS[kind](spill.tables[name], folder / f"{stem}.{kind}")
    return len(names)
