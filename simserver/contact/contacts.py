"""One tick of contact, from the broad phase to the list of new touches."""

from typing import TYPE_CHECKING

import numpy as np

from protocol.wire.codec import Array
from simserver.contact.broad import NEIGHBOURS, CarGrid, pair_scenery
from simserver.contact.memory import end_tick, remember
from simserver.contact.narrow import POINTS_PER_PAIR, find_points
from simserver.contact.points import Point
from simserver.contact.solver import new_changes, solve
from simserver.contact.touches import Touch, cone_touches, solid_touches
from simserver.kernels.threads import run_shares
from simserver.scenery import Body, Scenery

if TYPE_CHECKING:
    from simserver.contact.clearance import Clearance
    from simserver.contact.runoff import Runoff

_CROWD = 256  # cars that never meet, from which a raster of clearance pays for itself
_MOST_ROUNDS = 6  # each follows the cars that the one before deflected
_PAIRS_PER_THREAD = 1000  # for fewer, waking a thread takes longer than the work
_POSE = slice(Body.index["x"], Body.index["yaw"] + 1)
_LAST_POSE = slice(Body.index["last_x"], Body.index["last_yaw"] + 1)


class Contacts:
    """It holds only scratch: all that lasts from tick to tick is in the cars' columns.

    With `cars_meet` false, cars pass through each other, and each fares as it would alone.
    """

    def __init__(self, runoff_grip: float, cars_meet: bool = True, threads: int = 1) -> None:
        self._threads = threads
        self._runoff_grip = runoff_grip
        self._cars_meet = cars_meet
        self._runoff: Runoff | None = None
        self._clearance: Clearance | None = None
        self._points = Point.table(64)
        self._size_for(0)

    def _size_for(self, count: int) -> None:
        self._everyone = np.arange(count, dtype=np.int64)
        self._moved = np.empty(count, np.int64)
        self._changes = new_changes(count, self._threads)
        self._grid = CarGrid(count) if self._cars_meet and count > 1 else None
        self._pairs = np.empty((NEIGHBOURS * count, 2), np.int32)

    def resolve(
        self, scenery: Scenery, table: Array, count: int, dt: float, listed: bool = True
    ) -> list[Touch]:
        """Correct the move that the first `count` cars have just made, and list the new touches.

        Listing takes Python for each; without `listed`, only the cones are.
        """
        if count != len(self._everyone):
            self._size_for(count)
        touches = []
        found = self._separate(scenery, table, dt)
        if found and remember.compiled(table, scenery.shapes, self._points, found, dt) and listed:
            touches = solid_touches(scenery, self._points[:, :found])
        if scenery.has_cones:
            touches += self._hit_cones(scenery, table, dt)
        if not scenery.solid_walls:
            self._runoff_of(scenery).set_grip(table, count)
        end_tick.compiled(table, count, dt)
        return touches

    def _separate(self, scenery: Scenery, table: Array, dt: float) -> int:
        """Resolve every contact, and return how many points that took."""
        rows, found = self._in_reach(scenery, table), 0
        for round_ in range(_MOST_ROUNDS):
            pairs = self._grid.pair(table, rows, round_ == 0, self._pairs) if self._grid else 0
            if scenery.has_barriers:  # after the cars, so that a wall has the last word
                pairs = self._pair_scenery(scenery, table, rows, False, pairs)
            first, found = found, self._find_points(scenery, table, pairs, dt, found)
            if found == first:
                return found
            moved = solve(
                table, self._points, first, found, dt, self._changes, self._moved, self._threads
            )
            if not moved:
                return found
            rows = self._moved[:moved]
        self._stop_at_barriers(scenery, table, rows, dt, found)
        return found

    def _stop_at_barriers(
        self, scenery: Scenery, table: Array, rows: Array, dt: float, first: int
    ) -> None:
        """Cut short any path that still leads through a wall when the rounds run out."""
        pairs = self._pair_scenery(scenery, table, rows, False, 0)
        end = self._find_points(scenery, table, pairs, dt, first)
        cars, horizons = self._points[[Point.index["car"], Point.index["horizon"]], first:end]
        shares = np.ones(len(self._everyone))
        np.minimum.at(shares, cars.astype(int), horizons)
        rows = np.flatnonzero(shares < 1)
        start = table[_LAST_POSE, rows]
        move = table[_POSE, rows] - start
        move[2] = _wrapped(move[2])
        pose = start + shares[rows] * move
        pose[2] = _wrapped(pose[2])
        table[_POSE, rows] = pose

    def _hit_cones(self, scenery: Scenery, table: Array, dt: float) -> list[Touch]:
        pairs = self._pair_scenery(scenery, table, self._in_reach(scenery, table), True, 0)
        found = self._find_points(scenery, table, pairs, dt, 0)
        touches = cone_touches(scenery, self._points[:, :found]) if found else []
        for touch in touches:
            table[Body.index["cones_hit"], touch.row] += 1
        return touches

    def _pair_scenery(
        self, scenery: Scenery, table: Array, rows: Array, cones: bool, first: int
    ) -> int:
        while True:
            end = pair_scenery.compiled(
                table, rows, scenery.tree, scenery.shapes, cones, self._pairs, first
            )
            if end <= len(self._pairs):
                return end
            self._pairs = np.resize(self._pairs, (2 * end, 2))

    def _find_points(
        self, scenery: Scenery, table: Array, pairs: int, dt: float, first: int
    ) -> int:
        if not pairs:
            return first
        most = first + POINTS_PER_PAIR * pairs
        if most > self._points.shape[1]:
            earlier, self._points = self._points, Point.table(2 * most)
            self._points[:, :first] = earlier[:, :first]
        points = self._points

        def find(_share: int, start: int, stop: int) -> slice:
            place, own = first + POINTS_PER_PAIR * start, self._pairs[start:stop]
            end = find_points.compiled(table, scenery.shapes, own, len(own), dt, points, place)
            return slice(place, end)

        found, *others = run_shares(find, pairs, pairs // _PAIRS_PER_THREAD, self._threads)
        end: int = found.stop
        for part in others:  # close the gaps between the shares
            start, end = end, end + part.stop - part.start
            points[:, start:end] = points[:, part]
        return end

    def _in_reach(self, scenery: Scenery, table: Array) -> Array:
        """The rows that may have touched anything."""
        if self._cars_meet or len(self._everyone) < _CROWD or not len(scenery.shapes):
            return self._everyone
        if self._clearance is None or self._clearance.scenery is not scenery:
            from simserver.contact.clearance import Clearance  # SciPy is slow to import

            self._clearance = Clearance(scenery)
        return self._clearance.near(table, len(self._everyone))

    def _runoff_of(self, scenery: Scenery) -> "Runoff":
        if self._runoff is None or self._runoff.track is not scenery.track:
            from simserver.contact.runoff import Runoff  # shapely is slow to import

            self._runoff = Runoff(scenery.track, self._runoff_grip)
        return self._runoff


def _wrapped(angles: Array) -> Array:
    return (angles + np.pi) % (2 * np.pi) - np.pi
