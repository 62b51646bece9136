"""The motion of the plotted cars, downsampled so that any recording fits in memory."""

import logging
import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from protocol.errors import UserError, unknown
from protocol.recording import Record
from protocol.recording.records import NS
from protocol.wire import topics
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from protocol.wire.messages import CarState, Telemetry, WorldState
from protocol.wire.track import Track, check_track

log = logging.getLogger(__name__)

Columns = dict[str, Array]

MOST_CARS = 8  # unless they are named
_MOTION = ("x", "y", "vx", "vy", "ax", "ay", "steer", "s", "laps", "lap_start", "last_lap")
_STATE = ("log_time", "episode", "time", *_MOTION)
_PEDALS = ("log_time", "throttle", "brake")
_LARGEST = 1e12
_FINEST = NS // 50
_MOST_SAMPLES = 100_000  # of one car


class _Samples:
    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._values) // len(self._names)

    def add(self, log_time: int, *values: float | None) -> None:
        """A second sample of the same moment is left out."""
        if not self._values or self._values[-len(self._names)] < log_time:
            self._values.extend([log_time, *(math.nan if v is None else v for v in values)])

    def thin(self) -> None:
        self._values = array("d", self._rows()[::2].tobytes())

    def columns(self) -> Columns:
        return dict(zip(self._names, self._rows().T, strict=True))

    def _rows(self) -> Array:
        return np.array(self._values).reshape(-1, len(self._names))


def _sound(table: Columns) -> Columns:
    """Drop samples with impossible values, which would ruin the scale of the axes."""
    needed = np.abs([table[field] for field in ("x", "y", "vx", "vy", "ax", "ay", "steer", "laps")])
    kept = (needed < _LARGEST).all(axis=0) & ~(np.abs(table["s"]) > _LARGEST)
    return {field: values[kept] for field, values in table.items()}


class Traces:
    """The samples of the named cars, or by default of the first few cars."""

    def __init__(self, records: Iterable[Record], cars: Sequence[str]) -> None:
        self.track: Track | None = None
        self._most = len(cars) or MOST_CARS
        self._states = {name: _Samples(_STATE) for name in cars}
        self._pedals: dict[str, _Samples] = defaultdict(lambda: _Samples(_PEDALS))
        self._ids: dict[str, int] = {}  # of the chosen cars that are present
        self._seen: set[str] = set()
        self._interval = _FINEST
        self._slots: dict[str, int] = {}  # the interval in which each topic was last read
        self._skipped: dict[str, Record] = {}  # each topic's newest, unless it was read
        for record in records:
            self._take(record)
        self._read_the_skipped()
        for name in cars:
            if name not in self._seen:
                raise UserError(unknown("car", name, sorted(self._seen)))
        if not cars and len(self._seen) > MOST_CARS:
            log.info("drawing %d of %d cars; choose with --car", MOST_CARS, len(self._seen))

    def tables(self) -> dict[str, Columns]:
        """Each car's samples. The pedals are NaN unless its telemetry was recorded."""
        every = {name: _sound(each.columns()) for name, each in self._states.items()}
        tables = {name: table for name, table in every.items() if len(table["x"])}
        if not tables:
            raise UserError(
                "there is nothing to draw: the recording holds no car's state; record "
                "/world/state or /cars/*/state while a car is driving"
            )
        for name, table in tables.items():
            pedals, when = self._pedals[name].columns(), table["log_time"]
            for pedal in _PEDALS[1:]:
                table[pedal] = np.full(len(when), np.nan)
                if len(pedals[pedal]):
                    table[pedal] = np.interp(when, pedals["log_time"], pedals[pedal])
        return tables

    def _take(self, record: Record) -> None:
        if record.topic == topics.INFO:
            self.track = check_track(record.message.track, Limits())
        elif record.topic == topics.CARS:
            self._read_the_skipped()
            self._meet(record)
        elif self._is_wanted(record.topic):
            slot = record.log_time // self._interval
            self._skipped[record.topic] = record
            if slot != self._slots.get(record.topic):
                self._slots[record.topic] = slot
                self._read(self._skipped.pop(record.topic))

    def _is_wanted(self, topic: str) -> bool:
        name, kind = topics.split_car_topic(topic) or ("", "")
        return topic == topics.STATE or (name in self._states and kind in ("state", "telemetry"))

    def _read_the_skipped(self) -> None:
        """A car may be removed on the same tick that ends its lap."""
        while self._skipped:
            self._read(self._skipped.popitem()[1])

    def _read(self, record: Record) -> None:
        if of_car := topics.split_car_topic(record.topic):
            self._take_car(of_car[0], record.log_time, record.message)
        else:
            self._take_columns(record, record.message)

    def _meet(self, record: Record) -> None:
        for car in record.message.cars:
            self._seen.add(car.name)
            if len(self._states) < self._most:
                self._states.setdefault(car.name, _Samples(_STATE))
        self._ids = {car.name: car.id for car in record.message.cars if car.name in self._states}

    def _take_columns(self, record: Record, state: WorldState) -> None:
        columns = [getattr(state, field) for field in _MOTION]
        if any(column.shape != (state.id.size,) for column in [state.id, *columns]):
            raise record.damaged("its columns differ in length")
        for name, car_id in self._ids.items():
            for row in np.flatnonzero(state.id == car_id)[:1]:
                values = [column[row] for column in columns]
                self._keep(self._states[name], record.log_time, state.episode, state.time, *values)

    def _take_car(self, name: str, log_time: int, message: CarState | Telemetry) -> None:
        if isinstance(message, Telemetry):
            self._keep(self._pedals[name], log_time, message.throttle, message.brake)
        else:
            self._keep(self._states[name], log_time, *(getattr(message, f) for f in _STATE[1:]))

    def _keep(self, samples: _Samples, log_time: int, *values: float | None) -> None:
        samples.add(log_time, *values)
        if len(samples) > _MOST_SAMPLES:
            self._interval *= 2
            for each in (*self._states.values(), *self._pedals.values()):
                each.thin()
