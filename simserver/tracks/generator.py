"""Random circuits: the outline of a few neighbouring fields, with its corners rounded."""

import random

import numpy as np
import shapely

from protocol.errors import UserError
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.track import Track
from simserver.tracks.assemble import walled_track
from simserver.tracks.layout import rounded_lap, turns_and_sides

# At full scale, in metres:
_AREA = 900.0, 640.0
_FIELDS = 42
_TIGHTEST = 17.0
_SHORTEST_SIDE = 45.0
_SHORTEST_STRAIGHT = 170.0
_LENGTHS = 1000.0, 2600.0
_VERGE = 8.0  # between two parts of the track
_SPACING = 2.5
# Model tracks are wider for their size: 2.2 m, as F1TENTH's are, with corners of 1.3 m or more.
_MODEL_SCALE, _MODEL_WIDTH = 0.08, 2.2


def generate_track(seed: int, model_scale: bool = False) -> Track:
    """A circuit that depends on the seed alone, for a full-size car or for a 1:10 model."""
    if not 0 <= seed < 2**63:
        raise UserError("a track's seed is a whole number from 0 to 2^63 - 1")
    # Python promises that random() gives the same numbers in every version; numpy does not.
    chance = random.Random(seed)
    scale = _MODEL_SCALE if model_scale else 1.0
    width = _MODEL_WIDTH if model_scale else round(12 + 3 * chance.random(), 1)
    while (points := _attempt(chance, width / scale)) is None:
        pass  # about one attempt in twelve succeeds
    line = Centerline(np.round(points * scale, 6), True, width / 2, width / 2)
    return walled_track(line, f"generated:{seed}" + ":model" * model_scale, "builtin")


def _attempt(chance: random.Random, width: float) -> Array | None:
    corners = _without_short_sides(_outline_of_fields(chance))
    if len(corners) < 7:
        return None
    if chance.random() < 0.5:
        corners = corners[::-1]
    turns, sides = turns_and_sides(corners)
    lengths = np.abs(sides)
    # A corner may use up to half of each side that meets at it.
    widest = 0.49 * np.minimum(lengths, np.roll(lengths, 1)) / np.tan(np.abs(turns) / 2 + 1e-9)
    if widest.min() < _TIGHTEST:
        return None
    radii = _TIGHTEST + (np.minimum(widest, 180) - _TIGHTEST) * _draws(chance, len(corners)) ** 0.6
    used = radii * np.tan(np.abs(turns) / 2)
    straights = lengths - used - np.roll(used, -1)
    main = int(straights.argmax())
    if straights[main] < _SHORTEST_STRAIGHT:
        return None

    ahead = sides[main] / lengths[main]
    start = corners[main] + ahead * (used[main] + 0.6 * straights[main])
    corners = np.roll((corners - start) / ahead, -main - 1)
    points = rounded_lap(corners, np.roll(radii, -main - 1), _SPACING)
    lap = shapely.LinearRing(points)
    # Where two parts of a lap come too close, a band along it overlaps itself and loses area.
    band = min(width + _VERGE, 2 * _TIGHTEST)
    apart = lap.is_simple and lap.buffer(band / 2).area > 0.9995 * band * lap.length
    return points if apart and _LENGTHS[0] < lap.length < _LENGTHS[1] else None


def _outline_of_fields(chance: random.Random) -> Array:
    """Corners, as x + iy, of a random cluster of Voronoi cells."""
    sites = _draws(chance, 2 * _FIELDS).reshape(-1, 2) * _AREA
    cells = shapely.voronoi_polygons(shapely.MultiPoint(sites), ordered=True)
    fields = shapely.get_parts(cells)
    fields = fields[shapely.within(fields, shapely.box(-100, -100, *np.add(_AREA, 100)))]
    chosen = np.arange(len(fields)) == 0
    for _ in range(4 + int(6 * chance.random())):
        # Fields that touch only one chosen field grow arms, which make for hairpins and esses.
        touching = shapely.touches(fields[:, None], fields[chosen]).sum(axis=1)
        appeal = np.where(chosen | (touching == 0), 0, _draws(chance, len(fields)) / (touching + 1))
        chosen[appeal.argmax()] = True
    cluster = shapely.get_parts(shapely.union_all(fields[chosen]).normalize())[0]
    corners: Array = shapely.get_coordinates(cluster.exterior)[:-1] @ [1, 1j]
    return corners


def _without_short_sides(corners: Array) -> Array:
    while len(corners) > 3:
        lengths = np.abs(np.roll(corners, -1) - corners)
        if lengths.min() >= _SHORTEST_SIDE:
            break
        corners = np.roll(corners, -int(lengths.argmin()))
        corners = np.append(corners[2:], corners[:2].mean())
    return corners


def _draws(chance: random.Random, count: int) -> Array:
    return np.array([chance.random() for _ in range(count)])
