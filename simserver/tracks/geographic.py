"""A line from latitudes and longitudes."""

from pathlib import Path

import numpy as np

from protocol.files.text import file_error
from protocol.files.tracing import check_count, traced_line
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from simserver.tracks.edge_pair import road_of
from simserver.tracks.geodesy import to_metres
from simserver.tracks.reader import Line

_FURTHEST = 1.0  # degrees from the first point; a plane stops fitting the Earth
_COARSE = 5.0, np.radians(10)  # a step this long, in m, before a turn this sharp is a cut corner
_PARTS = 8  # into which such a step is split


def line_of_degrees(path: Path, degrees: Array, limits: Limits, lines: Array | None = None) -> Line:
    """From (n, 2) latitudes and longitudes. `lines` gives each row's line in the file."""
    check_count(path, len(degrees), limits)
    # A receiver that has no fix writes nothing, or zeros.
    fixed = np.isfinite(degrees).all(axis=1)
    if np.abs(degrees[fixed]).max(initial=0) > _FURTHEST:
        fixed &= degrees.any(axis=1)
    if not fixed.any():
        raise file_error(path, "it has no point with a latitude and a longitude")
    warnings = [f"{np.sum(~fixed)} point(s) with no fix were left out"] * (not fixed.all())
    degrees, lines = degrees[fixed], None if lines is None else lines[fixed]

    offsets = (degrees - degrees[0] + 180) % 360 - 180
    for wrong, cause in (
        (np.abs(degrees) > (90, 180), "is not in WGS84 degrees, such as 48.12 and 11.56"),
        (np.abs(offsets) > _FURTHEST, "is over a degree from the first point; remove one of them"),
    ):
        if wrong.any():
            row = int(wrong.any(axis=1).argmax())
            place = "latitude {:g}, longitude {:g}".format(*degrees[row])
            raise file_error(path, f"{place} {cause}", None if lines is None else lines[row])
    origin = float(degrees[0, 0]), float(degrees[0, 1])
    line, notes = traced_line(path, to_metres(origin, *degrees.T), limits, lines)
    if _PARTS * len(line.points) <= limits.track_points:
        line = _rounded(line)
    return Line(line, warnings + notes, "geographic", origin)


def line_among(path: Path, candidates: list[Array], limits: Limits) -> Line:
    """Of a file's lines in degrees: the road between the only two, or else the longest."""
    check_count(path, sum(map(len, candidates)), limits)
    candidates = _joined([each for each in candidates if len(each) > 1])
    if not candidates:
        raise file_error(path, "it holds no line of two or more points; draw the track as a path")
    candidates.sort(key=lambda each: -np.nansum(np.abs(np.diff(each, axis=0))))
    longest = line_of_degrees(path, candidates[0], limits)
    if len(candidates) == 2 and longest.line.closed and len(candidates[1]) > 3:
        second = line_of_degrees(path, candidates[1], limits)
        if second.line.closed and (road := road_of(longest, second)):
            road.warnings.append("guessed that its two lines are the edges; keep one to drive that")
            return road
    if len(candidates) > 1:
        note = f"guessed that the longest of its {len(candidates)} lines is the track"
        longest.warnings.append(f"{note}; remove the others to use another")
    return longest


def _joined(parts: list[Array]) -> list[Array]:
    """A path may be drawn in pieces, each beginning where the one before it ends."""
    chains: list[list[Array]] = []
    for part in parts:
        chain = chains[-1] if chains else None
        if chain and np.array_equal(chain[-1][-1], part[0]) and np.any(chain[0][0] != part[0]):
            chain.append(part[1:])
        else:
            chains.append([part])
    return [np.vstack(chain) for chain in chains]


def _rounded(line: Centerline) -> Centerline:
    """A curve through points that are far apart, as a car cannot follow a polygon's corners."""
    places = line.points @ [1, 1j]
    knots = np.append(places, places[0]) if line.closed else places
    steps = np.diff(knots)
    padded = np.pad(steps, 1, "wrap" if line.closed else "edge")
    before, after = padded[:-1], padded[1:]
    turns = np.angle(after / before)
    sharp = np.abs(turns) > _COARSE[1]
    coarse = (np.abs(steps) > _COARSE[0]) & (sharp[:-1] | sharp[1:])
    if not coarse.any():
        return line
    # Cubic Hermite pieces. Tangents are as long as the shorter step, so straights stay straight.
    tangents = np.exp(1j * (np.angle(before) + turns / 2)) * np.minimum(abs(before), abs(after))
    t = np.arange(_PARTS) / _PARTS
    curve = (
        knots[:-1, None]
        + steps[:, None] * t**2 * (3 - 2 * t)
        + t * (1 - t) * (tangents[:-1, None] * (1 - t) - tangents[1:, None] * t)
    )
    places = np.append(curve[coarse[:, None] | (t == 0)], [] if line.closed else knots[-1])
    return Centerline(np.column_stack([places.real, places.imag]), line.closed)
