"""Standings as a file, or as text."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from protocol.errors import UserError
from protocol.files.csv_output import write_csv
from protocol.files.output import check_new_file, write_bytes
from protocol.wire.race import STANDING_COLUMNS, Standing

COLUMNS = (*STANDING_COLUMNS, "reason")
_DECIMALS = 6  # in a CSV file


def check_results_path(path: Path, force: bool) -> None:
    """Refuse, before the race, a path that could not be written after it."""
    if path.suffix.lower() not in (".csv", ".json"):
        raise UserError(f"results are saved as CSV or JSON; name the file {path.stem}.csv or .json")
    check_new_file(path, force)


def write_results(path: Path, standings: Sequence[Standing]) -> None:
    if path.suffix.lower() == ".json":
        write_bytes(path, msgspec.json.format(msgspec.json.encode(standings)) + b"\n", force=True)
    else:
        write_csv(path, COLUMNS, [cells_of(standing) for standing in standings])


def cells_of(standing: Standing) -> list[str | float | None]:
    """A row under COLUMNS."""
    values = (getattr(standing, column) for column in COLUMNS)
    return [round(value, _DECIMALS) if isinstance(value, float) else value for value in values]


def as_text(standings: Sequence[Standing]) -> str:
    """A table for a terminal."""
    width = max([len("car"), *(len(standing.car) for standing in standings)])
    lines = [f"rank  {'car':{width}}  status        laps      time  penalty     total  best lap"]
    for each in standings:
        best = "" if each.best_lap is None else f"{each.best_lap:.3f}"
        line = (
            f"{each.rank:4}  {each.car:{width}}  {each.status:12}  {each.laps:4}  "
            f"{each.time:8.3f}  {each.penalty:7.1f}  {each.total:8.3f}  {best:>8}"
        )
        why = f"  {each.reason!r}" if each.reason else ""
        lines.append((line + why).rstrip())
    return "\n".join(lines)
