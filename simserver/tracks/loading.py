"""A track from its name or its file, with the user's options applied."""

import os
import re
from dataclasses import replace
from pathlib import Path

import msgspec

from protocol.errors import RequestError, UserError, quoted, unknown
from protocol.files.text import file_error, native_path
from protocol.geometry.centerline import Centerline
from protocol.wire.limits import Limits
from protocol.wire.track import Track, check_track
from simserver.tracks import adjust
from simserver.tracks.built_in import BUILDERS
from simserver.tracks.edge_pair import with_other_edge
from simserver.tracks.files import read_line, read_track_file
from simserver.tracks.generator import generate_track
from simserver.tracks.line_file import line_track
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
    """A built-in track, `generated:SEED`, `generated:SEED:model`, or the track in a file.

    Given a `Track`, it applies the options to a copy.
    """
    if isinstance(name_or_path, Track):
        if options in (_NO_OPTIONS, TrackOptions(centerline="beside")):
            return name_or_path
        path, track = Path(name_or_path.name), name_or_path
    elif isinstance(name_or_path, str) and is_track_name(name_or_path):
        path, track = Path(name_or_path), _named(name_or_path)
    else:
        path = Path(name_or_path)
        track, options = _read(native_path(path), limits, options)
    track = _checked(track, path, limits)
    adjusted = _adjusted(track, path, limits, options)
    track = track if adjusted is track else _checked(adjusted, path, limits)
    # A file's name need not be valid Unicode, but text in a message must be.
    track.name, *track.warnings = (
        text.encode(errors="replace").decode() for text in (track.name, *track.warnings)
    )
    return track


def _named(name: str) -> Track:
    if name in BUILDERS:
        return BUILDERS[name]()
    if generated := _GENERATED.fullmatch(name):
        return generate_track(int(generated[1]), model_scale=bool(generated[2]))
    raise UserError(f"{quoted(name)} needs a seed, as in generated:7 or generated:7:model")


def _read(path: Path, limits: Limits, options: TrackOptions) -> tuple[Track, TrackOptions]:
    """The track, and the options that are still to be applied."""
    if not path.suffix and not os.path.lexists(path):
        hint = unknown("track", path.name, [*BUILT_IN, "generated:SEED"])
        raise file_error(path, f"no such file, and {hint}")
    scale, pose = options.scale or 1.0, options.start_pose
    unscaled = pose and (pose[0] / scale, pose[1] / scale, pose[2])
    read = read_track_file(path, limits, msgspec.structs.replace(options, start_pose=unscaled))
    if isinstance(read, Track):
        if read.format == "map":  # its reader has dealt with these
            options = msgspec.structs.replace(options, centerline=None, unknown=None)
        return read, options
    # A line is resized first, so that its walls are made once and at their final size.
    read = with_other_edge(path, read, limits)
    if options.scale or options.width:
        read = _resized(read, scale, options.width)
    return line_track(path, read), msgspec.structs.replace(options, scale=None, width=None)


def _resized(read: Line, scale: float, width: float | None) -> Line:
    line = read.line
    sides = [None if side is None else side * scale for side in (line.width_left, line.width_right)]
    widths = [width / 2] * 2 if width else sides
    return replace(read, line=Centerline(line.points * scale, line.closed, *widths))


def _adjusted(track: Track, path: Path, limits: Limits, options: TrackOptions) -> Track:
    if options.unknown:
        note = "--unknown changes nothing here: it applies when a map's file is read"
        track = msgspec.structs.replace(track, warnings=[*track.warnings, note])
    if options.centerline == "none":
        track = adjust.with_line(track, None)
    elif options.centerline_file:
        line, notes = read_line(Path(options.centerline_file), limits)
        track = adjust.with_line(track, line)
        track.warnings = [*track.warnings, *(f"{options.centerline_file}: {n}" for n in notes)]
    if options.scale:
        track = _checked(adjust.scaled(track, options.scale), path, limits)
    if options.width:
        track = adjust.with_width(track, options.width, path)
    if options.start_pose:
        conflict = options.reverse and not adjust.faces_backwards(track, options.start_pose)
        track = adjust.started_at(track, options.start_pose)
        if conflict and track.centerline is not None:
            track.warnings.append("--reverse is not used, as --start-pose picks the direction")
    elif options.reverse:
        track = adjust.reversed_track(track)
    return track


def _checked(track: Track, path: Path, limits: Limits) -> Track:
    try:
        return check_track(track, limits)
    except RequestError as error:
        raise file_error(path, str(error)) from None
