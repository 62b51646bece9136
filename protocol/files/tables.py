"""Tables of numbers as people and spreadsheets save them: read correctly, or refused by line."""

import csv
import re
from array import array
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from statistics import median_high

import numpy as np

from protocol.errors import UserError, quoted
from protocol.files.text import file_error
from protocol.wire.codec import Array

_DELIMITERS = ("\t", ";", "|", ",", " ")  # a tie goes to the earlier
_SAMPLE = 200  # lines with content that show the delimiter and the header
_LONGEST_LINE = 10_000
_NUMBER = re.compile(r"[-+−]?(?:\d[\d.,]*(?<=\d)\.?|\d\.?|[.,]\d+)(?:[eE][-+−]?\d+)?")
# A spreadsheet's failed formula, such as #N/A, is a bad cell and no comment.
_COMMENT = re.compile(r'"?(?:#(?!N/A|N/?V\b|[A-Z/0]+[!?]|###+[,;\t]+[-\d])|//|%)')
_BLANK = re.compile(r'[\s,;|"]*')
_GROUPED = re.compile(
    r"[-+]?\d{1,3}(?P<group>[.,' ])\d{3}(?:(?P=group)\d{3})*(?!(?P=group))[.,]\d+"
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_UNITS = {"", "m", "m2", "m²", "metres", "meters", "rad", "radpm", "m_s", "mps", "mps2"}
_LOOKALIKES = str.maketrans("−–\u00a0\u202f’", "--  '", "\u200b")


class Table:
    """`spellings` maps each heading that may be met, as `heading` tidies it, to a column's name.

    A line is the header if it names all the columns of one of the `keys`.
    """

    def __init__(
        self,
        path: Path,
        text: str,
        spellings: Mapping[str, str],
        most_rows: int,
        keys: Sequence[Sequence[str]] = (("x", "y"),),
    ) -> None:
        self.path = path
        self.warnings: list[str] = []
        self._keys = keys
        self._parsed: dict[int, Array] = {}  # by column, so that none is parsed twice
        self._row_lines: Array = np.empty(0, int)
        self._spellings = spellings
        self._most_rows = most_rows
        self._decimal_marks: set[str] = set()
        self._doubtful: tuple[str, int] | None = None  # the first cell like 1,234, and its line
        if text.count("\n") > 3 * most_rows + _SAMPLE:
            raise self._too_long()
        self._lines = text.split("\n")
        if len(longest := max(self._lines, key=len)) > _LONGEST_LINE:
            raise self.error("this line is too long for a table", self._lines.index(longest) + 1)
        sample = list(islice(self._content(), _SAMPLE))
        self._delimiter = max(_DELIMITERS, key=lambda mark: _fitness(sample, mark))
        self.columns: dict[str, int] = {}  # by name; empty if there is no header
        self.header: list[str] = []  # as `heading` tidies it
        self._start = self._find_start(sample)
        if sum(index >= self._start for index, _ in self._content()) > most_rows:
            raise self._too_long()
        first = next(self._rows(), None)
        if first is None:
            raise self.error("it has a header but no rows")
        self.first_line, self.first_row = first

    def error(self, cause: str, line: int | None = None) -> UserError:
        return file_error(self.path, cause, line)

    def assume(self, names: Sequence[str]) -> None:
        """Name the columns of a table that has no header, from its first filled one on."""
        self.columns = {name: self._margin + index for index, name in enumerate(names)}

    def usual_row(self) -> list[str]:
        """One of the first rows that is as most are, from the first filled column on."""
        rows = [cells[self._margin :] for _, cells in islice(self._rows(), _SAMPLE)]
        return sorted(rows, key=_count_numbers)[len(rows) // 2]

    @cached_property
    def _margin(self) -> int:
        """How many empty columns lie left of the table."""
        rows = (cells for _, cells in islice(self._rows(), _SAMPLE))
        return min(next(index for index, cell in enumerate(cells) if cell) for cells in rows)

    def heading_of(self, name: str | int) -> str:
        """What the file calls a column, which is given by its name or its index."""
        column = self.columns[name] if isinstance(name, str) else name
        return self.header[column] if column < len(self.header) else str(column + 1)

    def texts(self, name: str | int) -> list[str]:
        column = self.columns[name] if isinstance(name, str) else name
        return [cells[column] if column < len(cells) else "" for _, cells in self._rows()]

    def numbers(self, *names: str, optional: bool = False) -> tuple[Array, Array]:
        """These columns as (rows, names) floats, and each row's line. Optional cells may be NaN."""
        columns = [(name, self.columns[name]) for name in names]
        known = [self._parsed[column] for _, column in columns if column in self._parsed]
        if len(known) == len(columns) and (optional or np.isfinite(known).all()):
            return np.column_stack(known), self._row_lines
        # Without a header, most of the first rows show how many cells a row has.
        lengths = (len(cells) for _, cells in islice(self._rows(), _SAMPLE))
        width = len(self.header) or median_high(lengths)
        values, lines = array("d"), array("q")
        for line, cells in self._rows():
            if len(cells) > width and any(map(_NUMBER.fullmatch, cells[width:])):
                hint = "; with decimal commas, separate cells by ;" * (self._delimiter == ",")
                raise self.error(
                    f"it has {len(cells)} cells where {width} are expected{hint}", line
                )
            lines.append(line)
            for name, column in columns:
                cell = cells[column] if column < len(cells) else ""
                absent = optional and cell.lower() in ("", "nan")
                values.append(np.nan if absent else self._number(cell, name, line))
        if self._doubtful and len(self._decimal_marks) > 1:
            cause = "is ambiguous in a table with both points and commas; use one decimal mark"
            raise self.error(f"{quoted(self._doubtful[0])} {cause}", self._doubtful[1])
        rows, self._row_lines = np.array(values).reshape(-1, len(names)), np.array(lines)
        self._parsed |= {column: rows[:, i].copy() for i, (_, column) in enumerate(columns)}
        return rows, self._row_lines

    def _number(self, cell: str, name: str, line: int) -> float:
        plain = cell if cell.isascii() else cell.translate(_LOOKALIKES)
        if "," in plain or " " in plain or "'" in plain:
            plain = plain.removeprefix("'")  # a spreadsheet's mark for a number kept as text
            if grouped := _GROUPED.fullmatch(plain):
                plain = plain.replace(grouped["group"], "")
        mark = "," if "," in plain else "." if "." in plain else None
        try:
            value = float(plain.replace(",", "."))
        except ValueError:
            value = np.nan
        if value - value != 0 or "_" in plain:
            what = f"{quoted(cell)}, not a finite number" if cell else "missing"
            raise self.error(f"{name} is {what}; correct or remove the row", line)
        if mark:
            self._decimal_marks.add(mark)
            if self._doubtful is None and plain[-4:-3] == mark and _THOUSANDS.fullmatch(plain):
                self._doubtful = cell, line
        return value

    def _content(self) -> Iterator[tuple[int, str]]:
        """The index and text of each line that is neither blank nor a comment."""
        return ((index, line) for index, line in enumerate(self._lines) if _has_content(line))

    def _find_start(self, sample: list[tuple[int, str]]) -> int:
        """Read the header, if there is one, and give the index of the first line of data."""
        rows = [(index, _split(line, self._delimiter)) for index, line in sample]
        numeric = [(index, cells) for index, cells in rows if _count_numbers(cells) >= 2]
        if not numeric:
            cause = "it has no rows of numbers, such as x and y" if rows else "it has no rows"
            raise self.error(cause, rows[-1][0] + 1 if 0 < len(rows) < _SAMPLE else None)
        # A title may hold numbers too, but fewer than a row does.
        usual = median_high([_count_numbers(cells) for _, cells in numeric])
        first, cells = next(row for row in numeric if _count_numbers(row[1]) >= usual)
        for index in range(first - 1, max(first - _SAMPLE, -1), -1):
            if self._read_header(index):
                return index + 1
        above = next((line for line in reversed(self._lines[:first]) if line.strip()), "")
        headings = _split(above, self._delimiter)
        named = all(re.fullmatch(r"[^\W\d]\w*", heading(cell)) for cell in headings)
        if named and len(headings) == len(cells):
            cause = f"the header {quoted(above)} lacks the columns x_m and y_m, in metres"
            raise self.error(cause, self._lines.index(above) + 1)
        return next(index for index, cells in rows if _count_numbers(cells))

    def _read_header(self, index: int) -> bool:
        # A header in a comment may have kept its commas when the rows lost theirs.
        for delimiter in (self._delimiter, *_DELIMITERS):
            line = self._lines[index][:_LONGEST_LINE]
            cells = _split(
                line.lstrip("#%/ ") if delimiter == " " else line, delimiter, notes=False
            )
            names = [self._spellings.get(heading(cell)) for cell in cells]
            if self._has_key(names):
                self.header = [heading(cell) for cell in cells]
                self.columns = {name: column for column, name in enumerate(names) if name}
                # A second key, such as degrees beside x and y, is not read and may be repeated.
                keys = [key for key in self._keys if all(name in names for name in key)]
                unread = {name for key in self._keys if key != keys[0] for name in key}
                if twice := [n for n in self.columns if names.count(n) > 1 and n not in unread]:
                    raise self.error(f"two columns hold {twice[0]}; remove one", index + 1)
                return True
        return False

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and cells, without repeated headers or rows of units."""
        numbered = enumerate(islice(self._lines, self._start, None), self._start + 1)
        for number, line in numbered:
            if not _has_content(line):
                continue
            while line.count('"') % 2 and re.search(r'(^|[,;|\t])\s*"', line):
                more = next(numbered, None)  # a quoted cell that holds a line break
                if more is None or len(line) > _LONGEST_LINE:
                    raise self.error("a quotation mark is never closed", number)
                line += " " + more[1]
            cells = _split(line, self._delimiter)
            if cells and not self._is_heading(cells):
                yield number, cells

    def _is_heading(self, cells: list[str]) -> bool:
        if any(map(_NUMBER.fullmatch, cells)):
            return False
        headings = [heading(cell) for cell in cells]
        if any(headings) and _UNITS.issuperset(headings):
            return True
        names = [self._spellings.get(each) for each in headings]
        return any(key[0] in names for key in self._keys) and all(
            self.columns.get(name, column) == column for column, name in enumerate(names) if name
        )

    def _has_key(self, names: list[str | None]) -> bool:
        return any(all(name in names for name in key) for key in self._keys)

    def _too_long(self) -> UserError:
        return self.error(
            f"it has more than the limit of {self._most_rows:,} rows; "
            "thin it out, or raise track_points under [limits]"
        )


def heading(cell: str) -> str:
    """A heading in lower case with underscores: `# X (m)` becomes `x_m`."""
    return "_".join(re.findall(r"[^\W_]+", cell.lower()))


def _has_content(line: str) -> bool:
    return line[:1].isdigit() or not (_BLANK.fullmatch(line) or _COMMENT.match(line.lstrip()))


def _split(line: str, delimiter: str, notes: bool = True) -> list[str]:
    """A line's trimmed cells, without empty ones or a # note at its end."""
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        line = line.partition(" #")[0] if notes else line
        cells = line.split(None if delimiter == " " else delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell.removeprefix("'"))) for cell in cells)


def _fitness(sample: list[tuple[int, str]], delimiter: str) -> float:
    """How well a delimiter cuts these lines into numbers."""
    rows = [[cell for cell in _split(line, delimiter) if cell] for _, line in sample]
    counts = map(_count_numbers, rows)
    return sum(count / len(row) for count, row in zip(counts, rows, strict=True) if count >= 2)
