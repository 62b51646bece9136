"""Latitudes and longitudes in GeoJSON, GPX, KML and Racelogic's VBO."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from protocol.errors import quoted
from protocol.files.documents import Node, parse_json
from protocol.files.tables import Table
from protocol.files.text import file_error
from protocol.files.tracing import check_count
from protocol.files.unsupported import xml_root
from protocol.files.xml_stream import Element, elements
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from simserver.tracks.geographic import line_among, line_of_degrees
from simserver.tracks.reader import Line, track_reader

# How many lists lie round the lines in each geometry's coordinates
_GEOJSON_DEPTHS = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}
_VBO_SECTIONS = re.compile(r"(?ims)^\[column names\]\s*^(.*?)$.*?^\[data\]")
_VBO_COLUMNS = {"lat": "lat", "latitude": "lat", "long": "long", "longitude": "long"}


def _is_geojson(text: str) -> bool:
    return bool(re.match(r"\s*\{", text)) and '"coordinates"' in text and '"type"' in text


@track_reader("geojson", matches=_is_geojson, title="GeoJSON")
def read_geojson(path: Path, text: str, limits: Limits) -> Line:
    lines = [line.points()[:, ::-1] for line in _line_strings(parse_json(path, text, limits))]
    return line_among(path, lines, limits)


def _line_strings(root: Node) -> Iterator[Node]:
    queue = [root]
    for node in queue:
        queue += [*node.items("features"), *node.items("geometries")]
        queue += [node["geometry"]] if "geometry" in node else []
        depth = _GEOJSON_DEPTHS.get(str(node["type"].value)) if "type" in node else None
        if depth is not None:
            lines = [node["coordinates"]]
            for _ in range(depth):
                lines = [inner for outer in lines for inner in outer.items()]
            yield from lines


@track_reader("gpx", matches=lambda text: xml_root(text) == "gpx", title="GPX")
def read_gpx(path: Path, text: str, limits: Limits) -> Line:
    check_count(path, text.count("<trkpt") + text.count("<rtept"), limits)
    lines, points = [], list[list[float]]()
    for element in elements(path, text, limits, {"trk", "rte", "trkpt", "rtept"}):
        if element.name in ("trk", "rte"):  # a track's segments are one drive, with pauses
            lines.append(np.array(points).reshape(-1, 2))
            points = []
        else:
            cells = [element.attributes.get(key, "") for key in ("lat", "lon")]
            points.append([_number(path, cell.replace(",", "."), element) for cell in cells])
    return line_among(path, lines, limits)


@track_reader("kml", matches=lambda text: xml_root(text) == "kml", title="KML")
def read_kml(path: Path, text: str, limits: Limits) -> Line:
    lines, timed = [], []
    for element in elements(path, text, limits, {"coordinates", "coord", "Track"}):
        if element.name == "coord":  # a point of a gx:Track
            cells = [*element.text.split(), "", ""]
            timed.append([_number(path, cell, element) for cell in cells[1::-1]])
        elif element.name == "Track":
            lines.append(np.array(timed).reshape(-1, 2))
            timed = []
        elif element.parent != "Point":
            lines.append(_coordinates(path, element, limits))
    return line_among(path, lines, limits)


def _coordinates(path: Path, element: Element, limits: Limits) -> Array:
    """From `lon,lat` or `lon,lat,alt`, split by spaces; or from triples with commas throughout."""
    check_count(path, element.text.count(",") // 3, limits)
    words = " ".join(element.text.split()).replace(", ", ",").replace(" ,", ",").split()
    check_count(path, len(words), limits)
    groups = [word.split(",") for word in words]
    if len(groups) == 1 and len(cells := [cell for cell in groups[0] if cell]) > 3:
        values = np.array([_number(path, cell, element) for cell in cells])
        # Longitudes are all alike, so the first value comes round again after two or three.
        alike = np.abs((values - values[0] + 180) % 360 - 180) < 1
        size = next((n for n in (3, 2) if len(values) % n == 0 and alike[::n].all()), 0)
        if not size:
            raise file_error(path, "its coordinates are not lon,lat,alt triples", element.line)
        return values.reshape(-1, size)[:, 1::-1]
    if any(len(group) not in (2, 3) for group in groups):
        raise file_error(path, "its coordinates are not lon,lat,alt triples", element.line)
    rows = [[_number(path, cell, element) for cell in group[1::-1]] for group in groups]
    return np.array(rows).reshape(-1, 2)


def _number(path: Path, text: str, element: Element) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        cause = f"<{element.name}> has {quoted(text)} where it needs degrees"
        raise file_error(path, cause, element.line)
    return value


@track_reader(
    "vbo", matches=lambda text: "\n[column names]" in text[:10_000].lower(), title="Racelogic VBO"
)
def read_vbo(path: Path, text: str, limits: Limits) -> Line:
    sections = _VBO_SECTIONS.search(text, 0, 100_000)
    if sections is None:
        raise file_error(path, "this Racelogic VBO log has no [data] after its [column names]")
    # The header takes the place of [data], so that errors give the file's own lines.
    rows = "\n" * text.count("\n", 0, sections.end()) + sections[1] + text[sections.end() :]
    table = Table(path, rows, _VBO_COLUMNS, limits.track_points, [("lat", "long")])
    if not table.columns:
        raise file_error(path, "this Racelogic VBO log has no columns lat and long")
    minutes, lines = table.numbers("lat", "long")
    return line_of_degrees(path, minutes * (1, -1) / 60, limits, lines)  # west is positive
