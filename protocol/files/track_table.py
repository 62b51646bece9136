"""The tables that describe tracks: their columns, and the line that their rows trace."""

from pathlib import Path

import numpy as np

from protocol.files.tables import Table
from protocol.files.text import file_error, read_text
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.limits import MIB, Limits
from protocol.wire.track import SHORTEST_SEGMENT, WIDEST
from protocol.wire.values import WORLD_EXTENT

_BYTES_A_ROW = 200
_LENGTHS = {
    "x": ("x", "x_ref", "pos_x", "position_x"),
    "y": ("y", "y_ref", "pos_y", "position_y"),
    "right": ("w_tr_right", "w_right", "width_right", "right_width"),
    "left": ("w_tr_left", "w_left", "width_left", "left_width"),
    "width": ("width", "track_width", "w_tr"),
}
_SPELLINGS = {
    **{
        spelling + unit: name
        for name, spellings in _LENGTHS.items()
        for spelling in spellings
        for unit in ("", "_m")
    },
    **dict.fromkeys(("tag", "cone_type", "color", "colour"), "tag"),
    **dict.fromkeys(("direction", "direction_rad"), "direction"),
}
_HEADERLESS = {2: ("x", "y"), 4: ("x", "y", "right", "left"), 7: ("s", "x", "y")}
_CONE_COLUMNS = ("tag", "x", "y", "direction")


def read_track_text(path: Path, limits: Limits) -> str:
    return read_text(path, MIB + _BYTES_A_ROW * limits.track_points).content


def track_table(path: Path, text: str, limits: Limits) -> Table:
    """A table with the columns x and y, and perhaps right and left, width, tag and direction."""
    table = Table(path, text, _SPELLINGS, limits.track_points)
    if table.columns:
        return table
    cells = [cell for cell in table.first_row if cell]
    if cells[0][0].isalpha() and len(cells) >= 3:
        table.assume(_CONE_COLUMNS)
    elif len(cells) in _HEADERLESS:
        table.assume(_HEADERLESS[len(cells)])
    if "s" in table.columns and np.any(np.diff(table.numbers("s")[0][:, 0]) < 0):
        table.columns = {}
    if not table.columns:
        raise table.error(
            f"cannot tell what its {len(cells)} columns hold; "
            "add a header such as x_m,y_m,w_tr_right_m,w_tr_left_m",
            table.first_line,
        )
    return table


def places_in(table: Table, *more: str) -> tuple[Array, Array]:
    """The columns x, y and `more`, and each row's line."""
    rows, lines = table.numbers("x", "y", *more)
    far = np.any(np.abs(rows[:, :2]) > WORLD_EXTENT - 4 * WIDEST, axis=1)
    if far.any():
        cause = f"this point is too far out; x and y are metres, within ±{WORLD_EXTENT:g}"
        raise table.error(cause, lines[far][0])
    return rows, lines


def line_in(table: Table) -> tuple[Centerline, list[str]]:
    """The centre line or race line that a table's rows trace, and warnings about it."""
    rows, lines = places_in(table, *_width_columns(table))
    return traced_line(table.path, rows, Limits(track_points=len(rows)), lines)


def traced_line(
    path: Path, rows: Array, limits: Limits, lines: Array | None = None
) -> tuple[Centerline, list[str]]:
    """Rows are x and y, then the width, or the widths to the right and left, or nothing."""
    lines = np.arange(1, len(rows) + 1) if lines is None else lines
    widths = rows[:, 2:] if rows.shape[1] != 3 else rows[:, [2, 2]] / 2
    bad = np.any((widths < 0) | (widths > WIDEST), axis=1) | (widths.sum(axis=1) == 0)
    if widths.size and bad.any():
        raise file_error(path, f"widths are metres, above 0 and up to {WIDEST:g}", lines[bad][0])
    points = rows[:, 0] + 1j * rows[:, 1]
    kept = _without_repeats(points)
    if len(kept) < 2:
        raise file_error(path, "a line needs at least two different points", lines[0])
    points, widths, lines = points[kept], widths[kept], lines[kept]
    steps = np.diff(points)
    reversals = np.abs(np.angle(steps[1:] / steps[:-1])) > np.radians(120)
    if reversals.sum() > max(len(points) / 10, 4):
        cause = "the line keeps doubling back; put its rows in driving order"
        raise file_error(path, cause, lines[1:-1][reversals][0])

    closed, warnings = _closure(points, came_back=abs(rows[-1, :2] - rows[0, :2]).max() < 1e-3)
    if reversals.any():
        warnings.append(f"line {lines[1:-1][reversals][0]}: the track doubles back; a stray point?")
    right, left = widths.T if widths.size else (None, None)
    return Centerline(rows[kept, :2], closed, left, right), warnings


def _width_columns(table: Table) -> tuple[str, ...]:
    sides = [side for side in ("right", "left") if side in table.columns]
    if len(sides) == 1:
        cause = f"it has widths to the {sides[0]} only; give w_tr_right_m and w_tr_left_m"
        raise table.error(cause, table.first_line)
    return tuple(sides) or (("width",) if "width" in table.columns else ())


def _without_repeats(points: Array) -> Array:
    """The indices left without points that repeat the last, or that begin the lap again."""
    steps = np.abs(np.diff(points))
    if not steps.any():
        return np.arange(1)
    spacing = np.median(steps[steps > 0])
    close = max(2 * SHORTEST_SEGMENT, min(spacing / 100, 1e-3))
    places, kept = points.tolist(), [0]
    for index, place in enumerate(places):
        if abs(place - places[kept[-1]]) > close:
            kept.append(index)
    while len(kept) > 3:
        first, second, before, last = (places[kept[index]] for index in (0, 1, -2, -1))
        ahead = (second - first) / abs(second - first)
        offset, step = (last - first) / ahead, (last - before) / ahead
        overshoots = 0 < offset.real < min(5 * spacing, steps.sum() / 10) and step.real > 0
        if abs(offset) > close and not (overshoots and abs(offset.imag) < offset.real / 4):
            break
        kept.pop()
    return np.array(kept)


def _closure(points: Array, came_back: bool) -> tuple[bool, list[str]]:
    """Whether the line is a lap, with a warning unless its ends plainly meet."""
    steps = np.diff(points)
    gap = points[0] - points[-1]
    length = np.abs(steps).sum()
    if len(points) > 2 and abs(gap) < 0.9 * length:
        if came_back or abs(gap) <= 3 * np.abs(steps).max():
            return True, []
        in_line = np.all(np.abs(np.angle(gap / steps[[0, -1]])) < np.radians(30))
        if in_line or abs(gap) < length / 100:
            return True, [f"its ends are {abs(gap):.1f} m apart, and were joined by a straight"]
    return False, [f"its ends are {abs(gap):.1f} m apart, so it is no lap and has no lap timing"]
