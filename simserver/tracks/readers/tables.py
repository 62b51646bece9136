"""Tables."""

from pathlib import Path

from protocol.files.track_table import track_table
from protocol.wire.limits import Limits
from protocol.wire.track import Track
from simserver.tracks.cone_file import read_cone_track
from simserver.tracks.line_file import read_line_track
from simserver.tracks.reader import track_reader


@track_reader("table", matches=lambda text: True, priority=-9)
def read_table(path: Path, text: str, limits: Limits) -> Track:
    table = track_table(path, text, limits)
    return read_cone_track(table) if "tag" in table.columns else read_line_track(table)
