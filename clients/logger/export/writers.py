"""One table as a CSV, JSON Lines or Parquet file."""

from collections.abc import Callable
from pathlib import Path
from types import NoneType
from typing import Any

import msgspec

from clients.logger.export.spill import Table
from protocol.files.csv_output import csv_line

_RANGES = "ranges"


def write_csv(table: Table, path: Path) -> None:
    columns = [each for each in table.types if not (table.beams and each == _RANGES)]
    beams = [f"{_RANGES}.{beam}" for beam in range(table.beams)]
    non_numeric = [
        i for i, each in enumerate(columns) if table.types[each] - {int, float, NoneType}
    ]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_line([*columns, *beams]))
        for rows in table.blocks():
            for row in rows:
                cells = list(map(row.get, columns))
                for index in non_numeric:
                    cells[index] = _csv_cell(cells[index])
                if beams:
                    cells += row[_RANGES] + [None] * (len(beams) - len(row[_RANGES]))
                file.write(csv_line(cells))


def write_jsonl(table: Table, path: Path) -> None:
    encode = msgspec.json.Encoder().encode_lines
    with path.open("wb") as file:
        file.writelines(map(encode, table.blocks()))


def write_parquet(table: Table, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    arrow_types = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), _text: pa.string()}
    casts = {column: _cast_for(types) for column, types in table.types.items()}
    fields = {column: arrow_types[cast] for column, cast in casts.items()}
    if table.beams:
        casts[_RANGES], fields[_RANGES] = list, pa.list_(pa.float32())
    schema = pa.schema(fields)
    with path.open("wb") as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for rows in table.blocks():
            columns = {
                column: [None if (cell := row.get(column)) is None else cast(cell) for row in rows]
                for column, cast in casts.items()
            }
            writer.write_table(pa.table(columns, schema))


def _cast_for(types: set[type]) -> Callable[[Any], Any]:
    found = types - {NoneType}
    if found in ({bool}, {int}):
        return found.pop()
    return float if found <= {int, float} else _text


def _text(cell: object) -> str:
    return cell if isinstance(cell, str) else msgspec.json.encode(cell).decode()


def _csv_cell(cell: object) -> object:
    if isinstance(cell, bool):
        return int(cell)
    return _text(cell) if isinstance(cell, list | dict) else cell


WRITERS = {"csv": write_csv, "jsonl": write_jsonl, "parquet": write_parquet}
