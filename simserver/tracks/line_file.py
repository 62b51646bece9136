"""Centre lines and race lines as tracks, and tracks as centre-line tables."""

from pathlib import Path

import numpy as np

from protocol.files.tables import Table
from protocol.files.text import file_error
from protocol.files.track_table import line_in
from protocol.geometry.centerline import Centerline
from protocol.wire.track import Track
from simserver.tracks.assemble import track_along, walled_track
from simserver.tracks.reader import Line

NO_WALLS = "a race line has no widths, so the track has no walls"
_NARROWEST = 0.4  # m; a model car is 0.31 m wide
_SHORTEST = 1.0  # m; a shorter line is in other units
_ONE_LAYER, _MOST_LAYERS = 1.5, 8  # how often a line runs over the same ground, on average
_SHORTEST_OUTDOORS = 100.0  # m; a GPS trace that is longer was not made with a model car


def read_line_track(table: Table) -> Track:
    """The track of a table that holds a centre line or a race line."""
    return line_track(table.path, Line(*line_in(table)))


def line_track(path: Path, read: Line) -> Track:
    """The track along the line in a file, with walls if the line has widths."""
    line, warnings = read.line, list(read.warnings)
    if line.width_left is None or line.width_right is None:
        track = track_along(line, path.stem, read.format or "raceline")
        if read.geo_origin and track.vehicle == "f1tenth" and line.length > _SHORTEST_OUTDOORS:
            track.vehicle = "formula_student"
        warnings.append(f"{NO_WALLS}; --width METRES gives it some")
        if line.length < _SHORTEST:
            warnings.append(
                f"it is only {line.length:.2g} m long; x and y are metres, degrees need the header "
                "latitude,longitude or longitude,latitude, and --scale resizes a track"
            )
    else:
        widths = line.width_left + line.width_right
        warnings += check_overlap(path, line, float(np.median(widths)))
        track = walled_track(line, path.stem, read.format or "centerline")
        if widths.min() < _NARROWEST:
            warnings.append(
                f"it is only {widths.min():.2g} m wide at s = {line.s[widths.argmin()]:.1f} m, "
                "too narrow for any car; widths are metres, and --scale resizes a track"
            )
    track.warnings, track.geo_origin = warnings, read.geo_origin
    return track


def check_overlap(path: Path, line: Centerline, width: float) -> list[str]:
    """Refuse ground that is covered many times over, because outlining it would take too long."""
    if width > line.length:
        raise file_error(
            path,
            f"it is {width:.4g} m wide but only {line.length:.4g} m long; "
            "x, y and the widths must all be in metres",
        )
    cell = max(width, line.length / (4 * len(line.points)))
    samples = line.resampled(cell).points
    layers = len(samples) / len(np.unique(np.floor(samples / cell) @ [1, 1j]))
    if layers > _MOST_LAYERS:
        cause = f"it runs over the same ground about {layers:.0f} times; keep one lap"
        raise file_error(path, cause)
    return ["it runs over the same ground more than once; keep one lap"] * (layers > _ONE_LAYER)


def centerline_csv(track: Track) -> str:
    """A track's centre line in the TUM and F1TENTH format; only x and y if it has no widths."""
    assert track.centerline is not None
    header, rows = "# x_m,y_m", track.centerline
    if track.width_left is not None and track.width_right is not None:
        header += ",w_tr_right_m,w_tr_left_m"
        rows = np.column_stack([rows, track.width_right, track.width_left])
    return "\n".join([header, *(",".join(map(repr, row)) for row in rows.tolist()), ""])
