"""A track from its name or its file, whose content tells its format."""

import os
import re
from pathlib import Path

from protocol.errors import RequestError, UserError, quoted, unknown
from protocol.files.text import file_error, native_path
from protocol.wire.limits import Limits
from protocol.wire.track import Track, check_track
from simserver.tracks.assemble import track_along, walled_track
from simserver.tracks.built_in import BUILDERS
from simserver.tracks.files import read_track_file
from simserver.tracks.generator import generate_track
from simserver.tracks.options import TrackOptions
from simserver.tracks.reader import Line

BUILT_IN = tuple(BUILDERS)
_DEFAULT_LIMITS = Limits()
_NO_OPTIONS = TrackOptions()
_GENERATED = re.compile(r"generated:([0-9]{1,19})(:model)?")


def is_track_name(text: str) -> bool:
    """Whether `load_track` takes this for a name, and not for a path."""
    return text in BUILDERS or text.startswith("generated:")


def load_track(
    name_or_path: str | Path | Track,
    limits: Limits = _DEFAULT_LIMITS,
    options: TrackOptions = _NO_OPTIONS,
) -> Track:
    """A built-in track, `generated:SEED`, `generated:SEED:model`, or the track in a file."""
    if isinstance(name_or_path, Track):
        return name_or_path
    if isinstance(name_or_path, str) and is_track_name(name_or_path):
        track = _named(name_or_path)
    else:
        track = _read(native_path(Path(name_or_path)), limits, options)
    try:
        return check_track(track, limits)
    except RequestError as error:
        raise file_error(Path(name_or_path), str(error)) from None


def _named(name: str) -> Track:
    if name in BUILDERS:
        return BUILDERS[name]()
    if generated := _GENERATED.fullmatch(name):
        return generate_track(int(generated[1]), model_scale=bool(generated[2]))
    raise UserError(f"{quoted(name)} needs a seed, as in generated:7 or generated:7:model")


def _read(path: Path, limits: Limits, options: TrackOptions) -> Track:
    if not path.suffix and not os.path.lexists(path):
        hint = unknown("track", path.name, [*BUILT_IN, "generated:SEED"])
        raise file_error(path, f"no such file, and {hint}")
    track = read_track_file(path, limits, options)
    if isinstance(track, Line):
        build = track_along if track.line.width_left is None else walled_track
        track = build(track.line, path.stem, track.format or "centerline")
    # A file's name need not be valid Unicode, but text in a message must be.
    track.name, *track.warnings = (
        text.encode(errors="replace").decode() for text in (track.name, *track.warnings)
    )
    return track
