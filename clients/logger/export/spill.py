"""Rows kept on disk until all of a table's columns are known.

A client's message may bring a new key at any time, a Parquet file cannot be reopened to add to,
and there may be more topics than a process can have open files.
"""

import struct
from collections.abc import Iterator
from pathlib import Path

import msgspec

from clients.logger.export.rows import HEAD, Row
from protocol.wire.limits import MIB

_BLOCK = 1 * MIB  # of one table's rows, that are written or read together
_MOST_HELD = 16 * MIB  # of all tables' rows
_MOST_COLUMNS = 1000
_OVERFLOW = "other_columns"
_LENGTH = struct.Struct("<Q")
_encode = msgspec.msgpack.Encoder().encode


class Table:
    def __init__(self, name: str, path: Path) -> None:
        self.name = name
        self.types: dict[str, set[type]] = {column: set() for column in HEAD}  # of the cells
        self.beams = 0  # the most in any row, if it is a table of scans
        self.held = 0  # bytes
        self._path = path
        self._rows: list[bytes] = []
        self._last_shape: object = None

    def add(self, row: Row) -> None:
        shape = tuple(row), tuple(map(type, row.values()))
        if shape != self._last_shape:
            row = self._fitted(row)
            self._last_shape = None if _OVERFLOW in row else shape
        self._rows.append(_encode(row))
        self.held += len(self._rows[-1])
        if self.held > _BLOCK:
            self.write_out()

    def write_out(self) -> None:
        if self._rows:
            array = b"\xdd" + len(self._rows).to_bytes(4, "big")  # msgpack's head for a list
            with self._path.open("ab") as file:
                file.writelines([_LENGTH.pack(len(array) + self.held), array, *self._rows])
        self._rows, self.held = [], 0

    def blocks(self) -> Iterator[list[Row]]:
        """The rows in order, about a block at a time. They can be read only once."""
        self.write_out()
        if not self._path.exists():
            return
        rows: list[Row] = []
        size = 0
        with self._path.open("rb") as file:
            while length := file.read(_LENGTH.size):
                block = file.read(*_LENGTH.unpack(length))
                rows += msgspec.msgpack.decode(block)
                size += len(block)
                if size > _BLOCK:
                    yield rows
                    rows, size = [], 0
        self._path.unlink()
        if rows:
            yield rows

    def _fitted(self, row: Row) -> Row:
        """Record the row's columns. Columns past the limit are put together in one cell."""
        fitted: Row = {}
        extra: Row = {}
        for column, cell in row.items():
            if column != _OVERFLOW and (column in self.types or len(self.types) < _MOST_COLUMNS):
                fitted[column] = cell
                self.types.setdefault(column, set()).add(type(cell))
            else:
                extra[column] = cell
        if extra:
            fitted[_OVERFLOW], self.types[_OVERFLOW] = extra, {dict}
        return fitted


class Spill:
    def __init__(self, folder: Path) -> None:
        self.tables: dict[str, Table] = {}
        self._folder = folder
        self._held = 0

    def add(self, name: str, rows: list[Row]) -> Table:
        if name not in self.tables:
            self.tables[name] = Table(name, self._folder / f"{len(self.tables)}.rows")
        table = self.tables[name]
        self._held -= table.held
        for row in rows:
            table.add(row)
        self._held += table.held
        if self._held > _MOST_HELD:
            for each in self.tables.values():
                each.write_out()
            self._held = 0
        return table
