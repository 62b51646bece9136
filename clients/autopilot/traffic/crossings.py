"""Giving way where a track crosses itself.

The car with less room left in which to stop goes first. All cars compute this in the same way, so
they agree without messages, and the car that gives way always has room to stop.
"""

import numpy as np

from clients.autopilot.traffic.bodies import Bodies
from protocol.geometry.racing.handling import Handling
from protocol.geometry.racing.road import Road
from protocol.geometry.racing.speed_profile import safe_speed
from protocol.wire.codec import Array

_BRAKING = 4.0  # m/s² that every car is assumed to have
_REACTION = 0.5  # s
_SHALLOWEST = 0.25  # sine of the angle; at a smaller one the roads merge, and cars just follow


class Crossings:
    def __init__(self, road: Road, car: Handling) -> None:
        self._road, self._car = road, car
        first, second = road.tree.query_pairs(road.step, output_type="ndarray").T
        sine = np.abs((road.normal[first] / road.normal[second]).imag)
        apart = np.minimum(second - first, len(road) - (second - first))
        # For each branch of each crossing: its station, the other branch's, and half its length
        self._zones: list[tuple[int, int, float]] = []
        for row in np.flatnonzero((sine > _SHALLOWEST) & (apart > 8)):
            a, b = int(first[row]), int(second[row])
            if all(abs(a - i) + abs(b - j) > 16 for i, j, _ in self._zones):
                cosine = np.sqrt(1 - min(sine[row], 1) ** 2)
                half = road.width[[a, b]].max() / 2 * (1 + cosine) / sine[row] + car.length
                self._zones += [(a, b, half), (b, a, half)]

    def __bool__(self) -> bool:
        return bool(self._zones)

    def speed_limits(self, stations: Array, speeds: Array, others: Bodies) -> Array:
        """m/s for cars at these stations, at which each can still give way if it must."""
        road, car = self._road, self._car
        limits = np.full(len(stations), np.inf)
        moving = others[np.abs(others.velocity) > 0.1 * car.walking_pace]
        if not len(moving):
            return limits
        their_stations = road.stations_of(moving.place, moving.facing)
        for own, other, half in self._zones:
            to_go = (own - stations) % len(road) * road.step - half
            past_by = int(half / road.step) + 1
            theirs = ((other + past_by - their_stations) % len(road) - past_by) * road.step - half
            their_margin = _stopping_margin(theirs, np.abs(moving.velocity)).min()
            gives_way = (their_margin <= _stopping_margin(to_go, speeds)) & (
                to_go > -car.length / 2
            )
            braking = min(_BRAKING, 0.6 * car.braking)
            safe = safe_speed(to_go - car.length, 0.0, braking, _REACTION)
            limits = np.where(gives_way, np.minimum(limits, safe), limits)
        return limits


def _stopping_margin(to_go: Array, speed: Array) -> Array:
    """m that would be left before the crossing if the car braked now."""
    return to_go - speed * (_REACTION + speed / (2 * _BRAKING))
