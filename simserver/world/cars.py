"""The table of cars, and which row is whose."""

import dataclasses
import hashlib
import itertools
import struct
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

import numpy as np

from protocol.errors import RequestError, unknown
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from protocol.wire.sensors import Sensor
from simserver import physics
from simserver.world.car_config import CarConfig as CarConfig
from simserver.world.columns import COLUMN, REPORTED_COLUMNS, WorldCar, indices

T = TypeVar("T")

_MOST_VIEWS = 256
_GROWTH = 1.125  # small, because spare rows cost memory


class Cars:
    """Rows are kept sorted by model and then name, before anything that depends on their order.

    So each model runs over one range of rows, and the order of spawning has no effect.
    """

    def __init__(self) -> None:
        self.table = WorldCar.table(0)
        self.names: list[str] = []
        self.configs: list[CarConfig] = []
        self.rows: dict[str, int] = {}
        self.beams = 0
        self._own_size = 0  # columns at the table's end, for actuator effects and plug-ins
        self._sorted = True
        self._cells: dict[str, memoryview] = {}
        self._reported: tuple[struct.Struct, memoryview] | None = None
        self._derived: dict[Callable[[Cars], Any], Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_derived": {}, "_cells": {}, "_reported": None}  # they hold addresses

    def __len__(self) -> int:
        return len(self.names)

    def __contains__(self, name: str) -> bool:
        return name in self.rows

    def column(self, name: str) -> Array:
        return self.table[COLUMN[name], : len(self)]

    def row(self, name: str) -> int:
        try:
            return self.rows[name]
        except KeyError:
            raise RequestError("unknown_car", unknown("car", name, self.rows)) from None

    def cells(self, name: str) -> Any:
        """One car's columns as a memoryview, which handles single values quicker than an array."""
        cells = self._cells.get(name)
        if cells is None:
            if len(self._cells) > _MOST_VIEWS:
                self._cells.clear()
            cells = self._cells[name] = self.table[:, self.row(name)].data
        return cells

    def reported(self, row: int) -> tuple[float, ...]:
        """One car's `REPORTED_COLUMNS`, read in one call that skips the bytes between them."""
        if self._reported is None:
            gaps = np.diff(indices(*REPORTED_COLUMNS) * self.table.strides[0], prepend=-8) - 8
            self._reported = struct.Struct("".join(f"{gap}xd" for gap in gaps)), self.table.data
        layout, memory = self._reported
        return layout.unpack_from(memory, 8 * row)

    def rows_of(self, names: Iterable[str]) -> Array:
        return np.array([self.row(name) for name in names], np.int64)

    def rows_of_ids(self, ids: Array) -> Array | slice:
        """A slice where it can be, because copying is quicker than gathering."""
        return self.derived(_IdIndex).rows(ids)

    def config(self, name: str) -> CarConfig:
        return self.configs[self.row(name)]

    def derived(self, compute: Callable[["Cars"], T]) -> T:
        """`compute(self)` on the sorted rows, remembered until a car comes or goes."""
        result: T | None = self._derived.get(compute)
        if result is None:
            self.sort()
            result = self._derived[compute] = compute(self)
        return result

    def value(self, row: int, field: str) -> Any:
        """A car's name, or one of its states or parameters. Its model's own are among them."""
        config = self.configs[row]
        own = config.tail.index
        if field == "name":
            return self.names[row]
        if field in own:
            return self.table[own[field], row].tolist()
        if field in COLUMN and field not in ("longitudinal", "lateral"):
            return self.table[WorldCar.columns_of(field), row].tolist()
        if hasattr(config.vehicle, field):
            return getattr(config.vehicle, field)
        known = ["name", *COLUMN, *config.vehicle.__struct_fields__, *own]
        raise AttributeError(unknown("field of `car`", field, known))

    def restart_own_states(self, rows: Array) -> None:
        """Give the states of plug-in models their first values again."""
        for row in rows.tolist() if self._own_size else ():
            config = self.configs[row]
            if own := config.parts.declaration:
                self.table[own.saved_columns, row] = own.first_values

    def check_room(self, config: CarConfig, count: int, limits: Limits) -> None:
        limits.check("cars", len(self) + count)
        limits.check("beams", config.beams)
        limits.check("total_beams", self.beams + config.stored_beams * count)

    def add(self, names: list[str], config: CarConfig) -> Array:
        """Append cars at rest at the origin, and give their rows."""
        start, stop = len(self), len(self) + len(names)
        self._resize(stop, config.tail.size)
        blank, tail = np.split(physics.new_column(config.vehicle, config.dt), [physics.Car.size])
        self.table[:, start:stop] = 0.0
        for name, value in WorldCar.defaults.items():
            self.table[WorldCar.columns_of(name), start:stop] = value
        self.table[: len(blank), start:stop] = blank[:, None]
        self.table[len(self.table) - len(tail) :, start:stop] = tail[:, None]
        self.table[COLUMN["ghost"], start:stop] = config.ghost
        self.table[COLUMN["name_key"], start:stop] = [_name_key(name) for name in names]
        self.rows.update(zip(names, range(start, stop), strict=True))
        self.names += names
        self.configs += [config] * len(names)
        self.beams += config.stored_beams * len(names)
        self._changed()
        return np.arange(start, stop)

    def change_vehicle(self, names: list[str], vehicle: physics.Vehicle) -> None:
        """Give cars that share one config other parameters. They keep their state."""
        rows = self.rows_of(names)
        old = self.configs[rows[0]]
        new = dataclasses.replace(old, vehicle=vehicle)
        self._resize(len(self), new.tail.size)
        physics.change_vehicle(self.table, rows, old.vehicle, vehicle, old.dt)
        for row in rows.tolist():
            self.configs[row] = new
        self._changed()

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            row = self.rows.pop(name)
            self.beams -= self.configs[row].stored_beams
            last_name, last_config = self.names.pop(), self.configs.pop()
            if last_name != name:
                self.table[:, row] = self.table[:, len(self)]
                self.names[row], self.configs[row], self.rows[last_name] = (
                    last_name,
                    last_config,
                    row,
                )
        self._resize(len(self))
        self._changed()

    def sort(self) -> None:
        if self._sorted:
            return
        self._sorted, self._cells = True, {}
        # Shorter names first, so that car2 is beside car1 and not behind car19.
        order = sorted(self.rows.values(), key=self.names.__getitem__)
        order.sort(key=lambda row: len(self.names[row]))
        order.sort(key=lambda row: self.configs[row].parts.names)
        moved = np.array(order, np.int64)
        if (np.diff(moved) < 0).any():
            for column in self.table:
                column[: len(order)] = column[moved]
            self.names = [self.names[row] for row in order]
            self.configs = [self.configs[row] for row in order]
            self.rows = {name: row for row, name in enumerate(self.names)}

    def _changed(self) -> None:
        self._sorted = False
        self._derived, self._cells, self._reported = {}, {}, None

    def _resize(self, needed: int, own_size: int = 0) -> None:
        capacity, used = self.table.shape[1], slice(len(self))
        if needed > capacity or capacity > 4 * needed + 64 or own_size > self._own_size:
            old, old_size = self.table, self._own_size
            self._own_size = max(own_size, old_size)
            room = max(needed, int(min(needed, capacity) * _GROWTH))
            self.table = WorldCar.table(room, self._own_size)
            self.table[: WorldCar.size, used] = old[: WorldCar.size, used]
            self.table[len(self.table) - old_size :, used] = old[WorldCar.size :, used]


def _name_key(name: str) -> int:
    """52 bits, which a double holds exactly."""
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), "big") >> 12


