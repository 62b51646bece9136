"""A track from its name or its file, whose content tells its format."""

import os
import re
from pathlib import Path

from protocol.errors import RequestError, UserError, quoted, unknown
from protocol.files.text import file_error, native_path
from protocol.files.track_table import read_track_text, track_table
from protocol.wire.limits import Limits
from protocol.wire.track import Track, check_track
from simserver.tracks.built_in import BUILDERS
from simserver.tracks.cone_file import read_cone_track
from simserver.tracks.generator import generate_track
from simserver.tracks.line_file import read_line_track

BUILT_IN = tuple(BUILDERS)
_DEFAULT_LIMITS = Limits()
_GENERATED = re.compile(r"generated:([0-9]{1,19})(:model)?")
_MAP_KEY = re.compile(r"""(?im)(?:^ *|\{ *)["']?(?:image|resolution|origin)["']? *:""")
_HEAD = 10_000  # characters that tell a map from a table


def is_track_name(text: str) -> bool:
    """Whether `load_track` takes this for a name, and not for a path."""
    return text in BUILDERS or text.startswith("generated:")


def load_track(name_or_path: str | Path, limits: Limits = _DEFAULT_LIMITS) -> Track:
    """A built-in track, `generated:SEED`, `generated:SEED:model`, or the track in a file."""
    if isinstance(name_or_path, str) and is_track_name(name_or_path):
        track = _named(name_or_path)
    else:
        track = _read(native_path(Path(name_or_path)), limits)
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


def _read(path: Path, limits: Limits) -> Track:
    if not path.suffix and not os.path.lexists(path):
        hint = unknown("track", path.name, [*BUILT_IN, "generated:SEED"])
        raise file_error(path, f"no such file, and {hint}")
    text = read_track_text(path, limits)
    if _MAP_KEY.search(text, 0, _HEAD):
        from simserver.tracks.map_file import read_map_track  # Pillow and YAML are slow to import

        track = read_map_track(path, text, limits)
    else:
        table = track_table(path, text, limits)
        track = read_cone_track(table) if "tag" in table.columns else read_line_track(table)
    # A file's name need not be valid Unicode, but text in a message must be.
    track.name, *track.warnings = (
        text.encode(errors="replace").decode() for text in (track.name, *track.warnings)
    )
    return track
