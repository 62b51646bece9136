"""A line for a car to follow, from a race-line or centre-line file."""

from pathlib import Path

from protocol.files.track_table import line_in, read_track_text, track_table
from protocol.wire.codec import Array
from protocol.wire.limits import Limits


def read_race_line(path: Path) -> Array:
    """(n, 2) points in driving order, none of them repeated."""
    limits = Limits()
    table = track_table(path, read_track_text(path, limits), limits)
    if "tag" in table.columns:
        raise table.error("this file holds cones; give a race line or centre line of x_m,y_m")
    return line_in(table)[0].points
