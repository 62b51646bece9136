"""Messages as rows of plain cells."""

import base64
import math
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from protocol.recording import Record, Snapshot
from protocol.wire import inputs, topics
from protocol.wire.codec import Array, pack
from protocol.wire.messages import STATE_COLUMNS, Inputs, WorldCars, WorldInfo, WorldState
from protocol.wire.race import RaceState
from protocol.wire.sensors import Cones, Scan
from protocol.wire.stamp import Message
from protocol.wire.track import Track

Row = dict[str, Any]

HEAD = (*Message.__struct_fields__, "log_time")  # every table begins with these
_DEEPEST = 4  # levels of maps that become columns; what is deeper stays in one cell
_POSES = ("mount", "pose", "start", "pole", "origin")
_SEGMENT = ("x0", "y0", "x1", "y1")


class Flattener:
    """It remembers the cars' names, so it must see every /world/cars message."""

    def __init__(self) -> None:
        self._names: dict[int, str] = {}
        self._track = b""

    def note(self, record: Record) -> None:
        if record.topic == topics.CARS:
            self._names = {car.id: car.name for car in record.message.cars}

    def tables(self, record: Record) -> dict[str, list[Row]]:
        """The rows of one message, by table. Most messages give one row of their topic's."""
        message = record.message
        head = _flat(msgspec.structs.asdict(record.stamp) | {"log_time": record.log_time})
        try:
            tables = {record.topic: list(self._rows(message))}
            if isinstance(message, WorldInfo) and self._is_new(message.track):
                tables |= _geometry(message.track)
        except (ValueError, TypeError, IndexError, RecursionError) as error:
            raise record.damaged(error) from None
        return {name: [_extend(dict(head), row) for row in rows] for name, rows in tables.items()}

    def _rows(self, message: Any) -> Iterator[Row]:
        match message:
            case WorldState():
                columns = {name: getattr(message, name) for name in STATE_COLUMNS}
                yield from self._by_car(message.id, columns)
            case Inputs():
                if message.hash is not None:
                    yield {"kind": "hash", "hash": message.hash}
                for change in message.inputs:
                    yield from self._input_rows(change)
            case WorldCars():
                for car in message.cars:
                    yield _flat(_fields(car) | {"params": message.params[car.params]})
            case WorldInfo():
                track = {k: v for k, v in _fields(message.track).items() if not _is_bulky(k, v)}
                yield _flat(_fields(message) | {"track": track})
            case RaceState():
                race = {k: v for k, v in _fields(message).items() if k != "standings"}
                for standing in message.standings:
                    yield _flat(race | {"standing": standing})
            case Cones():
                for row in _transposed({"x": message.x, "y": message.y, "color": message.colors}):
                    yield row | _flat({"mount": message.mount})
            case Scan():
                yield _flat(_fields(message) | {"ranges": message.ranges.astype("<f4").ravel()})
            case Snapshot():
                yield _flat(_fields(message) | {"snapshot": {"bytes": len(message.snapshot)}})
            case _:
                yield _flat(_fields(message))

    def _input_rows(self, change: inputs.Input) -> Iterator[Row]:
        kind = {"kind": change.__struct_config__.tag}
        match change:
            case inputs.Commands():
                for car, command in change.commands.items():
                    # One type for the column, though a gear is a number or "auto"
                    cells = _flat(_fields(command) | {"gear": str(command.gear)})
                    yield kind | {"car": car, "ticks": change.ticks} | _of_command(cells)
            case inputs.Columns():
                for cells in self._by_car(change.ids, change.columns):
                    yield kind | {"ticks": change.ticks} | _of_command(cells)
            case inputs.Despawn() | inputs.Stop():
                yield from (kind | {"car": car} for car in change.cars)
            case inputs.Spawn():
                yield kind | {"car": change.car.name} | _flat({"spawn": change.car})
            case inputs.Restore():
                yield kind
            case _:
                yield kind | _flat(_fields(change))

    def _by_car(self, ids: Array, columns: dict[str, Array]) -> list[Row]:
        return _transposed({"car": [self._names.get(each) for each in ids.tolist()], **columns})

    def _is_new(self, track: Track) -> bool:
        earlier, self._track = self._track, pack(track)
        return earlier != self._track