def model_runs(cars: Cars) -> list[tuple[physics.Parts, int, int]]:
    """Each set of models in use, with its first row and the row after its last."""
    runs, start = [], 0
    for parts, configs in itertools.groupby(cars.configs, key=lambda config: config.parts):
        stop = start + len(list(configs))
        runs.append((parts, start, stop))
        start = stop
    return runs


def sensor_groups(cars: Cars) -> dict[tuple[str, Sensor], Array]:
    """The rows that carry each kind of sensor with the same settings."""
    groups: dict[tuple[str, Sensor], list[int]] = {}
    for row, config in enumerate(cars.configs):
        for fitted in config.fitted.items():
            groups.setdefault(fitted, []).append(row)
    return {fitted: np.array(rows, np.int64) for fitted, rows in groups.items()}


class _IdIndex:
    def __init__(self, cars: Cars) -> None:
        self._rows = np.argsort(cars.column("id"))
        self._ids = cars.column("id")[self._rows].astype(np.int64)
        # A client asks for the same cars tick after tick.
        self._asked, self._answer = b"", cast(Array | slice, slice(0))

    def rows(self, ids: Array) -> Array | slice:
        asked = ids.astype(np.int64, copy=False).tobytes()
        if asked != self._asked:
            self._answer, self._asked = self._look_up(ids), asked
        return self._answer

    def _look_up(self, ids: Array) -> Array | slice:
        places = np.searchsorted(self._ids, ids)
        if (places == len(self._ids)).any() or (self._ids[places] != ids).any():
            raise RequestError("unknown_car", "a command is for a car that is not in the world")
        rows = self._rows[places]
        return slice(rows[0], rows[-1] + 1) if len(rows) and (np.diff(rows) == 1).all() else rows
