"""Centre-line and race-line tables as tracks, and tracks as centre-line tables."""

import numpy as np

from protocol.files.tables import Table
from protocol.files.track_table import line_in
from protocol.geometry.centerline import Centerline
from protocol.wire.track import Track
from simserver.tracks.assemble import track_along, walled_track

_NARROWEST = 0.4  # m; a model car is 0.31 m wide
_ONE_LAYER, _MOST_LAYERS = 1.5, 8  # how often a line runs over the same ground, on average


def read_line_track(table: Table) -> Track:
    line, warnings = line_in(table)
    if line.width_left is None or line.width_right is None:
        track = track_along(line, table.path.stem, "raceline")
        warnings.append("a race line has no widths, so the track has no walls")
    else:
        widths = line.width_left + line.width_right
        warnings += _check_overlap(table, line, float(np.median(widths)))
        track = walled_track(line, table.path.stem, "centerline")
        if widths.min() < _NARROWEST:
            warnings.append(
                f"it is only {widths.min():.2g} m wide at s = {line.s[widths.argmin()]:.1f} m, "
                "too narrow for any car; widths are metres"
            )
    track.warnings = warnings
    return track


def _check_overlap(table: Table, line: Centerline, width: float) -> list[str]:
    """Outlining ground that is covered many times over takes time out of step with the file."""
    if width > line.length:
        raise table.error(
            f"it is {width:.4g} m wide but only {line.length:.4g} m long; "
            "x, y and the widths must all be in metres"
        )
    cell = max(width, line.length / (4 * len(line.points)))
    samples = line.resampled(cell).points
    layers = len(samples) / len(np.unique(np.floor(samples / cell) @ [1, 1j]))
    if layers > _MOST_LAYERS:
        raise table.error(f"it runs over the same ground about {layers:.0f} times; keep one lap")
    return ["it runs over the same ground more than once; keep one lap"] * (layers > _ONE_LAYER)


def centerline_csv(track: Track) -> str:
    """A track that has a centre line and widths, in the TUM and F1TENTH format."""
    assert track.centerline is not None
    assert track.width_left is not None and track.width_right is not None
    rows = np.column_stack([track.centerline, track.width_right, track.width_left])
    lines = (",".join(map(repr, row)) for row in rows.tolist())
    return "\n".join(["# x_m,y_m,w_tr_right_m,w_tr_left_m", *lines, ""])
