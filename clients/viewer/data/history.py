"""Recent history: trails, skid marks and the selected car's graphs."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from clients.viewer.data.roster import Cars, SelectedCar, find
from protocol.wire.codec import Array

GRAPH_SECONDS = 10.0
SKID_SECONDS = 30.0

_PERIOD = 0.05  # simulated s between samples
_TRAIL_SAMPLES = 60
_MAX_CARS = 500  # that leave marks
_MAX_SKIDS = 3000
_SLIDING = 0.14  # rad; the slip angle above which a tyre marks the road
_SPINNING = 0.25  # the slip ratio above which a tyre marks the road


class Reading(NamedTuple):
    time: float
    speed: float
    steer: float
    lateral: float  # m/s²
    throttle: float
    brake: float


class History:
    def __init__(self) -> None:
        self._begin(episode=-1)

    def _begin(self, episode: int) -> None:
        self.readings: deque[Reading] = deque(maxlen=round(GRAPH_SECONDS / _PERIOD))
        self.skid_ends = np.empty((0, 2), complex)
        self.skid_marks = np.empty((0, 3))  # when each was made, its darkness and its width
        self._episode, self._time = episode, -math.inf
        self._selected = -1
        self._ids = np.empty(0, np.int64)
        self._trails = np.empty((0, _TRAIL_SAMPLES), complex)  # the newest place first
        self._wheels = np.empty((0, 4), complex)

    def trails(self, cars: Cars, rows: Array) -> Array:
        """The recent positions of some cars, newest first, with NaN where they are unknown."""
        return np.column_stack([cars.places[rows], self._recall(self._trails, cars.state.id[rows])])

    def record(self, cars: Cars, selected: SelectedCar | None, looking_at: complex) -> None:
        if cars.state.episode != self._episode or cars.state.time < self._time:
            self._begin(cars.state.episode)
        elapsed = cars.state.time - self._time
        if elapsed >= _PERIOD - 1e-9:
            self._time = cars.state.time
            self._trace(cars.nearest(looking_at, _MAX_CARS), selected, elapsed)
            if selected is not None:
                self._read(cars, selected)

    def _trace(self, cars: Cars, selected: SelectedCar | None, elapsed: float) -> None:
        state = cars.state
        trails, before = self._recall(self._trails, state.id), self._recall(self._wheels, state.id)
        speeds = np.hypot(state.vx, state.vy)
        # Draw no line for a car that was teleported, or whose path we did not see.
        jumped = np.abs(cars.places - trails[:, 0]) > (2 * speeds + 5) * min(elapsed, 0.5)
        trails[jumped] = before[jumped] = np.nan
        self._ids = state.id
        self._trails = np.column_stack([cars.places, trails[:, :-1]])
        self._wheels = _wheel_places(cars)
        self._mark_skids(cars, selected, before)

    def _recall(self, table: Array, ids: Array) -> Array:
        rows, known = find(ids, self._ids)
        recalled = np.full((len(ids), table.shape[1]), np.nan, complex)
        recalled[known] = table[rows[known]]
        return recalled

    def _mark_skids(self, cars: Cars, selected: SelectedCar | None, before: Array) -> None:
        state, bodies = cars.state, cars.bodies
        velocity = state.vx + 1j * state.vy
        front = (velocity + 1j * state.yaw_rate * bodies.front) * np.exp(-1j * state.steer)
        axles = np.column_stack([front, velocity - 1j * state.yaw_rate * bodies.rear])
        slip = np.arctan2(np.abs(axles.imag), np.abs(axles.real) + 0.5) / _SLIDING
        # Wheelspin and locked wheels need telemetry, which only the selected car has.
        if selected is not None and (row := cars.row_of(selected.info.name)) is not None:
            ratios = [selected.reading(f"slip_ratio_{axle}") or 0.0 for axle in ("front", "rear")]
            slip[row] = np.maximum(slip[row], np.abs(ratios) / _SPINNING)
        slip = np.repeat(slip, 2, axis=1)
        marking = (slip > 1) & (np.abs(self._wheels - before) > 0.01 * bodies.length[:, None])
        if marking.any():
            darkness = np.minimum(0.45 * slip[marking], 1)
            widths = 0.14 * bodies.width[np.nonzero(marking)[0]]
            marks = np.column_stack([np.full(len(widths), state.time), darkness, widths])
            ends = np.column_stack([before[marking], self._wheels[marking]])
            self.skid_marks = np.vstack([self.skid_marks, marks])[-_MAX_SKIDS:]
            self.skid_ends = np.vstack([self.skid_ends, ends])[-_MAX_SKIDS:]

    def _read(self, cars: Cars, selected: SelectedCar) -> None:
        if selected.info.id != self._selected:
            self._selected = selected.info.id
            self.readings.clear()
        throttle, brake = (selected.reading(pedal) or 0.0 for pedal in ("throttle", "brake"))
        lateral = float(cars.state.ay[selected.row])
        self.readings.append(
            Reading(self._time, abs(selected.velocity), selected.steer, lateral, throttle, brake)
        )


def _wheel_places(cars: Cars) -> Array:
    bodies = cars.bodies
    along = np.column_stack([bodies.front, bodies.front, -bodies.rear, -bodies.rear])
    hubs = along + np.outer(bodies.track, [0.5j, -0.5j, 0.5j, -0.5j])
    wheels: Array = cars.places[:, None] + hubs * cars.headings[:, None]
    return wheels
