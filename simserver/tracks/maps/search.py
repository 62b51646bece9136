"""Which of a map's loops is its lap."""

from dataclasses import dataclass

import numpy as np
import shapely

from protocol.wire.codec import Array
from protocol.wire.track import OccupancyMap
from simserver.tracks.maps.loops import Loop, loops_in
from simserver.tracks.maps.occupancy import FREE, UNKNOWN
from simserver.tracks.maps.outline import Outline, outline_of

Place = tuple[float, float]

# A map is searched with its clutter removed, and in two more ways, whose loops count for less:
_WITH_CLUTTER = 0.85  # with nothing removed, as the walls may be rows of cones
_WITHOUT_DOTS = 0.7  # with all small things removed, as specks may have chained up across the track
_AT_ORIGIN = 2.5  # mapping usually began on the track
_AT_START = 1000.0  # a start that the user gives decides it
_RIVAL = 0.25  # of the best score, for another loop to be worth a warning
_WITHIN = 0.35  # of an outer loop's score, for a loop inside its inner wall to be the track
_PLAIN = 0.45  # the score for each metre of a well-walled lap; a clean map gives 0.8
_MUCH_LONGER = 2.5  # than a lap on free ground, which then only went round some furniture
_MOST_OTHERS = 4


@dataclass(frozen=True)
class Search:
    """What was found on a map."""

    pixels: Array  # the map as the search read it; row 0 is the lowest
    outline: Outline
    is_wall: Array  # for each point of the outline: whether it shapes the lap
    is_clutter: Array  # or is only something to drive round
    lap: Loop | None
    others: list[Loop]  # the other laps; or if there is none, the loop that came nearest


def search_map(
    pixels: Array, grid: OccupancyMap, start: Place | None = None, unknown_is_wall: bool = False
) -> Search:
    """Find the lap on the FREE pixels of a map, whose row 0 is the lowest.

    Of several laps, the one through `start` is chosen. Small patches of unknown ground are driven
    over, unless they are walls.
    """
    outline = outline_of(pixels, grid)
    solid = ~outline.clutter | outline.occupied | unknown_is_wall
    cleanings = ((~outline.clutter, 1.0), (solid, _WITH_CLUTTER), (~outline.small, _WITHOUT_DOTS))
    walls_of: dict[Loop, Array] = {}
    scored = []
    for number, (is_wall, weight) in enumerate(cleanings):
        if number == 0 or np.any(is_wall != cleanings[0][0]):
            for loop in loops_in(outline, outline.sample[is_wall[outline.sample]]):
                scored.append((weight * loop.score, loop))
                walls_of[loop] = is_wall
    lap, others = _choose(scored, start)
    is_wall = walls_of[lap] if lap else ~outline.clutter
    is_clutter = ~is_wall & (outline.occupied | unknown_is_wall)
    return Search(pixels, outline, is_wall, is_clutter, lap, others)


def search_across_grey(first: Search, grid: OccupancyMap, start: Place | None) -> Search | None:
    """A lap that crosses unknown ground, if black walls show it plainly and `first` missed it."""
    unknown = first.pixels == UNKNOWN
    if not unknown.any() or (first.lap and first.lap.holds(np.array([start or (0, 0)]))[0]):
        return None
    search = search_map(np.where(unknown, np.uint8(FREE), first.pixels), grid, start)
    if search.lap is None or search.lap.score < _PLAIN * search.lap.length:
        return None
    is_better = first.lap is None or search.lap.length > _MUCH_LONGER * first.lap.length
    return search if is_better else None


def _choose(
    scored: list[tuple[float, Loop]], start: Place | None
) -> tuple[Loop | None, list[Loop]]:
    scored.sort(key=lambda each: -each[0])
    laps = [(score, loop) for score, loop in scored if loop.fault is None and score > 0]
    if not laps:
        return None, [loop for score, loop in scored[:1] if score > 1]

    place, bonus = np.array([start or (0.0, 0.0)]), _AT_START if start else _AT_ORIGIN
    score, lap = max(laps, key=lambda each: each[0] * (bonus if each[1].holds(place)[0] else 1))
    if not lap.holds(place)[0]:
        # The floor between a track's barrier and the walls of its hall is a longer loop.
        within = (loop for other, loop in laps if other > _WITHIN * score and _encloses(lap, loop))
        lap = next(within, lap)
    distinct = [lap]
    for other, loop in laps:
        is_rival = other > _RIVAL * score and len(distinct) <= _MOST_OTHERS
        if is_rival and all(_differ(loop, each) for each in distinct):
            distinct.append(loop)
    return lap, distinct[1:]


def _spread(loop: Loop) -> Array:
    """A hundred evenly spaced points of a loop."""
    shares = np.linspace(0, 1, 100, endpoint=False)
    ring = shapely.LinearRing(loop.points)
    return shapely.get_coordinates(shapely.line_interpolate_point(ring, shares, normalized=True))


def _encloses(outer: Loop, inner: Loop) -> bool:
    places = _spread(inner)
    is_inside = shapely.contains_xy(shapely.Polygon(outer.points), *places.T)
    return bool(np.mean(is_inside & ~outer.holds(places)) > 0.9)


def _differ(loop: Loop, other: Loop) -> bool:
    """Whether two loops are different routes, and not two ways round some clutter."""
    shared = min(other.holds(_spread(loop)).mean(), loop.holds(_spread(other)).mean())
    return bool(shared < 0.85)
