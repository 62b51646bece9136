"""Choosing the reader for a track file."""

from functools import cache
from pathlib import Path

from protocol.errors import UserError
from protocol.files.text import file_error, native_path
from protocol.files.track_table import read_track_text
from protocol.geometry.centerline import Centerline
from protocol.wire.limits import Limits
from protocol.wire.track import Track
from simserver.tracks.options import TrackOptions
from simserver.tracks.reader import TRACK_READERS, Line, TrackReader


def read_track_file(path: Path, limits: Limits, options: TrackOptions) -> Track | Line:
    """What the file holds. Only the reader has seen the options so far."""
    reader, text = _choose(path, limits)
    return reader.read(path, limits, text=text, options=options)


def read_line(path: Path, limits: Limits) -> tuple[Centerline, list[str]]:
    """The line in a file of any format but a map, and warnings about it."""
    path = native_path(path)
    reader, text = _choose(path, limits)
    if reader.name == "map":
        raise file_error(path, "this is a map, where a centre line is needed")
    result = reader.read(path, limits, text=text, options=TrackOptions())
    line = result.line if isinstance(result, Line) else Centerline.of(result)
    if line is None:
        raise file_error(path, "it has no centre line")
    return line, result.warnings


def _choose(path: Path, limits: Limits) -> tuple[TrackReader, str | None]:
    """The reader, and the file's text if that reader wants it."""
    text = cache(lambda: read_track_text(path, limits))
    readers = sorted(TRACK_READERS.values(), key=lambda r: (r.origin.is_built_in, -r.priority))
    for reader in readers:
        try:
            accepted = path.is_file() and reader.accepts(path, text)
        except OSError:
            break
        except UserError as error:
            if getattr(error, "code", None):  # a mistake in a plug-in
                raise
            continue  # the file is not text, but a later reader may know its suffix
        if accepted:
            return reader, text() if "text" in reader.extras else None
    text()
    raise file_error(path, "no reader knows this format")
