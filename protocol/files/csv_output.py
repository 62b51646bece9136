"""Writing CSV in which users' text never runs as a formula in a spreadsheet."""

import contextlib
import numbers
import re
from collections.abc import Iterable
from pathlib import Path

from protocol.files.output import unwritable

__all__ = ["csv_line", "write_csv"]

# In many countries Excel splits a line at semicolons, and then it ignores our quotes. So a cell may
# also begin after a semicolon, a tab or a line break inside the text.
_FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=(?:[^\S\t\r\n]|")*[=+\-@＝＋－＠])')
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def csv_line(cells: Iterable[object]) -> str:
    """One row, with its line ending. None is an empty cell, and numbers are written in full.

    In text, an apostrophe is put before whatever a spreadsheet could take as a formula.
    """
    line = ",".join([repr(cell) if type(cell) is float else _cell(cell) for cell in cells])
    return (line or '""') + "\r\n"


def write_csv(path: Path, header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    """Write a table in UTF-8. The file is replaced whole, so it is never seen half written."""
    draft = path.with_name(f"{path.name}.part")
    try:
        with draft.open("w", newline="", encoding="utf-8", errors="replace") as file:
            file.write(csv_line(header))
            file.writelines(map(csv_line, rows))
        draft.replace(path)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _cell(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, int | numbers.Real):
        return str(cell)
    text = str(cell)
    # Some spreadsheets skip leading tabs and line breaks, and then see the formula.
    if text.startswith(("\t", "\r", "\n")):
        text = "'" + text
    text = _FORMULA_START.sub("'", text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
