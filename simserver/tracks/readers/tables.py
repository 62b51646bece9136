"""Tables of a line, of cones, of edges, or of latitudes and longitudes. The header tells which."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np

from protocol.errors import UserError
from protocol.files.track_table import TableKind, kind_of, line_in, track_table
from protocol.files.unsupported import foreign_format
from protocol.wire.limits import Limits
from protocol.wire.track import Track
from simserver.tracks.cone_file import read_cone_track
from simserver.tracks.edge_pair import road_of_points
from simserver.tracks.geographic import line_of_degrees
from simserver.tracks.reader import Line, track_reader

_HEAD = 100_000  # characters that tell the kind of table
_LAST = -9  # nearly any text could be a table, so every other reader is asked first


def _kind(text: str) -> TableKind | None:
    return _kind_of_head(text if len(text) < _HEAD else text[: text.rfind("\n", 0, _HEAD)][:_HEAD])


@lru_cache(maxsize=1)
def _kind_of_head(head: str) -> TableKind | None:
    if foreign_format(head):
        return None
    try:
        return kind_of(track_table(Path(), head, Limits(), guess_columns=False))
    except UserError:
        return "line"  # that reader reports the fault, with the file's name


@track_reader(
    "line_table",
    matches=lambda text: _kind(text) == "line",
    priority=_LAST - 1,
    title="a table of a centre line, race line, waypoints or log",
)
def read_line_table(path: Path, text: str, limits: Limits) -> Line | Track:
    table = track_table(path, text, limits)
    if (kind := kind_of(table)) != "line":  # its first rows did not show that
        return _OTHER_KINDS[kind](path, text, limits)
    return Line(*line_in(table))


@track_reader(
    "cone_table", matches=lambda text: _kind(text) == "cones", priority=_LAST, title="a cone table"
)
def read_cone_table(path: Path, text: str, limits: Limits) -> Track:
    return read_cone_track(track_table(path, text, limits))


@track_reader(
    "edge_table",
    matches=lambda text: _kind(text) == "edges",
    priority=_LAST,
    title="a table of both edges, or a pair of files NAME_left and NAME_right",
)
def read_edge_table(path: Path, text: str, limits: Limits) -> Line:
    table = track_table(path, text, limits)
    edges = []
    for side in ("left", "right"):
        rows, lines = table.numbers(f"{side}_x", f"{side}_y", optional=True)
        # One edge may have fewer points, and so end in empty cells.
        given = np.isfinite(rows)
        if (halves := given[:, 0] != given[:, 1]).any():
            raise table.error(f"the {side} edge has only one of x and y", lines[halves][0])
        edges.append(rows[given[:, 0]])
    return road_of_points(path, edges[0], edges[1], limits)


@track_reader(
    "degree_table",
    matches=lambda text: _kind(text) == "degrees",
    priority=_LAST,
    title="a table of latitude and longitude",
)
def read_degree_table(path: Path, text: str, limits: Limits) -> Line:
    table = track_table(path, text, limits)
    degrees, lines = table.numbers("latitude", "longitude", optional=True)
    read = line_of_degrees(path, degrees, limits, lines)
    read.warnings.extend(table.warnings)
    return read


_OTHER_KINDS: dict[str, Callable[[Path, str, Limits], Line | Track]] = {
    "cones": read_cone_table,
    "edges": read_edge_table,
    "degrees": read_degree_table,
}
