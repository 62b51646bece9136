"""The tables of marks, and the page that links each submission's replay."""

import html
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from protocol.files.csv_output import write_csv
from protocol.files.output import write_bytes
from simserver.grading.assignment import Assignment
from simserver.grading.jobs import OUTPUT, RECORDING, REPLAY
from simserver.grading.marks import Row, Score
from simserver.race.results import COLUMNS, cells_of

RESULTS, RUNS, INDEX = "results.csv", "runs.csv", "index.html"

_Cell = str | float | None
_LINKS = {"replay": REPLAY, "output": OUTPUT, "recording": RECORDING}
_SHOWN = ("rank", "submission", "mark", "status", "laps", "time", "penalty", "total", "best_lap")
_PAGE = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 15px system-ui, sans-serif; margin: 2em; }}
table {{ border-collapse: collapse; }}
th, td {{ padding: 0.3em 0.8em; border-bottom: 1px solid #ccc; text-align: left; }}
td {{ vertical-align: top; }}
.number {{ text-align: right; font-variant-numeric: tabular-nums; }}
.links {{ white-space: nowrap; }}
</style>
<h1>{title}</h1>
<p>Times are in seconds. The same table for a spreadsheet: <a href="{results}">{results}</a>.</p>
<table>
{rows}
</table>
</html>
"""


def write_report(folder: Path, assignment: Assignment, rows: Sequence[Row]) -> None:
    """`rows` are ranked."""
    columns = ["submission", *COLUMNS, *(["mark"] if assignment.settings.marks else [])]
    table = [
        _cells(row.score, assignment.car)
        | {"submission": row.submission.name, "rank": row.rank, "mark": row.mark}
        for row in rows
    ]
    _write_table(folder / RESULTS, columns, table)
    if len(assignment.plan) > 1:
        runs = [
            _cells(score, assignment.car) | {"submission": row.submission.name, "run": label}
            for row in rows
            for label, score in row.runs.items()
        ]
        figures = [column for column in COLUMNS if column != "rank"]
        _write_table(folder / RUNS, ["submission", "run", *figures], runs)

    shown = [*(column for column in _SHOWN if column in columns), "reason"]
    lines = ["".join(f"<th>{column.replace('_', ' ')}" for column in [*shown, "files"])]
    for row, cells in zip(rows, table, strict=True):
        links = f'<td class="links">{_links(folder, row)}'
        lines.append("".join(_html_cell(cells[column]) for column in shown) + links)
    body = "\n".join(f"<tr>{line}" for line in lines)
    page = _PAGE.format(
        title=html.escape(f"Marks for {assignment.name}"), results=RESULTS, rows=body
    )
    write_bytes(folder / INDEX, page.encode(errors="replace"), force=True)


def _cells(score: Score, car: str) -> dict[str, _Cell]:
    figures = cells_of(score.standing) if score.standing else [None] * len(COLUMNS)
    cells = dict(zip(COLUMNS, figures, strict=True))
    return cells | {"car": car, "status": score.status, "reason": score.reason}


def _write_table(path: Path, columns: list[str], table: list[dict[str, _Cell]]) -> None:
    write_csv(path, columns, [[cells[column] for column in columns] for cells in table])


def _html_cell(value: _Cell) -> str:
    if value is None or isinstance(value, str):
        return f"<td>{html.escape(value or '')}"
    return '<td class="number">' + (str(value) if isinstance(value, int) else f"{value:.2f}")


def _links(folder: Path, row: Row) -> str:
    lines = []
    for label in row.runs:
        place = Path(row.submission.folder_name, label)
        links = [
            f'<a href="./{quote((place / name).as_posix())}">{text}</a>'
            for text, name in _LINKS.items()
            if (folder / place / name).is_file()
        ]
        lines.append(" ".join([html.escape(label), *links]).strip())
    return "<br>".join(lines)
