"""A line for a car to follow, from a race-line or centre-line file."""

from pathlib import Path

from protocol.files.forza import RACE_LINE, forza_line, is_forza
from protocol.files.text import file_error
from protocol.files.track_table import kind_of, line_in, read_track_text, track_table
from protocol.files.unsupported import foreign_format
from protocol.wire.codec import Array
from protocol.wire.limits import Limits

_WANTED = "give a race line or centre line of x_m,y_m, such as `simserver track export` writes"


def read_race_line(path: Path) -> Array:
    """(n, 2) points in driving order, none of them repeated."""
    limits = Limits()
    text = read_track_text(path, limits)
    if is_forza(text):
        return forza_line(path, text, limits, RACE_LINE)[0].points
    if name := foreign_format(text):
        raise file_error(path, f"this is {name}; {_WANTED}")
    table = track_table(path, text, limits)
    if (kind := kind_of(table)) != "line":
        raise table.error(f"this file holds {kind}; {_WANTED}")
    return line_in(table)[0].points
