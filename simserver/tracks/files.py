"""Choosing the reader for a track file, and refusing the formats that have none."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from protocol.errors import UserError
from protocol.files.text import NotTextError, file_error, native_path
from protocol.files.track_table import read_track_text
from protocol.files.unsupported import binary_format, foreign_format
from protocol.geometry.centerline import Centerline
from protocol.wire.limits import Limits
from protocol.wire.track import Track
from simserver.tracks.options import TrackOptions
from simserver.tracks.reader import TRACK_READERS, Line, TrackReader

_NO_OPTIONS = TrackOptions()


def read_track_file(
    path: Path, limits: Limits, options: TrackOptions = _NO_OPTIONS
) -> Track | Line:
    """What the file holds. Only the reader has seen the options so far."""
    reader, text = _choose(path, limits)
    return reader.read(path, limits, text=text, options=options)


def read_line(path: Path, limits: Limits) -> tuple[Centerline, list[str]]:
    """The line in a file of any format but a map, and warnings about it."""
    path = native_path(path)
    reader, text = _choose(path, limits)
    if reader.name == "map":
        raise file_error(path, "this is a map, where a centre line is needed")
    result = reader.read(path, limits, text=text, options=_NO_OPTIONS)
    line = result.line if isinstance(result, Line) else Centerline.of(result)
    if line is None:
        raise file_error(path, "it has no centre line")
    return line, result.warnings


def _choose(path: Path, limits: Limits) -> tuple[TrackReader, str | None]:
    """The reader, and the file's text if that reader wants it."""

    @cache
    def content() -> str | UserError:
        try:
            return read_track_text(path, limits)
        except UserError as error:
            return error

    for reader in _readers():
        if _accepts(reader, path, content):
            text = content() if "text" in reader.extras else None
            if isinstance(text, UserError):
                raise text
            return reader, text
    text = content()
    if isinstance(text, str):
        raise _refusal(path, foreign_format(text) or "in a format that is not known")
    if isinstance(text, NotTextError) and (name := binary_format(path)):
        raise _refusal(path, name)
    raise UserError(f"{text}. {_formats()}") if isinstance(text, NotTextError) else text


def _accepts(reader: TrackReader, path: Path, content: Callable[[], str | UserError]) -> bool:
    if reader.suffixes and not path.name.lower().endswith(reader.suffixes):
        return False
    text = content()
    if reader.matches is None:  # it may be a reader of binary files
        return isinstance(text, str | NotTextError)
    return isinstance(text, str) and reader.recognises(text)


def _readers() -> list[TrackReader]:
    return sorted(
        TRACK_READERS.values(), key=lambda each: (each.origin.is_built_in, -each.priority)
    )


def _refusal(path: Path, name: str) -> UserError:
    return file_error(path, f"this is {name}, which is not read as a track. {_formats()}")


def _formats() -> str:
    titles = "; ".join(reader.title for reader in _readers()[::-1])
    return f"These are read: {titles}. A plug-in can add a format with @track_reader."
