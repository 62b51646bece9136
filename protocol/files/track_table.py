"""The tables that describe tracks: their columns, and the line that their rows trace."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Literal

import numpy as np

from protocol.errors import UserError, quoted
from protocol.files.headerless import name_columns
from protocol.files.tables import Table, heading
from protocol.files.text import read_text
from protocol.files.tracing import FURTHEST, TOO_FAR, traced_line
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.limits import MIB, Limits

TableKind = Literal["line", "cones", "edges", "degrees"]

_BYTES_A_ROW = 200
_SIDES = ("left", "right")
_PLACE = "{} {}_ref pos_{} position_{} pose_{} pose_position_{} pose_pose_position_{}"
_PLACE += " field_pose_position_{} field_pose_pose_position_{}"  # as rostopic writes them
_WIDTH = "w_tr_{} w_{} width_{} {}_width {}width width{} {}_dist dist_{} d_{}"
_EDGE = "{side}_bound_{axis} {side}_{axis} {axis}_{side} {side}_edge_{axis} {side}_border_{axis}"
_LENGTHS = {
    **{axis: _PLACE.replace("{}", axis) for axis in "xy"},
    **{side: _WIDTH.replace("{}", side) for side in _SIDES},
    **{f"{side}_{axis}": _EDGE.format(side=side, axis=axis) for side in _SIDES for axis in "xy"},
    "width": "width track_width w_tr",
}
_ANGLES = {"latitude": "lat latitude", "longitude": "lon lng long longitude"}
_SPELLINGS = {
    **{
        spelling + unit: name
        for name, spellings in _LENGTHS.items()
        for spelling in spellings.split()
        for unit in ("", "_m")
    },
    **{
        source + spelling + unit: name
        for name, spellings in _ANGLES.items()
        for spelling in spellings.split()
        for source in ("", "gps_", "gnss_", "field_")
        for unit in ("", "_deg", "_degrees")
    },
    **dict.fromkeys(("tag", "cone_type", "color", "colour"), "tag"),
    **dict.fromkeys(("side", "cone", "cone_class", "cone_color", "cone_colour"), "side"),
    **dict.fromkeys(("direction", "direction_rad"), "direction"),
}
# A header names all the columns of one of these.
_KEYS: dict[TableKind, tuple[str, ...]] = {
    "line": ("x", "y"),
    "edges": ("left_x", "left_y", "right_x", "right_y"),
    "degrees": ("latitude", "longitude"),
}
_LIKE_A_WIDTH = re.compile("width|left|right|^w_?[lr]$")
_CONE_COLUMNS = ("tag", "x", "y", "direction")
_CONE_WORD = re.compile("blue|yellow|orange|unknown|car_start")
_MOST_DEGREES = 0.3  # across a circuit; nothing so small in metres is a track


def read_track_text(path: Path, limits: Limits) -> str:
    return read_text(path, MIB + _BYTES_A_ROW * limits.track_points).content


def track_table(path: Path, text: str, limits: Limits, guess_columns: bool = True) -> Table:
    """A table of a line, of cones, of edges or of degrees, with its columns named."""
    table = Table(path, text, _SPELLINGS, limits.track_points, list(_KEYS.values()))
    cells = [cell for cell in table.usual_row() if cell]
    if not table.columns and cells[0][0].isalpha() and len(cells) >= 3:
        table.assume(_CONE_COLUMNS)
    tag = table.columns.get("tag", table.columns.get("side", _color_column(table)))
    if not table.columns:
        table.assume(("x", "y"))
        if tag is None and guess_columns:
            name_columns(table, len(cells))
    if tag is not None:
        table.columns["tag"] = tag
    elif guess_columns and _has_other_x_and_y(table):
        del table.columns["x"], table.columns["y"]
        table.warnings.append(
            "guessed that x and y are not places, as they do not follow its latitude and "
            "longitude; remove those two columns to use x and y"
        )
    return table


def _has_other_x_and_y(table: Table) -> bool:
    """Whether x and y stand beside degrees and hold something else, such as accelerations."""
    names = (*_KEYS["line"], *_KEYS["degrees"])
    if not set(names) <= set(table.columns):
        return False
    with suppress(UserError):
        rows = table.numbers(*names, optional=True)[0]
        rows = rows[np.isfinite(rows).all(axis=1) & rows[:, 2:].any(axis=1)]
        if len(rows) > 8 and np.ptp(rows[:, 2:], axis=0).all():
            places, degrees = np.hsplit(rows - rows.mean(axis=0), 2)
            fitted = degrees @ np.linalg.lstsq(degrees, places, rcond=None)[0]
            return bool(np.ptp(places, axis=0).max() == 0 or fitted.var() < 0.5 * places.var())
    return False


def _color_column(table: Table) -> int | None:
    """A column that holds cones' colours, whatever its heading. A log may name a car "blue"."""
    for column, cell in enumerate(table.first_row):
        if _CONE_WORD.search(heading(cell)) and table.heading_of(column) not in ("car", "name"):
            found = {heading(each).removesuffix("_cone") for each in table.texts(column)}
            if found >= {"blue", "yellow"}:
                return column
    return None


def kind_of(table: Table) -> TableKind:
    kind = next(kind for kind, names in _KEYS.items() if set(names) <= set(table.columns))
    return "cones" if "tag" in table.columns and kind != "edges" else kind


def places_in(table: Table, *more: str) -> tuple[Array, Array]:
    """The columns x, y and `more`, and each row's line."""
    rows, lines = table.numbers("x", "y", *more)
    places = np.abs(rows[:, :2])
    if (far := np.any(places > FURTHEST, axis=1)).any():
        raise table.error(TOO_FAR, lines[far][0])
    spread = np.ptp(rows[:, :2], axis=0).max()
    if len(rows) > 3 and 0 < spread < _MOST_DEGREES and 2 * spread < places.max() <= 180:
        raise table.error(
            "these look like degrees, not metres, and their order is not certain; "
            "give the columns the header latitude,longitude or longitude,latitude",
            lines[0],
        )
    return rows, lines


def line_in(table: Table) -> tuple[Centerline, list[str]]:
    """The centre line or race line that a table's rows trace, and warnings about it."""
    widths = _width_columns(table)
    rows, lines = places_in(table, *widths)
    if len(widths) == 2 and _is_offset(table, "right") and np.all(rows[:, 2] < 0):
        rows[:, 2] *= -1  # the right edge's d, which is positive to the left
    if not widths and (alike := [each for each in table.header if _LIKE_A_WIDTH.search(each)]):
        table.warnings.append(
            f"the column(s) {quoted(', '.join(alike))} are not read; "
            "if they are widths, call them w_tr_right_m and w_tr_left_m"
        )
    line, warnings = traced_line(table.path, rows, Limits(track_points=len(rows)), lines)
    return line, table.warnings + warnings


def _is_offset(table: Table, side: str) -> bool:
    """Whether the column is a distance such as `d_right`, which may be signed or stand alone."""
    return bool(re.search("^d_|dist", table.heading_of(side)))


def _width_columns(table: Table) -> tuple[str, ...]:
    sides = [side for side in ("right", "left") if side in table.columns]
    if len(sides) == 1 and _is_offset(table, sides[0]):
        sides = []
    if len(sides) == 1:
        cause = f"it has widths to the {sides[0]} only; give w_tr_right_m and w_tr_left_m"
        raise table.error(cause, table.first_line)
    return tuple(sides) or (("width",) if "width" in table.columns else ())
