"""The results as one CSV table, a row for each run."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from protocol.files.csv_output import write_csv
from simserver.sweep.grid import Grid, as_text, point
from simserver.sweep.jobs import CarResult, Result

_SCORE = ("laps", "best_lap", "lap_times", "contacts", "cones")
_RACE = ("rank", "status", "penalty", "total")
_MOST_CARS = 100  # that get columns of their own
# Text that a spreadsheet would take for a number or a date. `write_csv` sees to formulas.
_LIKE_A_NUMBER = re.compile(r"[\d.,/:][\d.,/:-]*([eE][-+]?\d+)?")


def write_table(path: Path, grid: Grid, results: Iterable[Result]) -> None:
    """The file is replaced whole, so it is never seen half written."""
    results = sorted(results, key=lambda result: result.number)
    names = sorted({name for result in results for name in result.cars})
    racers = sorted({standing.car for result in results for standing in result.standings})
    own_columns = [f"{name}.{column}" for name in names for column in _SCORE]
    own_columns = own_columns if 1 < len(names) <= _MOST_CARS else []
    own_columns += [f"{name}.{column}" for name in racers[:_MOST_CARS] for column in _RACE]
    columns = ["run", *grid, "status", "reason", "time", *_SCORE, "hash", *own_columns]
    rows = (_row(grid, result) for result in results)
    write_csv(path, columns, ([row.get(column) for column in columns] for row in rows))


def _row(grid: Grid, result: Result) -> dict[str, Any]:
    row = {key: _cell(value) for key, value in point(grid, result.number).items()}
    row |= {"run": result.number, "status": result.status, "reason": _cell(result.reason)}
    if result.hash is None:
        return row
    cars = sorted(result.cars.items())
    everyone = CarResult(
        [time for _, car in cars for time in car.lap_times],
        result.contacts or 0,
        sum(car.cones for _, car in cars),
    )
    row |= {"time": result.time, "hash": _cell(result.hash), **_score(everyone)}
    for name, car in cars:
        row |= {f"{name}.{column}": value for column, value in _score(car).items()}
    for standing in result.standings:
        row |= {f"{standing.car}.{column}": getattr(standing, column) for column in _RACE}
    return row


def _score(car: CarResult) -> dict[str, Any]:
    times = [f"{time:.4f}" for time in car.lap_times]
    values = len(times), min(times, key=float, default=""), " ".join(times), car.contacts, car.cones
    return dict(zip(_SCORE, values, strict=True))


def _cell(value: Any) -> Any:
    if type(value) in (int, float):
        return value
    text = as_text(value)
    return f"'{text}" if _LIKE_A_NUMBER.fullmatch(text) else text