def _of_command(cells: Row) -> Row:
    """Drop the command's `episode`: it can only equal the stamp's, which has that column."""
    return {name: cell for name, cell in cells.items() if name != "episode"}


def _geometry(track: Track) -> dict[str, list[Row]]:
    """These are too large for a cell, so each gets a table, with a row per point or segment."""
    parts: dict[str, dict[str, Any]] = {
        "walls": dict(zip(_SEGMENT, track.walls.reshape(-1, 4).T, strict=True)),
        "paint": dict(zip(_SEGMENT, track.paint.reshape(-1, 4).T, strict=True)),
        "cones": {**_xy(track.cones), "color": track.cone_colors},
    }
    if track.centerline is not None:
        parts["centerline"] = _xy(track.centerline)
        if track.width_left is not None:
            parts["centerline"] |= {
                "width_left": track.width_left,
                "width_right": track.width_right,
            }
    tables = {f"{topics.INFO}/{part}": _transposed(columns) for part, columns in parts.items()}
    return {name: rows for name, rows in tables.items() if rows}


def _xy(points: Array) -> dict[str, Any]:
    return dict(zip("xy", points.reshape(-1, 2).T, strict=True))


def _is_bulky(name: str, value: object) -> bool:
    return isinstance(value, np.ndarray) or name in ("cone_colors", "obstacles", "map")


def _transposed(columns: dict[str, Any]) -> list[Row]:
    """NaN stands for nil in a column, so it becomes an empty cell."""
    lists = [_listed(each) if isinstance(each, np.ndarray) else each for each in columns.values()]
    return [
        {name: cell if cell == cell else None for name, cell in zip(columns, cells, strict=True)}
        for cells in zip(*lists, strict=True)
    ]


def _listed(column: Array) -> list[Any]:
    cells: list[Any] = column.tolist()
    return list(map(_cell, cells)) if column.dtype == np.uint64 else cells


def _fields(message: Any) -> Row:
    """A message's fields without the stamp, which is already at the start of each row."""
    if isinstance(message, dict):
        return {k: v for k, v in message.items() if k not in Message.__struct_fields__}
    fields = msgspec.structs.asdict(message)
    return _fields(fields) if isinstance(message, Message) else fields


def _flat(fields: dict[Any, Any], prefix: str = "", depth: int = 1) -> Row:
    row: Row = {}
    for key, value in fields.items():
        name = f"{prefix}{key}"
        if isinstance(value, msgspec.Struct):
            value = msgspec.to_builtins(value, enc_hook=_plain, builtin_types=(bytes,))
        if key in _POSES and isinstance(value, tuple | list) and len(value) == 3:
            value = dict(zip(("x", "y", "yaw"), value, strict=True))
        if isinstance(value, dict) and depth < _DEEPEST:
            _extend(row, _flat(value, name + ".", depth + 1))
        elif name in row:
            _extend(row, {name: _cell(value)})
        else:
            row[name] = _cell(value)
    return row


def _extend(row: Row, more: Row) -> Row:
    """A client's key that clashes with an existing column gets a trailing underscore."""
    if row.keys().isdisjoint(more):
        row.update(more)
        return row
    for name, cell in more.items():
        while name in row:
            name += "_"
        row[name] = cell
    return row


def _cell(value: Any) -> Any:
    """None, a bool, a number that fits 64 bits, text, or lists and maps that JSON can hold."""
    if isinstance(value, float):
        return None if math.isnan(value) else value
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, int):
        return value if value < 2**63 else str(value)
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, np.ndarray):
        return value.tolist()
    return msgspec.to_builtins(value, enc_hook=_plain, str_keys=True)


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray) else str(value)
