"""The list of cars, and their states at the instant that is drawn."""

import cmath
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from clients.viewer.layers.car_shapes import Bodies
from clients.viewer.palette import Color, car_color
from protocol.wire.codec import Array
from protocol.wire.messages import STATE_COLUMNS, CarInfo, Telemetry, WorldCars, WorldState

_OPEN_WHEELED = ("f1tenth", "f1tenth_gym", "formula_student")
_DIMENSIONS = ("length", "width", "cg_to_front", "cg_to_rear", "track_width")
_GHOST_OPACITY = 170


class Roster:
    """/world/cars as arrays, in the order of the cars' ids."""

    def __init__(self, listed: WorldCars) -> None:
        self.cars = sorted(listed.cars, key=lambda car: car.id)
        self.params = listed.params
        self.ids = np.array([car.id for car in self.cars], dtype=np.int64)
        self.by_name = {car.name: car for car in self.cars}
        shared = np.array([[each[name] for name in _DIMENSIONS] for each in listed.params], float)
        sizes = shared.reshape(-1, len(_DIMENSIONS))[[car.params for car in self.cars]]
        colors = np.array([car_color(car.name) for car in self.cars], np.uint8).reshape(-1, 4)
        colors[np.array([car.ghost for car in self.cars], bool), 3] = _GHOST_OPACITY
        open_wheeled = np.array([car.vehicle in _OPEN_WHEELED for car in self.cars], bool)
        length, width, front, rear, track = sizes.T
        self.bodies = Bodies(colors, length, width, front, rear, track, open_wheeled)


def find(ids: Array, among: Array) -> tuple[Array, Array]:
    """The row of each id in `among`, and whether it is there at all."""
    if not len(among):
        return np.zeros(len(ids), int), np.zeros(len(ids), bool)
    order = np.argsort(among, kind="stable")
    rows = order[np.minimum(np.searchsorted(among, ids, sorter=order), len(among) - 1)]
    return rows, among[rows] == ids


def _some(state: WorldState, rows: Array) -> WorldState:
    columns = {name: getattr(state, name)[rows] for name in STATE_COLUMNS}
    return WorldState(state.episode, state.tick, state.time, **columns)


class Cars:
    """The cars that are in both the state and the roster, which arrive as separate messages."""

    def __init__(self, state: WorldState, roster: Roster) -> None:
        rows, known = find(state.id, roster.ids)
        if not known.all():
            state = _some(state, known)
        self.state = state
        self._roster, self._rows = roster, rows[known]
        self.bodies = roster.bodies.rows(self._rows)
        self.places: Array = state.x + 1j * state.y
        self.headings: Array = np.exp(1j * state.yaw)

    def __len__(self) -> int:
        return len(self.places)

    def nearest(self, place: complex, most: int) -> "Cars":
        if len(self) <= most:
            return self
        rows = np.argpartition(np.abs(self.places - place), most)[:most]
        return Cars(_some(self.state, rows), self._roster)

    def info(self, row: int) -> CarInfo:
        return self._roster.cars[int(self._rows[row])]

    def color(self, row: int) -> Color:
        red, green, blue, _ = self.bodies.colors[row].tolist()
        return red, green, blue, 255

    def row_of(self, name: str | None) -> int | None:
        car = self._roster.by_name.get(name or "")
        rows = [] if car is None else np.flatnonzero(self.state.id == car.id).tolist()
        return rows[0] if rows else None

    def one(self, row: int, telemetry: Telemetry | None) -> "SelectedCar":
        state, info = self.state, self.info(row)
        return SelectedCar(
            row,
            info,
            self._roster.params[info.params],
            complex(self.places[row]),
            float(state.yaw[row]),
            complex(state.vx[row], state.vy[row]),
            float(state.yaw_rate[row]),
            float(state.steer[row]),
            telemetry,
        )

    @cached_property
    def ranking(self) -> Array:
        """Rows in race order. A car that has not begun a timed lap counts as one lap behind."""
        state = self.state
        laps = state.laps + np.isfinite(state.lap_start)
        return np.lexsort((state.id, -np.nan_to_num(state.s), -laps))


@dataclass(frozen=True)
class SelectedCar:
    """The state and telemetry of the selected car."""

    row: int
    info: CarInfo
    params: dict[str, Any]
    place: complex
    yaw: float
    velocity: complex  # in the body's frame
    yaw_rate: float
    steer: float
    telemetry: Telemetry | None

    def to_world(self, local: complex) -> complex:
        return self.place + local * cmath.rect(1, self.yaw)

    def velocity_at(self, local: complex) -> complex:
        return self.velocity + 1j * self.yaw_rate * local

    def reading(self, field: str) -> float | None:
        """A telemetry field, or None if none has arrived or the car's model lacks it."""
        value: float | None = getattr(self.telemetry, field, None)
        return value
